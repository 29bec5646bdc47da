"""The Fourier-Bessel transform against a direct sum and FINUFFT type 3, on one thread, in one run.

hpcnf is timed from samples to (Eθ, Eφ) with its default, accurate radial rule. The others are timed
for the bare weighted sum only, with their coordinates already laid out. Exits 1 if a target is missed.
"""

import sys
from functools import partial

import finufft
import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_time

from hpcnf.methods.base import Settings
from hpcnf.methods.direct import DirectPattern
from hpcnf.methods.fourier_bessel.transform import RingPattern
from hpcnf.methods.planar import spectrum_to_far_field
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.geometry import Rings
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels, wavelength_of
from hpcnf.simulation.dipoles import SlotArray

RINGS, AZIMUTHS, CUTS, TOLERANCE, FREQUENCY = 200, 1024, 896, 1e-7, 10e9
TARGETS = {"direct sum": 1000.0, "FINUFFT type 3": 2.0}


def make_scan() -> Samples[Rings]:
    """A randomly excited array 80 λ square, so that every direction and most orders carry field."""
    wavelength, rng = wavelength_of(FREQUENCY), np.random.default_rng(0)
    radius = np.arange(RINGS) * wavelength / 2
    rings = Rings(radius, np.full(RINGS, 5 * wavelength), np.full(RINGS, AZIMUTHS), np.zeros(RINGS))
    axis = np.linspace(-40, 40, 41) * wavelength
    slots = SlotArray(FREQUENCY, axis, axis, np.exp(2j * np.pi * rng.random((41, 41))), (1, 0.5j))
    return Samples(rings, rings.rows, FREQUENCY, slots.near_field(rings.positions(rings.rows)))


def main() -> int:
    samples, settings = make_scan(), Settings(TOLERANCE)
    rings, wavenumber = samples.geometry, samples.wavenumber
    theta, phi = np.linspace(0, 90, CUTS), np.arange(AZIMUTHS) * 360 / AZIMUTHS
    directions = Directions.grid(theta, phi)

    x, y, _ = rings.positions(rings.rows).T.copy()
    kx, ky, _ = wavenumber * directions.radial().reshape(3, -1)
    weighted = samples.field * np.repeat(rings.row_areas / AZIMUTHS, AZIMUTHS)

    def peer(upsampling: float) -> Complex:
        return finufft.nufft2d3(x, y, weighted, kx, ky, eps=TOLERANCE, isign=1, nthreads=1, upsampfac=upsampling)

    some = slice(None, None, 56), slice(None, None, 64)
    direct = partial(DirectPattern(samples, settings).far_field, Directions.grid(theta[some[0]], phi[some[1]]))
    reference = direct()
    peer_times = {upsampling: best_time(partial(peer, upsampling), 5) for upsampling in (0.0, 1.25, 1.5, 2.0)}
    upsampling = min(peer_times, key=peer_times.__getitem__)
    times = {
        "direct sum": best_time(direct, 1) * CUTS * AZIMUTHS / reference[0].size,
        "FINUFFT type 3": peer_times[upsampling],
    }
    ours = best_time(lambda: RingPattern(samples, settings).far_field(directions), 8)

    print(f"{RINGS} rings × {AZIMUTHS} → {CUTS} θ cuts × {AZIMUTHS}, two components, tolerance {TOLERANCE:g}")
    print(f"Fourier-Bessel  {ours:9.3f} s")
    for name, seconds in times.items():
        print(f"{name:<16}{seconds:9.3f} s   {seconds / ours:,.1f}× (target {TARGETS[name]:,.0f}×)")
    fields = {
        "Fourier-Bessel, paper's rule": RingPattern(samples, Settings(TOLERANCE, "paper")).far_field(directions),
        f"FINUFFT, upsampfac {upsampling or 'automatic'}": spectrum_to_far_field(
            peer(upsampling).reshape(2, CUTS, AZIMUTHS), directions, wavenumber, rings.z[0]
        ),
    }
    errors = [np.abs(field[:, *some] - reference).max() / np.abs(reference).max() for field in fields.values()]
    for name, error in zip(fields, errors, strict=True):
        print(f"{name}: {decibels(error):.0f} dB from the direct sum in {reference[0].size} directions")
    return int(errors[0] > TOLERANCE or any(times[name] / ours < target for name, target in TARGETS.items()))


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())

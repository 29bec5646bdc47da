"""A plane-polar case, with hpcnf's transform and its peers on it, each checked against a direct sum.

hpcnf is timed from samples to (Eθ, Eφ), with its default, accurate radial rule. A peer is timed for the bare weighted
sum, with the samples' positions and the directions' unit vectors already laid out.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import finufft
import numpy as np
from ducc0 import nufft
from timing import best_time

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.direct.pattern import DirectPattern
from hpcnf.methods.fourier_bessel.pattern import RingPattern
from hpcnf.methods.fourier_bessel.ring_sum import RingSum
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Samples
from hpcnf.model.units import wavelength_of, wavenumber_of
from hpcnf.patterns.planar import spectrum_to_far_field
from hpcnf.simulation.dipoles import SlotArray

TOLERANCE, FREQUENCY = 1e-7, 10e9


def make_scan(count: int, azimuths: int) -> Samples[Rings]:
    """Rings λ/2 apart over a sparse, randomly excited array, so that every direction and most orders carry field."""
    wavelength, rng = wavelength_of(FREQUENCY), np.random.default_rng(0)
    radius = np.arange(count) * wavelength / 2
    rings = Rings(radius, np.full(count, 5 * wavelength), np.full(count, azimuths), np.zeros(count))
    axis = np.linspace(-0.35, 0.35, 12) * radius[-1]
    slots = SlotArray(FREQUENCY, axis, axis, np.exp(2j * np.pi * rng.random((12, 12))), (1, 0.5j))
    return Samples(rings, rings.rows, FREQUENCY, slots.near_field(rings.positions(rings.rows)))


@dataclass(frozen=True)
class Peer:
    """`upsampling` is FINUFFT's, or the most that ducc0 may choose."""

    library: str
    accuracy: float
    upsampling: float

    def __str__(self) -> str:
        return f"{self.library}, asked for {self.accuracy:g} with upsampling {self.upsampling:g}"


@dataclass(frozen=True, eq=False)
class Case:
    samples: Samples[Rings]
    cuts: int

    @cached_property
    def directions(self) -> Directions:
        count = int(self.samples.geometry.count[0])
        return Directions.grid(np.linspace(0, 90, self.cuts), np.arange(count) * 360 / count)

    def ours(self, frequency: float = FREQUENCY) -> Complex:
        ring_sum = RingSum.of(replace(self.samples, frequency=frequency), TOLERANCE, "accurate")
        return RingPattern(ring_sum).far_field(self.directions)

    def our_error(self) -> float:
        """With the paper's radial rule, which is the direct sum's, and costs a little less than the one timed."""
        ring_sum = RingSum.of(self.samples, TOLERANCE, "paper")
        return self._error(RingPattern(ring_sum).far_field(self.directions)[:, *self._some])

    def prepared(self, peer: Peer) -> Callable[[float], Complex]:
        """The peer's sums (component, direction) at a frequency."""
        rings = self.samples.geometry
        weighted = self.samples.field * np.repeat(rings.row_areas / rings.count, rings.count)
        points: Real = rings.positions(rings.rows)[:, :2].T.copy()
        unit: Real = self.directions.radial().reshape(3, -1)[:2].copy()
        if peer.library == "FINUFFT":
            options = {"eps": peer.accuracy, "upsampfac": peer.upsampling, "isign": 1, "nthreads": 1}
            return lambda frequency: finufft.nufft2d3(*(points * wavenumber_of(frequency)), weighted, *unit, **options)
        points, unit = points.T.copy(), unit.T.copy()
        options = {"epsilon": peer.accuracy, "sigma_max": peer.upsampling, "forward": False, "nthreads": 1}
        return lambda frequency: nufft.experimental.nu2nu(
            points_in=weighted, coord_in=points * wavenumber_of(frequency), coord_out=unit, **options
        )

    def peer_error(self, sums: Complex) -> float:
        some = np.ascontiguousarray(sums.reshape(2, *self.directions.shape)[:, *self._some])
        return self._error(
            spectrum_to_far_field(some, self._checked, self.samples.wavenumber, self.samples.geometry.z[0])
        )

    def ranked_peers(self, peers: list[Peer] | None = None, repeats: int = 3) -> list[Peer]:
        """Those that reach the tolerance, however little they were asked for, with the fastest first."""
        settings = itertools.product(("FINUFFT", "ducc0"), (1e-7, 3e-7, 1e-6, 3e-6), (1.25, 1.5, 1.75, 2.0))
        times = {}
        for peer in peers or [Peer(*each) for each in settings]:
            action = partial(self.prepared(peer), FREQUENCY)
            try:
                if self.peer_error(action()) <= TOLERANCE:
                    times[peer] = best_time(action, repeats)
            except RuntimeError:  # The library has no kernel for this setting.
                continue
        return sorted(times, key=times.__getitem__)

    @cached_property
    def _some(self) -> tuple[slice, slice]:
        """As many directions as a direct sum does in some seconds."""
        side = min(math.sqrt(4e8 / self.samples.geometry.size), 20)
        rows, columns = (slice(count // 37, None, math.ceil(count / side)) for count in self.directions.shape)
        return rows, columns

    @cached_property
    def _checked(self) -> Directions:
        return Directions(self.directions.theta[self._some[0]], self.directions.phi[:, self._some[1]])

    @cached_property
    def _reference(self) -> Complex:
        return DirectPattern(self.samples).far_field(self._checked)

    def _error(self, field: Complex) -> float:
        """Over the largest value among the directions checked, which is at most the peak."""
        return float(np.abs(field - self._reference).max() / np.abs(self._reference).max())

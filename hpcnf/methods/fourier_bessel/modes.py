"""The azimuthal modes of a scan's rings."""

from collections.abc import Iterator

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Rings
from hpcnf.model.scan import Samples
from hpcnf.model.units import wavelength_of, wavenumber_of
from hpcnf.numerics.fourier import circle_modes

_BATCH = 8  # Rings in one FFT call.


def ring_modes(samples: Samples[Rings]) -> Iterator[tuple[range, Complex]]:
    """Runs of rings with equal counts, and their modes (order, ring, sign, component)."""
    rings, first = samples.geometry, samples.rows.start
    skipped = rings.offsets[first]
    while first < samples.rows.stop:
        counts = rings.count[first : min(first + _BATCH, samples.rows.stop)]
        run = range(first, first + int(np.cumprod(counts == counts[0]).sum()))
        field = samples.field[:, rings.offsets[run.start] - skipped : rings.offsets[run.stop] - skipped]
        modes = circle_modes(field.reshape(2, len(run), -1), rings.start[run])
        if rings.radius[first] == 0:
            modes[1:, 0] = 0  # The centre is one point: its repeats differ by noise alone.
        yield run, modes
        first = run.stop


def antenna_orders(radius: Real, frequency: float, antenna_radius: float) -> Real:
    """On rings of each `radius`, the highest order that such an antenna can cause (Gregson's equation 15)."""
    return wavenumber_of(frequency) * (np.minimum(radius, antenna_radius) + wavelength_of(frequency))

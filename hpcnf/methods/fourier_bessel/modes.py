"""The azimuthal modes of a scan's rings."""

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.scan import Samples
from hpcnf.model.units import wavelength_of, wavenumber_of
from hpcnf.numerics.fourier import set_circle_modes

_BATCH = 8  # Rings in one FFT call.


def ring_modes(samples: Samples[Rings], highest: int) -> Complex:
    """Shape (ring, order, sign, component). Orders that a ring cannot hold are zero."""
    rings, rows = samples.geometry, samples.rows
    modes, skipped = np.empty((len(rows), highest + 1, 2, 2), dtype=np.complex128), rings.offsets[rows.start]
    counts, first = rings.count[rows].tolist(), 0
    while first < len(rows):
        last = next(
            (n for n in range(first, len(rows)) if counts[n] != counts[first] or n == first + _BATCH), len(rows)
        )
        run = rows[first:last]
        field = samples.field[:, rings.offsets[run.start] - skipped : rings.offsets[run.stop] - skipped]
        set_circle_modes(field.reshape(2, len(run), -1), rings.start[run.start : run.stop], modes[first:last])
        first = last
    if rows and rings.radius[rows.start] == 0:
        modes[0, 1:] = 0  # The centre is one point: its repeats differ by noise alone.
    return modes


def antenna_orders(radius: Real, frequency: float, antenna_radius: float) -> Real:
    """On rings of each `radius`, the highest order that such an antenna can cause (Gregson's equation 15)."""
    return wavenumber_of(frequency) * (np.minimum(radius, antenna_radius) + wavelength_of(frequency))

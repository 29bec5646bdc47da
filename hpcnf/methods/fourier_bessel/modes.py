"""The azimuthal modes of a scan's rings."""

from collections.abc import Iterator

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.scan import Samples
from hpcnf.model.units import wavelength_of, wavenumber_of
from hpcnf.numerics.fourier import set_circle_modes

_BATCH = 8  # Rings in one FFT call.


def ring_modes(samples: Samples[Rings], highest: int) -> Complex:
    """The modes of the rings in `samples` up to the order `highest`, shape (ring, order, sign, component).

    Orders that a ring cannot hold are zero.
    """
    rings, rows = samples.geometry, samples.rows
    modes = np.empty((len(rows), highest + 1, 2, 2), dtype=np.complex128)
    for batch in _batches_of_equal_count(rings.count[rows].tolist()):
        batch_rows = rows[batch]
        field = samples.part(batch_rows).field.reshape(2, len(batch_rows), -1)
        set_circle_modes(field, rings.start[batch_rows.start : batch_rows.stop], modes[batch])
    if rows and rings.radius[rows.start] == 0:
        modes[0, 1:] = 0  # The centre is one point: its repeats differ by noise alone.
    return modes


def _batches_of_equal_count(counts: list[int]) -> Iterator[slice]:
    """Divide the rings into short runs, in each of which all rings have the same number of samples."""
    first = 0
    for end in range(1, len(counts) + 1):
        if end == len(counts) or counts[end] != counts[first] or end - first == _BATCH:
            yield slice(first, end)
            first = end


def antenna_orders(radius: Real, frequency: float, antenna_radius: float) -> Real:
    """On rings of each `radius`, the highest order that such an antenna can cause (Gregson's equation 15)."""
    return wavenumber_of(frequency) * (np.minimum(radius, antenna_radius) + wavelength_of(frequency))

"""The far field as a plain sum over samples."""

import numpy as np

from hpcnf.geometry.planar.plane import RegularPlane
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Samples
from hpcnf.parallel.partition import blocks
from hpcnf.patterns.planar import spectrum_to_far_field

_BLOCK_TERMS = 1 << 18


class DirectPattern:
    """The part of the far field that some rows contribute: F = Σ area · E exp(+j k·r).

    Each sample stands for an equal part of its row's area.
    """

    def __init__(self, samples: Samples[RegularPlane]) -> None:
        geometry, rows = samples.geometry, samples.rows
        lengths = geometry.row_lengths[rows]
        self._field_times_area = samples.field * np.repeat(geometry.row_areas[rows] / lengths, lengths)
        self._position = geometry.positions(rows)
        self._wavenumber = samples.wavenumber

    def far_field(self, directions: Directions) -> Complex:
        wave_vectors = self._wavenumber * directions.radial().reshape(3, -1)
        count = wave_vectors.shape[1]
        directions_a_block = max(1, _BLOCK_TERMS // max(len(self._position), 1))
        spectrum = np.empty((2, count), dtype=np.complex128)
        for block in blocks(count, directions_a_block):
            spectrum[:, block] = self._field_times_area @ np.exp(1j * (self._position @ wave_vectors[:, block]))
        return spectrum_to_far_field(spectrum.reshape(2, *directions.shape), directions, self._wavenumber, 0.0)

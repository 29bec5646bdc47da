"""The far field of a grid's samples, in any directions."""

import numpy as np

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Samples
from hpcnf.numerics.nufft.fine_grid import FineGrid
from hpcnf.patterns.planar import spectrum_to_far_field


class GridPattern:
    """The part of the far field that some lines of a grid contribute: F = δx δy Σ E exp(+j k·r)."""

    def __init__(self, samples: Samples[Grid]) -> None:
        self._grid = samples.geometry
        self._wavenumber = samples.wavenumber
        x = self._grid.x
        y = self._grid.y[samples.rows]  # A rank may hold no line.
        self._series = FineGrid(samples.field.reshape(2, y.size, x.size)) if y.size else None
        # The series counts its terms from the middle sample.
        self._middle_x = x[x.size // 2]
        self._middle_y = y[y.size // 2] if y.size else 0.0

    def far_field(self, directions: Directions) -> Complex:
        if self._series is None:
            return np.zeros((2, *directions.shape), dtype=np.complex128)
        kx, ky, _ = self._wavenumber * directions.radial().reshape(3, -1)
        step_x, step_y = self._grid.steps
        spectrum = self._series.at(ky * step_y, kx * step_x)
        spectrum *= step_x * step_y
        if self._middle_x or self._middle_y:
            spectrum *= np.exp(1j * (kx * self._middle_x + ky * self._middle_y))
        return spectrum_to_far_field(spectrum.reshape(2, *directions.shape), directions, self._wavenumber, self._grid.z)

"""The plane-rectangular transform: a non-uniform FFT straight to the directions asked for."""

import numpy as np

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods import costs
from hpcnf.methods.base import Method, Settings
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Samples
from hpcnf.numerics.nufft.fine_grid import FineGrid
from hpcnf.patterns.planar import spectrum_to_far_field


class GridPattern:
    """F = δx δy Σ E exp(+j k·r) over some lines of a grid."""

    def __init__(self, samples: Samples[Grid], settings: Settings) -> None:
        self._grid, self._wavenumber = samples.geometry, samples.wavenumber
        x, y = self._grid.x, self._grid.y[samples.rows]
        self._series = FineGrid(samples.field.reshape(2, y.size, x.size)) if y.size else None
        self._centre = x[x.size // 2], y[y.size // 2] if y.size else 0.0

    def far_field(self, directions: Directions) -> Complex:
        if self._series is None:
            return np.zeros((2, *directions.shape), dtype=np.complex128)
        kx, ky, _ = self._wavenumber * directions.radial().reshape(3, -1)
        step_x, step_y = self._grid.steps
        spectrum = self._series.at(ky * step_y, kx * step_x)
        spectrum *= step_x * step_y
        if any(self._centre):
            spectrum *= np.exp(1j * (kx * self._centre[0] + ky * self._centre[1]))
        return spectrum_to_far_field(spectrum.reshape(2, *directions.shape), directions, self._wavenumber, self._grid.z)


METHOD = Method("fft", costs.grid_cost, GridPattern)

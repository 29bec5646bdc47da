"""The plane-rectangular transform: a non-uniform FFT straight to the directions asked for."""

import numpy as np

from hpcnf.methods.base import Settings
from hpcnf.methods.planar import spectrum_to_far_field
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.geometry import Grid
from hpcnf.model.scan import Samples
from hpcnf.numerics.nufft import grid_to_waves


class GridPattern:
    """F = δx δy Σ E exp(+j k·r) over some lines of a grid."""

    def __init__(self, samples: Samples[Grid], settings: Settings) -> None:
        self._samples = samples

    def far_field(self, directions: Directions) -> Complex:
        samples, grid = self._samples, self._samples.geometry
        if not samples.rows:
            return np.zeros((2, *directions.shape), dtype=np.complex128)
        kx, ky, _ = samples.wavenumber * directions.radial().reshape(3, -1)
        lines = samples.field.reshape(2, -1, grid.x.size)
        spectrum = grid_to_waves(lines, grid.x, grid.y[samples.rows], grid.steps, kx, ky)
        spectrum *= grid.steps[0] * grid.steps[1]
        return spectrum_to_far_field(spectrum.reshape(2, *directions.shape), directions, samples.wavenumber, grid.z)

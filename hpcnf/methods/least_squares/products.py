"""Products with the matrix Q that takes waves to samples, and with the normal matrix A = Qᴴ W Q.

Each rank holds a slab of the samples, and some columns of the waves as vectors of shape (component, wave). All ranks
take every product together.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from hpcnf.methods.least_squares.depth import depth_terms
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.nufft.orders import Orders
from hpcnf.numerics.nufft.series_sum import SeriesSum
from hpcnf.numerics.nufft.slabs import GridSlab, PointSlab
from hpcnf.parallel.partition import contiguous_shares


class Sampling:
    """The matrix Q for this rank's `position` (sample, 3), planned once. All ranks' samples lie between `heights`."""

    def __init__(self, waves: Waves, position: Real, heights: tuple[float, float], accuracy: float) -> None:
        z_range = heights[0] - waves.height, heights[1] - waves.height
        depth = depth_terms(waves, position[:, 2] - waves.height, z_range, accuracy)
        self.terms = len(depth.of_wave)
        self._carrier = depth.carrier
        y, x = waves.period.angles(position)
        self._series = SeriesSum(waves.orders, y, x, depth.of_wave, depth.of_sample, accuracy)

    def forward(self, amplitude: Complex) -> Complex:
        """The waves' field at this rank's samples, shape (component, sample)."""
        field = self._series.forward(amplitude)
        field *= self._carrier
        return field

    def adjoint(self, field: Complex) -> Complex:
        """The product of Qᴴ with all ranks' `field`, at this rank's waves."""
        return self._series.adjoint(field * self._carrier.conj())

    def normal(self, weight: Real) -> Callable[[Complex], Complex]:
        """The product with A."""
        return lambda amplitude: self.adjoint(weight * self.forward(amplitude))


class Toeplitz:
    """The matrix A, for samples in the plane z = `waves.height`.

    Its entries depend only on the differences of the waves' orders, so it is a convolution. The samples are
    summed once, into a density on a grid twice as fine as the waves need. Ranks share that grid's rows.
    """

    def __init__(self, waves: Waves, position: Real, weight: Real, accuracy: float) -> None:
        group = waves.group
        lags = Orders.all_of((2 * waves.shape[0] - 1, 2 * waves.shape[1] - 1), group)
        point_slab = PointSlab(lags, *waves.period.angles(position), components=1, accuracy=accuracy)
        entries = point_slab.adjoint(weight[None].astype(np.complex128)) * point_slab.correction
        del point_slab

        grid = fft.next_fast_len(lags.shape[0]), fft.next_fast_len(lags.shape[1])
        rows = contiguous_shares(np.ones(grid[0]), group.size)[group.rank]
        density = GridSlab(lags, grid, rows).forward(entries).real / (grid[0] * grid[1])
        self._density = density.repeat(2, axis=2)  # For the real and the imaginary part: a real product is quicker.
        self._slab = GridSlab(waves.orders, grid, rows)

    def __call__(self, amplitude: Complex) -> Complex:
        field = self._slab.forward(amplitude)
        parts = field.view(np.float64)
        parts *= self._density
        return self._slab.adjoint(len(field))

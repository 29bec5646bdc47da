"""Products with the matrix Q that takes waves to samples, and with the normal matrix A = Qᴴ W Q.

Vectors of waves have shape (component, used wave). Each rank holds a strip of the samples. A product with A
ends in one sum over the ranks.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from hpcnf.methods.least_squares.depth import depth_terms
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.nufft.series_sum import SeriesSum
from hpcnf.numerics.nufft.slabs import GridSlab, PointSlab
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup


class Sampling:
    """Q for this rank's `position` (sample, 3), planned once. All ranks' samples lie between `heights`."""

    def __init__(self, waves: Waves, position: Real, heights: tuple[float, float], accuracy: float) -> None:
        span = heights[0] - waves.height, heights[1] - waves.height
        terms = depth_terms(waves.axial, position[:, 2] - waves.height, span, accuracy)
        self._carrier, self.terms = terms.carrier, len(terms.of_wave)
        self._series = SeriesSum(waves.used, *waves.period.angles(position), terms.of_wave, terms.of_sample, accuracy)

    def forward(self, amplitude: Complex) -> Complex:
        """Shape (component, sample)."""
        field = self._series.forward(amplitude)
        field *= self._carrier
        return field

    def adjoint(self, field: Complex) -> Complex:
        """This rank's part."""
        return self._series.adjoint(field * self._carrier.conj())

    def normal(self, weight: Real, group: RankGroup) -> Callable[[Complex], Complex]:
        """The product with A, summed over all ranks."""
        return lambda amplitude: group.allreduce_sum(self.adjoint(weight * self.forward(amplitude)))


class Toeplitz:
    """A, for samples in the plane z = `waves.height`.

    Its entries depend only on the differences of the waves' orders, so it is a convolution. The samples are
    summed once, into a density on a grid twice as fine as the waves need. Ranks share that grid's rows.
    """

    def __init__(self, waves: Waves, position: Real, weight: Real, accuracy: float, group: RankGroup) -> None:
        lags = np.ones((2 * waves.shape[0] - 1, 2 * waves.shape[1] - 1), dtype=bool)
        points = PointSlab(lags, *waves.period.angles(position), 1, accuracy)
        entries = group.allreduce_sum(points.adjoint(weight[None].astype(np.complex128)) * points.correction)
        grid = fft.next_fast_len(lags.shape[0]), fft.next_fast_len(lags.shape[1])
        rows = contiguous_shares(np.ones(grid[0]), group.size)[group.rank]
        self._density = GridSlab(lags, grid, rows).forward(entries).real / (grid[0] * grid[1])
        self._strip, self._group = GridSlab(waves.used, grid, rows), group

    def __call__(self, amplitude: Complex) -> Complex:
        field = self._strip.forward(amplitude)
        field *= self._density
        return self._group.allreduce_sum(self._strip.adjoint(field))

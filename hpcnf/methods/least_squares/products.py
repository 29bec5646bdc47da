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
from hpcnf.numerics.strips import GridStrip, PointStrip, Scratch
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.team import Team


class Sampling:
    """Q for this rank's `position` (sample, 3), planned once. All ranks' samples lie between `heights`."""

    def __init__(
        self, waves: Waves, position: Real, heights: tuple[float, float], accuracy: float, components: int = 2
    ) -> None:
        span = heights[0] - waves.height, heights[1] - waves.height
        terms = depth_terms(waves.axial, position[:, 2] - waves.height, span, accuracy)
        self._carrier, self._of_wave, self._of_sample = terms.carrier, terms.of_wave, terms.of_sample
        (y, x), self._scratch = waves.period.angles(position), Scratch()
        # The terms' errors add in power, and each is about 0.6 of what FINUFFT is asked for.
        allowed = 1.6 * accuracy / np.sqrt(terms.strength.size) / terms.strength
        self._strips = [PointStrip(waves.used, y, x, components, own, self._scratch) for own in allowed]
        for of_wave, strip in zip(self._of_wave, self._strips, strict=True):
            of_wave *= strip.correction

    @property
    def terms(self) -> int:
        return len(self._strips)

    def forward(self, amplitude: Complex) -> Complex:
        """Shape (component, sample)."""
        field = np.zeros((len(amplitude), self._carrier.size), dtype=np.complex128)
        for strip, of_wave, of_sample in zip(self._strips, self._of_wave, self._of_sample, strict=True):
            term = strip.forward(amplitude * of_wave)
            term *= of_sample
            field += term
        field *= self._carrier
        return field

    def adjoint(self, field: Complex) -> Complex:
        """This rank's part."""
        field, weighted = field * self._carrier.conj(), self._scratch("points", *field.shape)
        amplitude = np.zeros((len(field), self._of_wave.shape[1]), dtype=np.complex128)
        for strip, of_wave, of_sample in zip(self._strips, self._of_wave, self._of_sample, strict=True):
            term = strip.adjoint(np.multiply(field, of_sample, out=weighted))
            term *= of_wave.conj()
            amplitude += term
        return amplitude

    def normal(self, weight: Real, team: Team) -> Callable[[Complex], Complex]:
        """The product with A, summed over all ranks."""
        return lambda amplitude: team.sum(self.adjoint(weight * self.forward(amplitude)))


class Toeplitz:
    """A, for samples in the plane z = `waves.height`.

    Its entries depend only on the differences of the waves' orders, so it is a convolution. The samples are
    summed once, into a density on a grid twice as fine as the waves need. Ranks share that grid's rows.
    """

    def __init__(self, waves: Waves, position: Real, weight: Real, accuracy: float, team: Team) -> None:
        lags = np.ones((2 * waves.shape[0] - 1, 2 * waves.shape[1] - 1), dtype=bool)
        points = PointStrip(lags, *waves.period.angles(position), 1, accuracy)
        entries = team.sum(points.adjoint(weight[None].astype(np.complex128)) * points.correction)
        grid = fft.next_fast_len(lags.shape[0]), fft.next_fast_len(lags.shape[1])
        rows = contiguous_shares(np.ones(grid[0]), team.size)[team.rank]
        self._density = GridStrip(lags, grid, rows).forward(entries).real / (grid[0] * grid[1])
        self._strip, self._team = GridStrip(waves.used, grid, rows), team

    def __call__(self, amplitude: Complex) -> Complex:
        field = self._strip.forward(amplitude)
        field *= self._density
        return self._team.sum(self._strip.adjoint(field))

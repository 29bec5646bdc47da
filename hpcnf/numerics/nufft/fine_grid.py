"""Two two-dimensional Fourier series, evaluated near machine precision at any points, again and again.

FINUFFT would repeat its FFT for every call, and its kernel for each series. Here the FFT is done once, and the two
series lie side by side, so that a vector holds two grid points of both.
"""

import math
from functools import cache

import numpy as np
from ducc0.fft import c2c, good_size

from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.numerics.nufft.kernel import Kernel
from hpcnf.numerics.simd import WIDTH, add, load, multiply, splat, spread, store
from hpcnf.parallel.partition import blocks

_TAPS = 2 * WIDTH
_TERMS = 16  # In the polynomial that gives the kernel at each tap.
_KERNEL = Kernel(_TAPS, 2.0)
_BLOCK_VALUES = 1 << 13


class FineGrid:
    """The two series Σ coefficients[c, μ, ν] exp(+j(μ·y + ν·x)), held as values on a grid that `at` interpolates.

    The order zero is at half of each side of `coefficients`, rounded down.
    """

    def __init__(self, coefficients: Complex) -> None:
        _, rows, columns = coefficients.shape
        height = 2 * good_size(max(rows, _TAPS), True)
        width = 2 * good_size(max(columns, _TAPS), True)
        # The first columns are repeated after the last, so that no point's taps wrap round.
        self._values = np.zeros((height, width + _TAPS, 2), dtype=np.complex128)
        grid = self._values[:, :width]

        # Divide by the kernel's spectrum, and put the negative orders last, where the FFT wants them.
        along_y = 1 / _KERNEL.spectrum(rows, height)
        along_x = 1 / _KERNEL.spectrum(columns, width)
        negative = columns // 2
        for block in blocks(rows, max(1, _BLOCK_VALUES // columns)):
            lines = np.moveaxis(coefficients[:, block] * np.outer(along_y[block], along_x), 0, -1)
            place = np.arange(block.start, block.stop) - rows // 2
            grid[place, : columns - negative] = lines[:, negative:]
            grid[place, width - negative :] = lines[:, :negative]

        # Along x, only the rows that hold coefficients need transforming.
        first_rows = grid[: rows - rows // 2]
        last_rows = grid[height - rows // 2 :]
        for part, axis in ((first_rows, 1), (last_rows, 1), (grid, 0)):
            if part.size:
                c2c(part, axes=(axis,), forward=False, out=part, nthreads=threads.count())
        self._values[:, width:] = grid[:, :_TAPS]

    def at(self, y: Real, x: Real) -> Complex:
        """Both series, with shape (2, point), at angles of any finite size."""
        if not (np.isfinite(y).all() and np.isfinite(x).all()):
            raise ValueError("the kernel checks no bounds, so the angles must be finite")
        values = np.empty((2, y.size), dtype=np.complex128)
        grid = self._values.view(np.float64)

        def fill(block: slice) -> None:
            _interpolate(grid, _polynomials(), y[block], x[block], block.start, values)

        threads.each(fill, blocks(y.size, _BLOCK_VALUES))
        return values


@cache
def _polynomials() -> Real:
    """The coefficients (power from the highest, tap) of polynomials that give the kernel at each tap.

    Their variable runs from −1 to 1 as the point moves over one grid step.
    """
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    return np.linalg.solve(np.vander(nodes), _KERNEL.values((nodes + 1 - _TAPS) / 2)).astype(np.float64)


@leaf
def _first_tap(angle: float, length: int, polynomials: Real, weights: Real, at: int) -> int:
    """Return the grid index of the first tap around `angle`, and store all taps' weights from weights[at] on."""
    position = angle * (length / (2 * np.pi))
    first = math.ceil(position - _TAPS / 2)
    variable = splat(2 * (first - position) + _TAPS - 1)
    low = splat(0.0)
    high = splat(0.0)
    for power in range(_TERMS):
        low = add(multiply(low, variable), load(polynomials, power * _TAPS))
        high = add(multiply(high, variable), load(polynomials, power * _TAPS + WIDTH))
    store(weights, at, low)
    store(weights, at + WIDTH, high)
    return first % length


@compiled(reorder_sums=True)
def _interpolate(grid: Real, polynomials: Real, y: Real, x: Real, first: int, values: Complex) -> None:
    """Fill `values` from the point `first` on. Each point is interpolated along y into `line`, and then along x."""
    height, columns, _ = grid.shape
    weights = np.empty(2 * _TAPS)  # Those along y, then those along x.
    line = np.empty(4 * _TAPS)  # At each tap, the real and the imaginary part of both series.
    for point in range(y.size):
        top = _first_tap(y[point], height, polynomials, weights, 0)
        left = _first_tap(x[point], columns - _TAPS, polynomials, weights, _TAPS)
        for half in range(0, 4 * _TAPS, 4 * WIDTH):
            a = b = c = d = splat(0.0)
            for tap in range(_TAPS):
                row = top + tap - height * (top + tap >= height)
                at = (row * columns + left) * 4 + half
                weight = spread(weights, tap)
                a = add(a, multiply(weight, load(grid, at)))
                b = add(b, multiply(weight, load(grid, at + WIDTH)))
                c = add(c, multiply(weight, load(grid, at + 2 * WIDTH)))
                d = add(d, multiply(weight, load(grid, at + 3 * WIDTH)))
            store(line, half, a)
            store(line, half + WIDTH, b)
            store(line, half + 2 * WIDTH, c)
            store(line, half + 3 * WIDTH, d)
        for component in range(2):
            real = imaginary = 0.0
            for tap in range(_TAPS):
                real += weights[_TAPS + tap] * line[4 * tap + 2 * component]
                imaginary += weights[_TAPS + tap] * line[4 * tap + 2 * component + 1]
            values[component, first + point] = complex(real, imaginary)

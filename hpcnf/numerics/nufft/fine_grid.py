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

_TAPS, _TERMS = 2 * WIDTH, 16
_KERNEL = Kernel(_TAPS, 2.0)
_RUN = 1 << 13


class FineGrid:
    """Σ coefficients[c, μ, ν] exp(+j(μ·y + ν·x)) for two c. The order zero is at half of each side, rounded down."""

    def __init__(self, coefficients: Complex) -> None:
        _, rows, columns = coefficients.shape
        height, width = (2 * good_size(max(side, _TAPS), True) for side in (rows, columns))
        self._values = np.zeros((height, width + _TAPS, 2), dtype=np.complex128)  # The first columns come again.
        grid, left = self._values[:, :width], columns // 2
        along_y, along_x = 1 / _KERNEL.spectrum(rows, height), 1 / _KERNEL.spectrum(columns, width)
        for run in blocks(rows, max(1, _RUN // columns)):
            lines = np.moveaxis(coefficients[:, run] * np.outer(along_y[run], along_x), 0, -1)
            place = np.arange(run.start, run.stop) - rows // 2
            grid[place, : columns - left], grid[place, width - left :] = lines[:, left:], lines[:, :left]
        for part, axis in ((grid[: rows - rows // 2], 1), (grid[height - rows // 2 :], 1), (grid, 0)):
            if part.size:
                c2c(part, axes=(axis,), forward=False, out=part, nthreads=threads.count())
        self._values[:, width:] = grid[:, :_TAPS]

    def at(self, y: Real, x: Real) -> Complex:
        """Shape (2, point), for angles of any finite size."""
        if not (np.isfinite(y).all() and np.isfinite(x).all()):
            raise ValueError("the kernel checks no bounds, so the angles must be finite")
        values, grid = np.empty((2, y.size), dtype=np.complex128), self._values.view(np.float64)
        threads.each(
            lambda run: _interpolate(grid, _polynomials(), y[run], x[run], run.start, values), blocks(y.size, _RUN)
        )
        return values


@cache
def _polynomials() -> Real:
    """Shape (power from the highest, tap), in a variable that runs from −1 to 1 over a step."""
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    return np.linalg.solve(np.vander(nodes), _KERNEL.values((nodes + 1 - _TAPS) / 2)).astype(np.float64)


@leaf
def _first_tap(angle: float, length: int, polynomials: Real, weights: Real, at: int) -> int:
    """Also stores the taps' weights."""
    position = angle * (length / (2 * np.pi))
    first = math.ceil(position - _TAPS / 2)
    variable, low, high = splat(2 * (first - position) + _TAPS - 1), splat(0.0), splat(0.0)
    for power in range(_TERMS):
        low = add(multiply(low, variable), load(polynomials, power * _TAPS))
        high = add(multiply(high, variable), load(polynomials, power * _TAPS + WIDTH))
    store(weights, at, low)
    store(weights, at + WIDTH, high)
    return first % length


@compiled(reorder_sums=True)
def _interpolate(grid: Real, polynomials: Real, y: Real, x: Real, first: int, values: Complex) -> None:
    height, columns, _ = grid.shape
    weights, line = np.empty(2 * _TAPS), np.empty(4 * _TAPS)
    for point in range(y.size):
        top = _first_tap(y[point], height, polynomials, weights, 0)
        left = _first_tap(x[point], columns - _TAPS, polynomials, weights, _TAPS)
        for half in range(0, 4 * _TAPS, 4 * WIDTH):
            a = b = c = d = splat(0.0)
            for tap in range(_TAPS):
                row = top + tap - height * (top + tap >= height)
                at, weight = (row * columns + left) * 4 + half, spread(weights, tap)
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

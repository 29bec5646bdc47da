"""A two-dimensional Fourier series, evaluated on a strip of its period only.

FINUFFT's own transforms take the FFT of the whole period, which every rank would repeat. Here it only
interpolates and spreads, and the FFT leaves out the rows beyond the strip. All strips share one fine
grid and one kernel, so a value does not depend on the strip that it is computed in.

The series is Σ c exp(+j(μ·y + ν·x)), for angles x and y from −π to π. A mask (y, x) of odd sides, centred on the
order zero, says which orders are `used`; coefficients have shape (component, used order).
"""

import math
from functools import lru_cache

import finufft
import numpy as np
from ducc0.fft import c2c, good_size

from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.numerics import threads
from hpcnf.numerics.gauss import gauss_legendre
from hpcnf.numerics.nufft.sums import COMMON_OPTIONS

_HALO = 10  # Grid steps: more than half of FINUFFT's widest kernel.


def orders(count: int) -> Real:
    return np.arange(count, dtype=np.float64) - count // 2


class Scratch:
    """Memory that is used again and again. The system would clear a large new array each time, page by page."""

    def __init__(self) -> None:
        self._arrays: dict[str, Complex] = {}

    def __call__(self, name: str, *shape: int) -> Complex:
        size = math.prod(shape)
        if name not in self._arrays or self._arrays[name].size < size:
            self._arrays[name] = np.empty(size, dtype=np.complex128)
        return self._arrays[name][:size].reshape(shape)


def _transformed(values: Complex, axis: int, forward: bool) -> Complex:
    """In place, and unscaled."""
    return c2c(values, axes=(axis,), forward=forward, out=values, nthreads=threads.count()) if values.size else values


class GridSlab:
    """Between coefficients and some `rows` of an even `grid` (y, x) that starts at the angle zero.

    The rows may run round the period. What `forward` returns is valid until the next call.
    """

    def __init__(self, used: Mask, grid: tuple[int, int], rows: range) -> None:
        self._grid, self._columns, self._scratch = grid, used.shape[1], Scratch()
        row, column = np.nonzero(used)
        self._place = (row - len(used) // 2) % grid[0] * self._columns + column
        self.shape = len(rows), grid[1]
        # Blocks of the lines (all rows, orders), and their places in the strip (its rows, the FFT's order).
        first, half = rows.start % grid[0], self._columns // 2
        before = min(len(rows), grid[0] - first)
        down = (slice(first, first + before), slice(before)), (slice(len(rows) - before), slice(before, None))
        across = (slice(half, None), slice(half + 1)), (slice(half), slice(grid[1] - half, None))
        self._blocks = [((..., y[0], x[0]), (..., y[1], x[1])) for y in down for x in across]

    def values(self, components: int) -> Complex:
        return self._scratch("strip", components, *self.shape)

    def _lines(self, components: int) -> Complex:
        lines = self._scratch("lines", components, self._grid[0], self._columns)
        lines.fill(0)
        return lines

    def forward(self, coefficients: Complex) -> Complex:
        lines, values, half = self._lines(len(coefficients)), self.values(len(coefficients)), self._columns // 2
        for target, source in zip(lines, coefficients, strict=True):
            target.ravel()[self._place] = source
        lines = _transformed(lines, 1, forward=False)
        values[..., half + 1 : self._grid[1] - half] = 0
        for in_lines, in_strip in self._blocks:
            values[in_strip] = lines[in_lines]
        return _transformed(values, 2, forward=False)

    def adjoint(self, values: Complex) -> Complex:
        """Overwrites `values`."""
        lines, values = self._lines(len(values)), _transformed(values, 2, forward=True)
        for in_lines, in_strip in self._blocks:
            lines[in_lines] = values[in_strip]
        return _transformed(lines, 1, forward=True).reshape(len(values), -1).take(self._place, axis=1)


class PointSlab:
    """Between coefficients and the points at the angles `y` and `x`, to a relative `accuracy`.

    The caller multiplies by `correction` before `forward` and after `adjoint`, together with any factor of its own.
    """

    def __init__(self, used: Mask, y: Real, x: Real, components: int, accuracy: float) -> None:
        accuracy = min(max(accuracy, 1e-14), 0.03)
        upsampling = 2.0 if accuracy < 3e-7 else 1.5  # A finer grid pays only where the kernel is wide.
        height, width = (2 * good_size(max(math.ceil(upsampling * count / 2), 2 * _HALO), True) for count in used.shape)
        along_y, along_x = (
            _kernel_spectrum(count, length, accuracy, upsampling)
            for count, length in zip(used.shape, (height, width), strict=True)
        )
        self.correction: Real = 1 / np.outer(along_y, along_x)[used]
        row = y * (height / (2 * np.pi))
        first = math.floor(row.min()) - _HALO if y.size else 0
        count = 2 * math.ceil((row.max(initial=first + _HALO) + _HALO + 1 - first) / 2)
        rows = range(first, first + min(count, height))
        self._strip = GridSlab(used, (height, width), rows)
        self._plan = _interpolation(self._strip.shape, components, accuracy, upsampling)
        # FINUFFT's grid starts at −π, and it keeps references to these two arrays.
        self._points = (row - first) % len(rows) * (2 * np.pi / len(rows)) - np.pi, x % (2 * np.pi) - np.pi
        self._plan.setpts(*self._points)

    def forward(self, coefficients: Complex) -> Complex:
        """Shape (component, point)."""
        return self._plan.execute(self._strip.forward(coefficients))

    def adjoint(self, values: Complex) -> Complex:
        return self._strip.adjoint(
            self._plan.execute_adjoint(np.ascontiguousarray(values), self._strip.values(len(values)))
        )


def _interpolation(grid: tuple[int, int], components: int, accuracy: float, upsampling: float) -> finufft.Plan:
    return finufft.Plan(2, grid, components, eps=accuracy, upsampfac=upsampling, spreadinterponly=1, **COMMON_OPTIONS)


@lru_cache(maxsize=256)
def _kernel_spectrum(modes: int, length: int, accuracy: float, upsampling: float) -> Real:
    """The Fourier transform of FINUFFT's kernel, which is measured by interpolating a single grid point."""
    nodes, weights = gauss_legendre(12)
    # The kernel is a piecewise polynomial, with its joints at whole or at half steps.
    offset = (np.arange(-2 * _HALO, 2 * _HALO)[:, None] + (nodes + 1) / 2).ravel() / 2
    side = 4 * _HALO
    plan = _interpolation((side, side), 1, accuracy, upsampling)
    plan.setpts(np.zeros(offset.size + 1), np.append(offset, 0) * (2 * np.pi / side))
    impulse = np.zeros((side, side), dtype=np.complex128)
    impulse[side // 2, side // 2] = 1
    kernel = plan.execute(impulse).real
    area = np.tile(weights / 4, 4 * _HALO) * kernel[:-1] / math.sqrt(kernel[-1])
    return np.cos(np.outer(orders(modes), offset * (2 * np.pi / length))) @ area

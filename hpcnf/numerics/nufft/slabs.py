"""A two-dimensional Fourier series, evaluated on a slab of its period only: some consecutive rows, at full width.

FINUFFT's own transforms take the FFT of the whole period, which every rank would repeat. Here it only
interpolates and spreads, and the FFT leaves out the rows beyond the slab. All slabs share one fine
grid and one kernel, so a value does not depend on the slab that it is computed in.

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
    """The orders of a series of `count` terms, centred on zero."""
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


def _fft_in_place(values: Complex, axis: int, forward: bool) -> Complex:
    """Overwrite `values` with their unscaled FFT along one axis, and return them."""
    return c2c(values, axes=(axis,), forward=forward, out=values, nthreads=threads.count()) if values.size else values


class GridSlab:
    """The transform from coefficients to some `rows` of an even `grid` (y, x) that starts at the angle zero.

    The rows may run round the period. What `forward` returns is valid until the next call.
    """

    def __init__(self, used: Mask, grid: tuple[int, int], rows: range) -> None:
        height, width = grid
        self._grid = grid
        self._columns = used.shape[1]
        self._scratch = Scratch()
        row, column = np.nonzero(used)
        self._place = (row - len(used) // 2) % height * self._columns + column
        self.shape = len(rows), width

        # The "lines" are all rows by the orders along x, and the slab is its own rows by the FFT's bins. Both axes wrap
        # round, so values move between them in four blocks. Each pair is a slice of the lines, and one of the slab.
        first = rows.start % height
        before_wrap = min(len(rows), height - first)
        row_pairs = [
            (slice(first, first + before_wrap), slice(before_wrap)),
            (slice(len(rows) - before_wrap), slice(before_wrap, None)),
        ]
        half = self._columns // 2
        column_pairs = [
            (slice(half, None), slice(half + 1)),
            (slice(half), slice(width - half, None)),
        ]
        self._blocks = [
            ((..., line_rows, line_columns), (..., slab_rows, slab_columns))
            for line_rows, slab_rows in row_pairs
            for line_columns, slab_columns in column_pairs
        ]

    def values(self, components: int) -> Complex:
        """The reused array (component, row, column) that holds the slab's values."""
        return self._scratch("slab", components, *self.shape)

    def _lines(self, components: int) -> Complex:
        lines = self._scratch("lines", components, self._grid[0], self._columns)
        lines.fill(0)
        return lines

    def forward(self, coefficients: Complex) -> Complex:
        """The series on the slab, with shape (component, row, column)."""
        lines = self._lines(len(coefficients))
        values = self.values(len(coefficients))
        half = self._columns // 2
        for target, source in zip(lines, coefficients, strict=True):
            target.ravel()[self._place] = source
        lines = _fft_in_place(lines, 1, forward=False)
        values[..., half + 1 : self._grid[1] - half] = 0
        for in_lines, in_slab in self._blocks:
            values[in_slab] = lines[in_lines]
        return _fft_in_place(values, 2, forward=False)

    def adjoint(self, values: Complex) -> Complex:
        """The adjoint of `forward`, with shape (component, used order). It overwrites `values`."""
        lines = self._lines(len(values))
        values = _fft_in_place(values, 2, forward=True)
        for in_lines, in_slab in self._blocks:
            lines[in_lines] = values[in_slab]
        return _fft_in_place(lines, 1, forward=True).reshape(len(values), -1).take(self._place, axis=1)


class PointSlab:
    """The transform from coefficients to the points at the angles `y` and `x`, to a relative `accuracy`.

    The caller multiplies by `correction` before `forward` and after `adjoint`, together with any factor of its own.
    """

    def __init__(self, used: Mask, y: Real, x: Real, components: int, accuracy: float) -> None:
        accuracy = min(max(accuracy, 1e-14), 0.03)
        upsampling = 2.0 if accuracy < 3e-7 else 1.5  # A finer grid pays only where the kernel is wide.
        height = _fine_length(used.shape[0], upsampling)
        width = _fine_length(used.shape[1], upsampling)
        along_y = _kernel_spectrum(used.shape[0], height, accuracy, upsampling)
        along_x = _kernel_spectrum(used.shape[1], width, accuracy, upsampling)
        self.correction: Real = 1 / np.outer(along_y, along_x)[used]

        # The slab is an even number of rows, which reach a halo beyond the points on each side.
        row = y * (height / (2 * np.pi))
        first = math.floor(row.min()) - _HALO if y.size else 0
        last = row.max(initial=first + _HALO) + _HALO
        count = 2 * math.ceil((last + 1 - first) / 2)
        rows = range(first, first + min(count, height))
        self._slab = GridSlab(used, (height, width), rows)
        self._plan = _interpolation_plan(self._slab.shape, components, accuracy, upsampling)
        # FINUFFT's grid starts at −π, and it keeps references to these two arrays.
        slab_y = (row - first) % len(rows) * (2 * np.pi / len(rows)) - np.pi
        slab_x = x % (2 * np.pi) - np.pi
        self._points = slab_y, slab_x
        self._plan.setpts(*self._points)

    def forward(self, coefficients: Complex) -> Complex:
        """The series at the points, with shape (component, point)."""
        return self._plan.execute(self._slab.forward(coefficients))

    def adjoint(self, values: Complex) -> Complex:
        """The adjoint of `forward`, with shape (component, used order)."""
        on_slab = self._plan.execute_adjoint(np.ascontiguousarray(values), self._slab.values(len(values)))
        return self._slab.adjoint(on_slab)


def _fine_length(count: int, upsampling: float) -> int:
    """An even length, quick for the FFT, of the fine grid for `count` orders."""
    return 2 * good_size(max(math.ceil(upsampling * count / 2), 2 * _HALO), True)


def _interpolation_plan(grid: tuple[int, int], components: int, accuracy: float, upsampling: float) -> finufft.Plan:
    return finufft.Plan(2, grid, components, eps=accuracy, upsampfac=upsampling, spreadinterponly=1, **COMMON_OPTIONS)


@lru_cache(maxsize=256)
def _kernel_spectrum(modes: int, length: int, accuracy: float, upsampling: float) -> Real:
    """The Fourier transform of FINUFFT's kernel, which is measured by interpolating a single grid point."""
    nodes, weights = gauss_legendre(12)
    # The kernel is a piecewise polynomial, with its joints at whole or at half steps.
    offset = (np.arange(-2 * _HALO, 2 * _HALO)[:, None] + (nodes + 1) / 2).ravel() / 2
    side = 4 * _HALO
    plan = _interpolation_plan((side, side), 1, accuracy, upsampling)
    plan.setpts(np.zeros(offset.size + 1), np.append(offset, 0) * (2 * np.pi / side))
    impulse = np.zeros((side, side), dtype=np.complex128)
    impulse[side // 2, side // 2] = 1
    kernel = plan.execute(impulse).real
    area = np.tile(weights / 4, 4 * _HALO) * kernel[:-1] / math.sqrt(kernel[-1])
    return np.cos(np.outer(orders(modes), offset * (2 * np.pi / length))) @ area

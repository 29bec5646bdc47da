"""Weighted sums of several two-dimensional Fourier series at the same points, and their adjoint.

A non-uniform FFT spends most of its time on its kernel, and FINUFFT repeats that for each series. Here four series lie
side by side in one fine grid, so a grid point is one vector, and each point's kernel is computed once. The series are
those of `strips`, and as there a value does not depend on the strip that it is computed in.
"""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from ducc0.fft import c2c, good_size

from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.numerics.nufft.kernel import Kernel
from hpcnf.numerics.simd import WIDTH, add, aligned, load, multiply, splat, spread, store
from hpcnf.parallel.partition import blocks

_BUNDLE = WIDTH // 2
_TILE = 16  # Grid steps. Points are taken tile by tile, so that their part of the grid stays in the cache.
_BAND_BYTES = 1 << 19  # Of the columns that are transformed together, likewise. Every rank transforms all columns.


class SeriesSum:
    """f[c, n] = Σ_l of_point[l, n] Σ_k of_order[l, k] · a[c, k] · exp(+j(μ_k·y_n + ν_k·x_n)), to a relative
    `accuracy`."""

    def __init__(self, used: Mask, y: Real, x: Real, of_order: Complex, of_point: Real, accuracy: float) -> None:
        upsampling = 1.5 if accuracy > 1e-10 else 2.0  # A coarser grid magnifies rounding more.
        taps = math.ceil(math.log(15 / max(accuracy, 1e-14)) / (np.pi * math.sqrt(1 - 1 / upsampling)))
        kernel = Kernel(taps, upsampling)
        self._grid = height, width = [
            good_size(max(math.ceil(upsampling * side), 2 * taps), True) for side in used.shape
        ]
        row, column = np.nonzero(used)
        self._by_column = np.argsort(column, kind="stable")
        row, column, self._half = row[self._by_column], column[self._by_column], used.shape[1] // 2
        of_row, of_column = map(kernel.spectrum, used.shape, self._grid)
        self._of_order = of_order.take(self._by_column, axis=1) / (of_row[row] * of_column[column])
        self._band = max(_BAND_BYTES // (8 * WIDTH * height), 1)
        self._place = column % self._band * height + (row - len(used) // 2) % height
        # Each band's columns of the fine grid, and the run of orders that lie in them.
        self._bands = [
            ((np.arange(run.start, run.stop) - self._half) % width, *np.searchsorted(column, [run.start, run.stop]))
            for run in blocks(used.shape[1], self._band)
        ]

        position = np.stack([y * (height / (2 * np.pi)), x * (width / (2 * np.pi))], axis=1)
        corner = np.ceil(position - taps / 2).astype(np.int64)
        self._order = np.lexsort((corner // _TILE).T[::-1])
        self._kernel = kernel.values((corner - position)[self._order])
        first = int(corner[:, 0].min()) if y.size else 0
        self._rows = (first + np.arange(min(corner[:, 0].max(initial=first) + taps - first, height))) % height
        self._corner = np.ascontiguousarray(((corner - (first, 0)) % (height, width))[self._order])
        self._of_point = np.ascontiguousarray(of_point[:, self._order])
        self._own = threading.local()

    def forward(self, amplitude: Complex) -> Complex:
        """Shape (component, point)."""
        amplitude = amplitude.take(self._by_column, axis=1)

        def part(first: int) -> Complex:
            band, strip = self._work()
            strip[:, self._half : strip.shape[1] - self._half] = 0
            for columns, start, stop in self._bands:
                lines = band[: columns.size]
                _place(amplitude, self._of_order, first, self._place, start, stop, lines.reshape(-1, _BUNDLE))
                c2c(lines, axes=(1,), forward=False, out=lines)
                _to_strip(lines.view(np.float64), self._rows, columns, strip.view(np.float64))
            c2c(strip, axes=(1,), forward=False, out=strip)
            field = np.zeros((len(amplitude), self._order.size), dtype=np.complex128)
            _interpolate(strip.view(np.float64), self._corner, self._kernel, self._of_point, first, field)
            return field

        field = np.empty((len(amplitude), self._order.size), dtype=np.complex128)
        field[:, self._order] = self._summed(part, len(amplitude))
        return field

    def adjoint(self, field: Complex) -> Complex:
        """Shape (component, used order)."""
        field = field.take(self._order, axis=1)

        def part(first: int) -> Complex:
            band, strip = self._work()
            strip.fill(0)
            _spread(strip.view(np.float64), self._corner, self._kernel, self._of_point, first, field)
            c2c(strip, axes=(1,), forward=True, out=strip)
            amplitude = np.zeros((len(field), self._place.size), dtype=np.complex128)
            for columns, start, stop in self._bands:
                lines = band[: columns.size]
                _from_strip(lines.view(np.float64), self._rows, columns, strip.view(np.float64))
                c2c(lines, axes=(1,), forward=True, out=lines)
                _take(amplitude, self._of_order, first, self._place, start, stop, lines.reshape(-1, _BUNDLE))
            return amplitude

        amplitude = np.empty((len(field), self._place.size), dtype=np.complex128)
        amplitude[:, self._by_column] = self._summed(part, len(field))
        return amplitude

    def _summed(self, part: Callable[[int], Complex], components: int) -> Complex:
        """Over the bundles. Series number s is component s % `components` of term s // `components`."""
        firsts, total = range(0, components * len(self._of_order), _BUNDLE), None
        for start in range(0, len(firsts), threads.count()):
            for values in threads.each(part, firsts[start : start + threads.count()]):
                total = values if total is None else np.add(total, values, out=total)
        assert total is not None
        return total

    def _work(self) -> tuple[Complex, Complex]:
        """This thread's arrays: a band of columns by all rows, and the strip's rows by all columns."""
        if not hasattr(self._own, "arrays"):
            shapes = (self._band, self._grid[0]), (self._rows.size, self._grid[1])
            self._own.arrays = tuple(aligned(*shape, WIDTH).view(np.complex128) for shape in shapes)
        return self._own.arrays


@compiled()
def _place(
    amplitude: Complex, of_order: Complex, first: int, place: Index, start: int, stop: int, lines: Complex
) -> None:
    lines.fill(0)
    for slot in range(min(_BUNDLE, len(amplitude) * len(of_order) - first)):
        term, component = divmod(first + slot, len(amplitude))
        for k in range(start, stop):
            lines[place[k], slot] = amplitude[component, k] * of_order[term, k]


@compiled()
def _take(
    amplitude: Complex, of_order: Complex, first: int, place: Index, start: int, stop: int, lines: Complex
) -> None:
    for slot in range(min(_BUNDLE, len(amplitude) * len(of_order) - first)):
        term, component = divmod(first + slot, len(amplitude))
        for k in range(start, stop):
            amplitude[component, k] += lines[place[k], slot] * of_order[term, k].conjugate()


@compiled()
def _to_strip(lines: Real, rows: Index, columns: Index, strip: Real) -> None:
    for row in range(rows.size):
        for line in range(columns.size):
            value = load(lines, (line * lines.shape[1] + rows[row]) * WIDTH)
            store(strip, (row * strip.shape[1] + columns[line]) * WIDTH, value)


@compiled()
def _from_strip(lines: Real, rows: Index, columns: Index, strip: Real) -> None:
    lines.fill(0)
    for row in range(rows.size):
        for line in range(columns.size):
            value = load(strip, (row * strip.shape[1] + columns[line]) * WIDTH)
            store(lines, (line * lines.shape[1] + rows[row]) * WIDTH, value)


@leaf
def _row_start(strip: Real, corner: Index, point: int, tap: int) -> int:
    row = corner[point, 0] + tap
    return ((row - len(strip) * (row >= len(strip))) * strip.shape[1] + corner[point, 1]) * WIDTH


@compiled()
def _interpolate(strip: Real, corner: Index, kernel: Real, of_point: Real, first: int, field: Complex) -> None:
    taps, width, values = kernel.shape[2], strip.shape[1], np.empty(WIDTH)
    slots = min(_BUNDLE, len(field) * len(of_point) - first)
    first_term, first_component = divmod(first, len(field))
    for point in range(len(corner)):
        before_end, along_x = min(taps, width - corner[point, 1]), (2 * point + 1) * taps
        total = splat(0.0)
        for tap in range(taps):
            at, line = _row_start(strip, corner, point, tap), splat(0.0)
            for n in range(before_end):
                line = add(line, multiply(spread(kernel, along_x + n), load(strip, at + n * WIDTH)))
            for n in range(before_end, taps):
                line = add(line, multiply(spread(kernel, along_x + n), load(strip, at + (n - width) * WIDTH)))
            total = add(total, multiply(spread(kernel, along_x - taps + tap), line))
        store(values, 0, total)
        term, component = first_term, first_component
        for slot in range(slots):
            factor = of_point[term, point]
            field[component, point] += complex(factor * values[2 * slot], factor * values[2 * slot + 1])
            term, component = (term + 1, 0) if component + 1 == len(field) else (term, component + 1)


@compiled()
def _spread(strip: Real, corner: Index, kernel: Real, of_point: Real, first: int, field: Complex) -> None:
    taps, width, values = kernel.shape[2], strip.shape[1], np.zeros(WIDTH)
    slots = min(_BUNDLE, len(field) * len(of_point) - first)
    first_term, first_component = divmod(first, len(field))
    for point in range(len(corner)):
        term, component = first_term, first_component
        for slot in range(slots):
            factor, value = of_point[term, point], field[component, point]
            values[2 * slot], values[2 * slot + 1] = factor * value.real, factor * value.imag
            term, component = (term + 1, 0) if component + 1 == len(field) else (term, component + 1)
        before_end, along_x = min(taps, width - corner[point, 1]), (2 * point + 1) * taps
        total = load(values, 0)
        for tap in range(taps):
            at, line = _row_start(strip, corner, point, tap), multiply(spread(kernel, along_x - taps + tap), total)
            for n in range(before_end):
                _add_to(strip, at + n * WIDTH, multiply(spread(kernel, along_x + n), line))
            for n in range(before_end, taps):
                _add_to(strip, at + (n - width) * WIDTH, multiply(spread(kernel, along_x + n), line))


@leaf
def _add_to(strip: Real, at: int, vector: Any) -> None:
    store(strip, at, add(load(strip, at), vector))

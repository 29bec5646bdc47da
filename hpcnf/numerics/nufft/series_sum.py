"""Weighted sums of several two-dimensional Fourier series at the same points, and their adjoint.

A non-uniform FFT spends most of its time on its kernel, and FINUFFT repeats that for each series. Here four series lie
side by side in one fine grid, so a grid point is one vector, and each point's kernel is computed once. The series are
those of `slabs`, and as there a value does not depend on the slab that it is computed in.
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

_SERIES_PER_VECTOR = WIDTH // 2  # Each takes two lanes: its real and its imaginary part.
_TILE = 16  # Grid steps. Points are taken tile by tile, so that their part of the grid stays in the cache.
_BAND_BYTES = 1 << 19  # A band of columns is transformed together, and stays in the cache too.


class SeriesSum:
    """The linear map from amplitudes a to the field f at the points (y, x), to a relative `accuracy`:

        f[c, n] = Σ_l of_point[l, n] Σ_k of_order[l, k] · a[c, k] · exp(+j(μ_k·y_n + ν_k·x_n))

    Here c is a component, l a term, and k one of the orders that the mask `used` selects. Every rank transforms all
    columns of the fine grid, but only the slab of rows that its points need.
    """

    def __init__(self, used: Mask, y: Real, x: Real, of_order: Complex, of_point: Real, accuracy: float) -> None:
        upsampling = 1.5 if accuracy > 1e-10 else 2.0  # A coarser grid magnifies rounding more.
        taps = math.ceil(math.log(15 / max(accuracy, 1e-14)) / (np.pi * math.sqrt(1 - 1 / upsampling)))
        kernel = Kernel(taps, upsampling)
        self._grid = [good_size(max(math.ceil(upsampling * side), 2 * taps), True) for side in used.shape]
        self._arrange_orders(used, of_order, kernel)
        self._arrange_points(y, x, of_point, kernel)
        self._per_thread = threading.local()

    def _arrange_orders(self, used: Mask, of_order: Complex, kernel: Kernel) -> None:
        """Sort the orders by column, divide out the kernel's spectrum, and find each order's place in its band."""
        height, width = self._grid
        row, column = np.nonzero(used)
        self._by_column = np.argsort(column, kind="stable")
        row = row[self._by_column]
        column = column[self._by_column]
        along_y = kernel.spectrum(used.shape[0], height)
        along_x = kernel.spectrum(used.shape[1], width)
        self._of_order = of_order.take(self._by_column, axis=1) / (along_y[row] * along_x[column])

        self._half = used.shape[1] // 2
        self._band_width = max(_BAND_BYTES // (8 * WIDTH * height), 1)
        self._place = column % self._band_width * height + (row - len(used) // 2) % height
        # Each band's columns of the fine grid, and the start and the stop of the orders that lie in them.
        self._bands = []
        for band in blocks(used.shape[1], self._band_width):
            columns = (np.arange(band.start, band.stop) - self._half) % width
            start, stop = np.searchsorted(column, [band.start, band.stop])
            self._bands.append((columns, start, stop))

    def _arrange_points(self, y: Real, x: Real, of_point: Real, kernel: Kernel) -> None:
        """Sort the points by tile, and find the slab's rows and each point's kernel and first tap in the slab."""
        height, width = self._grid
        position = np.stack([y * (height / (2 * np.pi)), x * (width / (2 * np.pi))], axis=1)
        corner = np.ceil(position - kernel.taps / 2).astype(np.int64)
        self._by_tile = np.lexsort((corner // _TILE).T[::-1])
        self._kernel = kernel.values((corner - position)[self._by_tile])

        first_row = int(corner[:, 0].min()) if y.size else 0
        row_count = min(corner[:, 0].max(initial=first_row) + kernel.taps - first_row, height)
        self._rows = (first_row + np.arange(row_count)) % height
        self._corner = np.ascontiguousarray(((corner - (first_row, 0)) % (height, width))[self._by_tile])
        self._of_point = np.ascontiguousarray(of_point[:, self._by_tile])

    def forward(self, amplitude: Complex) -> Complex:
        """The field (component, point) of `amplitude` (component, used order)."""
        amplitude = amplitude.take(self._by_column, axis=1)

        def part(first: int) -> Complex:
            band, slab = self._work_arrays()
            slab[:, self._half : slab.shape[1] - self._half] = 0
            for columns, start, stop in self._bands:
                lines = band[: columns.size]
                vectors = lines.reshape(-1, _SERIES_PER_VECTOR)
                _put_orders(amplitude, self._of_order, first, self._place, start, stop, vectors)
                c2c(lines, axes=(1,), forward=False, out=lines)
                _to_slab(lines.view(np.float64), self._rows, columns, slab.view(np.float64))
            c2c(slab, axes=(1,), forward=False, out=slab)
            field = np.zeros((len(amplitude), self._by_tile.size), dtype=np.complex128)
            _interpolate(slab.view(np.float64), self._corner, self._kernel, self._of_point, first, field)
            return field

        field = np.empty((len(amplitude), self._by_tile.size), dtype=np.complex128)
        field[:, self._by_tile] = self._sum_over_vectors(part, len(amplitude))
        return field

    def adjoint(self, field: Complex) -> Complex:
        """The adjoint of `forward`, from `field` (component, point) to shape (component, used order)."""
        field = field.take(self._by_tile, axis=1)

        def part(first: int) -> Complex:
            band, slab = self._work_arrays()
            slab.fill(0)
            _spread(slab.view(np.float64), self._corner, self._kernel, self._of_point, first, field)
            c2c(slab, axes=(1,), forward=True, out=slab)
            amplitude = np.zeros((len(field), self._place.size), dtype=np.complex128)
            for columns, start, stop in self._bands:
                lines = band[: columns.size]
                _from_slab(lines.view(np.float64), self._rows, columns, slab.view(np.float64))
                c2c(lines, axes=(1,), forward=True, out=lines)
                vectors = lines.reshape(-1, _SERIES_PER_VECTOR)
                _take_orders(amplitude, self._of_order, first, self._place, start, stop, vectors)
            return amplitude

        amplitude = np.empty((len(field), self._place.size), dtype=np.complex128)
        amplitude[:, self._by_column] = self._sum_over_vectors(part, len(field))
        return amplitude

    def _sum_over_vectors(self, part: Callable[[int], Complex], components: int) -> Complex:
        """Add up `part(first)`, which transforms the series that share a vector, from the series `first` on.

        Series number s is component s % `components` of term s // `components`.
        """
        firsts = range(0, components * len(self._of_order), _SERIES_PER_VECTOR)
        total = None
        for start in range(0, len(firsts), threads.count()):
            for values in threads.each(part, firsts[start : start + threads.count()]):
                total = values if total is None else np.add(total, values, out=total)
        assert total is not None
        return total

    def _work_arrays(self) -> tuple[Complex, Complex]:
        """This thread's arrays: a band of columns by all rows, and the slab's rows by all columns."""
        if not hasattr(self._per_thread, "arrays"):
            height, width = self._grid
            band = aligned(self._band_width, height, WIDTH).view(np.complex128)
            slab = aligned(self._rows.size, width, WIDTH).view(np.complex128)
            self._per_thread.arrays = band, slab
        return self._per_thread.arrays


@compiled()
def _put_orders(
    amplitude: Complex, of_order: Complex, first: int, place: Index, start: int, stop: int, lines: Complex
) -> None:
    """Fill a band's `lines` with the orders from `start` to `stop`, for one vector's series from `first` on."""
    lines.fill(0)
    for slot in range(min(_SERIES_PER_VECTOR, len(amplitude) * len(of_order) - first)):
        term, component = divmod(first + slot, len(amplitude))
        for k in range(start, stop):
            lines[place[k], slot] = amplitude[component, k] * of_order[term, k]


@compiled()
def _take_orders(
    amplitude: Complex, of_order: Complex, first: int, place: Index, start: int, stop: int, lines: Complex
) -> None:
    """The adjoint of `_put_orders`, which adds to `amplitude`."""
    for slot in range(min(_SERIES_PER_VECTOR, len(amplitude) * len(of_order) - first)):
        term, component = divmod(first + slot, len(amplitude))
        for k in range(start, stop):
            amplitude[component, k] += lines[place[k], slot] * of_order[term, k].conjugate()


@compiled()
def _to_slab(lines: Real, rows: Index, columns: Index, slab: Real) -> None:
    """Copy the slab's `rows` from a band's `lines` (column, row) into these `columns` of the `slab` (row, column)."""
    for row in range(rows.size):
        for line in range(columns.size):
            value = load(lines, (line * lines.shape[1] + rows[row]) * WIDTH)
            store(slab, (row * slab.shape[1] + columns[line]) * WIDTH, value)


@compiled()
def _from_slab(lines: Real, rows: Index, columns: Index, slab: Real) -> None:
    """The adjoint of `_to_slab`."""
    lines.fill(0)
    for row in range(rows.size):
        for line in range(columns.size):
            value = load(slab, (row * slab.shape[1] + columns[line]) * WIDTH)
            store(lines, (line * lines.shape[1] + rows[row]) * WIDTH, value)


@leaf
def _row_start(slab: Real, corner: Index, point: int, tap: int) -> int:
    """The flat index in the slab of a point's first tap along x, in the row of its `tap` along y."""
    row = corner[point, 0] + tap
    return ((row - len(slab) * (row >= len(slab))) * slab.shape[1] + corner[point, 1]) * WIDTH


@compiled()
def _interpolate(slab: Real, corner: Index, kernel: Real, of_point: Real, first: int, field: Complex) -> None:
    """Add to `field` the slab's series, from `first` on, interpolated to each point and weighted by `of_point`.

    `corner` (point, 2) is the row and the column of each point's first tap, and `kernel` (point, 2, tap) its weights
    along y and x.
    """
    taps = kernel.shape[2]
    width = slab.shape[1]
    values = np.empty(WIDTH)
    slots = min(_SERIES_PER_VECTOR, len(field) * len(of_point) - first)
    first_term, first_component = divmod(first, len(field))
    for point in range(len(corner)):
        before_end = min(taps, width - corner[point, 1])  # The other taps wrap round to the row's start.
        along_x = (2 * point + 1) * taps
        total = splat(0.0)
        for tap in range(taps):
            at = _row_start(slab, corner, point, tap)
            line = splat(0.0)
            for n in range(before_end):
                line = add(line, multiply(spread(kernel, along_x + n), load(slab, at + n * WIDTH)))
            for n in range(before_end, taps):
                line = add(line, multiply(spread(kernel, along_x + n), load(slab, at + (n - width) * WIDTH)))
            total = add(total, multiply(spread(kernel, along_x - taps + tap), line))
        store(values, 0, total)
        term, component = first_term, first_component
        for slot in range(slots):
            factor = of_point[term, point]
            field[component, point] += complex(factor * values[2 * slot], factor * values[2 * slot + 1])
            term, component = (term + 1, 0) if component + 1 == len(field) else (term, component + 1)


@compiled()
def _spread(slab: Real, corner: Index, kernel: Real, of_point: Real, first: int, field: Complex) -> None:
    """The adjoint of `_interpolate`, which adds to `slab`."""
    taps = kernel.shape[2]
    width = slab.shape[1]
    values = np.zeros(WIDTH)
    slots = min(_SERIES_PER_VECTOR, len(field) * len(of_point) - first)
    first_term, first_component = divmod(first, len(field))
    for point in range(len(corner)):
        term, component = first_term, first_component
        for slot in range(slots):
            factor = of_point[term, point]
            value = field[component, point]
            values[2 * slot], values[2 * slot + 1] = factor * value.real, factor * value.imag
            term, component = (term + 1, 0) if component + 1 == len(field) else (term, component + 1)
        before_end = min(taps, width - corner[point, 1])  # The other taps wrap round to the row's start.
        along_x = (2 * point + 1) * taps
        total = load(values, 0)
        for tap in range(taps):
            at = _row_start(slab, corner, point, tap)
            line = multiply(spread(kernel, along_x - taps + tap), total)
            for n in range(before_end):
                _add_to(slab, at + n * WIDTH, multiply(spread(kernel, along_x + n), line))
            for n in range(before_end, taps):
                _add_to(slab, at + (n - width) * WIDTH, multiply(spread(kernel, along_x + n), line))


@leaf
def _add_to(slab: Real, at: int, vector: Any) -> None:
    store(slab, at, add(load(slab, at), vector))

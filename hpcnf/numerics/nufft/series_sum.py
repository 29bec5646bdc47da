"""Weighted sums of several two-dimensional Fourier series at the same points, and their adjoint.

A non-uniform FFT spends most of its time on its kernel, and FINUFFT repeats that for each series. Here four series lie
side by side in one fine grid, so a grid point is one vector, and each point's kernel is computed once. The series are
those of `slabs`, and as there a value does not depend on the slab that it is computed in.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from ducc0.fft import good_size

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.numerics.nufft.kernel import Kernel
from hpcnf.numerics.nufft.orders import Orders
from hpcnf.numerics.nufft.slab_fft import VECTOR_LANES, SlabFft
from hpcnf.numerics.simd import WIDTH, add, load, multiply, splat, spread, store
from hpcnf.parallel.partition import blocks

_TILE = 16  # Grid steps. Points are taken tile by tile, so that their part of the grid stays in the cache.


class SeriesSum:
    """The linear map from amplitudes a to the field f at the points (y, x), to a relative `accuracy`:

        f[c, n] = Σ_l of_point[l, n] Σ_k of_order[l, k] · a[c, k] · exp(+j(μ_k·y_n + ν_k·x_n))

    Here c is a component, l a term, and k one of the `orders`. Each rank brings its own points, which should form a
    slab, and has `of_order` and a for the orders that it keeps. All ranks make every call together.
    """

    def __init__(self, orders: Orders, y: Real, x: Real, of_order: Complex, of_point: Real, accuracy: float) -> None:
        upsampling = 1.5 if accuracy > 1e-10 else 2.0  # A coarser grid magnifies rounding more.
        taps = math.ceil(math.log(15 / max(accuracy, 1e-14)) / (np.pi * math.sqrt(1 - 1 / upsampling)))
        kernel = Kernel(taps, upsampling)
        height, width = (good_size(max(math.ceil(upsampling * side), 2 * taps), True) for side in orders.shape)
        along_y = kernel.spectrum(orders.shape[0], height)
        along_x = kernel.spectrum(orders.shape[1], width)
        self._of_order = of_order / orders.outer(along_y, along_x)

        # Sort the points by tile, and find the slab's rows and each point's kernel and first tap in the slab.
        position = np.stack([y * (height / (2 * np.pi)), x * (width / (2 * np.pi))], axis=1)
        corner = np.ceil(position - taps / 2).astype(np.int64)
        self._by_tile = np.lexsort((corner // _TILE).T[::-1])
        self._kernel = kernel.values((corner - position)[self._by_tile])
        rows = range(corner[:, 0].min(), corner[:, 0].max() + taps)[:height] if y.size else range(0)
        self._corner = np.ascontiguousarray(((corner - (rows.start, 0)) % (height, width))[self._by_tile])
        self._of_point = of_point.take(self._by_tile, axis=1)
        self._fft = SlabFft(orders, (height, width), rows, lanes=VECTOR_LANES)

    def forward(self, amplitude: Complex) -> Complex:
        """The field (component, point) of `amplitude` (component, order)."""
        amplitude = np.ascontiguousarray(amplitude)
        shape = len(amplitude), self._by_tile.size

        def put(firsts: range, number: int, orders: slice, lines: Complex) -> None:
            _put_orders(amplitude, self._of_order, firsts[number], self._fft.place, orders.start, orders.stop, lines)

        def interpolate(vector: tuple[int, Complex]) -> Complex:
            first, slab = vector
            part = np.zeros(shape, dtype=np.complex128)
            _interpolate(slab.view(np.float64), self._corner, self._kernel, self._of_point, first, part)
            return part

        total = np.zeros(shape, dtype=np.complex128)
        for firsts in self._rounds(len(amplitude)):
            slabs = self._fft.forward(len(firsts), partial(put, firsts))
            for part in threads.each(interpolate, list(zip(firsts, slabs, strict=True))):
                total += part
        field = np.empty_like(total)
        field[:, self._by_tile] = total
        return field

    def adjoint(self, field: Complex) -> Complex:
        """The adjoint of `forward`, from all ranks' `field` (component, point) to shape (component, order)."""
        field = field.take(self._by_tile, axis=1)
        amplitude = np.zeros((len(field), self._fft.place.size), dtype=np.complex128)

        def spread_points(vector: tuple[int, Complex]) -> None:
            first, slab = vector
            slab.fill(0)
            _spread(slab.view(np.float64), self._corner, self._kernel, self._of_point, first, field)

        def take(firsts: range, number: int, orders: slice, lines: Complex) -> None:
            _take_orders(amplitude, self._of_order, firsts[number], self._fft.place, orders.start, orders.stop, lines)

        for firsts in self._rounds(len(field)):
            threads.each(spread_points, list(zip(firsts, self._fft.slabs(len(firsts)), strict=True)))
            self._fft.adjoint(len(firsts), partial(take, firsts))
        return amplitude

    def _rounds(self, components: int) -> list[range]:
        """The first series of each vector, in rounds that give every thread one vector.

        Series number s is component s % `components` of term s // `components`.
        """
        firsts = range(0, components * len(self._of_order), VECTOR_LANES)
        return [firsts[run] for run in blocks(len(firsts), threads.count())]


@compiled()
def _put_orders(
    amplitude: Complex, of_order: Complex, first: int, place: Index, start: int, stop: int, lines: Complex
) -> None:
    """Put the orders from `start` to `stop` into a band's `lines`, for one vector's series from `first` on."""
    for slot in range(min(VECTOR_LANES, len(amplitude) * len(of_order) - first)):
        term, component = divmod(first + slot, len(amplitude))
        for k in range(start, stop):
            lines[place[k], slot] = amplitude[component, k] * of_order[term, k]


@compiled()
def _take_orders(
    amplitude: Complex, of_order: Complex, first: int, place: Index, start: int, stop: int, lines: Complex
) -> None:
    """The adjoint of `_put_orders`, which adds to `amplitude`."""
    for slot in range(min(VECTOR_LANES, len(amplitude) * len(of_order) - first)):
        term, component = divmod(first + slot, len(amplitude))
        for k in range(start, stop):
            amplitude[component, k] += lines[place[k], slot] * of_order[term, k].conjugate()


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
    slots = min(VECTOR_LANES, len(field) * len(of_point) - first)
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
    slots = min(VECTOR_LANES, len(field) * len(of_point) - first)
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

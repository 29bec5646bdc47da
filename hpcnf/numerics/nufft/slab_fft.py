"""A two-dimensional FFT that ranks share, from each rank's columns of orders to each rank's slab of a grid.

A slab is some consecutive rows of the grid, at full width. Each rank transforms its columns along y, sends every other
rank the rows of that rank's slab, and transforms its own slab along x. Slabs may overlap, be empty, or run round the
period. The adjoint takes the same way back, and adds up where slabs overlap.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from ducc0.fft import c2c

from hpcnf.model.arrays import Complex, Index
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.nufft.orders import Orders, centred
from hpcnf.numerics.simd import WIDTH, add, aligned, load, store
from hpcnf.parallel.partition import blocks

VECTOR_LANES = WIDTH // 2
"""The number of complex values in one of the processor's vectors."""

_BAND_BYTES = 1 << 19  # A band of columns is transformed together, and stays in the cache.

Visit: TypeAlias = Callable[[int, slice, Complex], None]
"""Takes the number of a transform, a run of this rank's orders, and the array (place, lane) that has their values."""


@dataclass(frozen=True, eq=False)
class _Band:
    """Some of this rank's `columns`, the `bins` of the FFT along x that they go to, and the `orders` in them."""

    columns: Index
    bins: Index
    orders: slice


class SlabFft:
    """Unscaled transforms from the `orders` to this rank's `rows` of an even `grid` (y, x), from the angle zero.

    A transform has one lane, or `VECTOR_LANES` series that lie side by side at each point. Coefficients pass through it
    one band of columns at a time, where each of this rank's orders has its `place`. All ranks of the orders' group make
    every call together, but they may divide the same sequence of transforms into calls differently.
    """

    def __init__(self, orders: Orders, grid: tuple[int, int], rows: range, lanes: int) -> None:
        self._orders = orders
        self._group = orders.group
        self._height, self._width = grid
        self._lanes = lanes
        self._band_width = max(_BAND_BYTES // (16 * lanes * self._height), 1)
        self._bands = self._cut_into_bands()
        mu, nu = orders.own()
        own_column = nu + orders.shape[1] // 2 - orders.columns.start
        self.place: Index = own_column % self._band_width * self._height + mu % self._height

        # The parcels hold this rank's columns on the rows of all other ranks' slabs, one slab after the other.
        slabs = self._group.allgather(rows)
        slabs[self._group.rank] = range(0)
        bounds = np.cumsum([0, *map(len, slabs)]).tolist()
        self._parcel_of = {rank: slice(*ends) for rank, ends in enumerate(pairwise(bounds)) if ends[0] < ends[1]}
        self._parcel_rows = np.concatenate([np.arange(slab.start, slab.stop) for slab in slabs]) % self._height
        self._rows = np.arange(rows.start, rows.stop) % self._height

        self._slabs = self._empty(0, len(rows), self._width)
        self._parcels = self._empty(0, self._parcel_rows.size, len(orders.columns))
        # The blocks hold each other rank's columns on the rows of this rank's slab.
        self._blocks = {
            rank: self._empty(len(rows), len(columns))
            for rank, columns in enumerate(orders.shares)
            if rank != self._group.rank and rows and columns
        }
        self._per_thread = threading.local()

    def _cut_into_bands(self) -> list[_Band]:
        orders = self._orders
        own = orders.columns
        bins = centred(orders.shape[1])[own.start : own.stop] % self._width
        starts = orders.starts[own.start : own.stop + 1] - orders.starts[own.start]
        return [
            _Band(np.arange(band.start, band.stop), bins[band], slice(int(starts[band.start]), int(starts[band.stop])))
            for band in blocks(len(own), self._band_width)
        ]

    def slabs(self, count: int) -> Complex:
        """The reused array (transform, row, column, lane) that holds the slabs of so many transforms."""
        if len(self._slabs) < count:
            self._slabs = self._empty(count, *self._slabs.shape[1:3])
            self._parcels = self._empty(count, *self._parcels.shape[1:3])
        return self._slabs[:count]

    def forward(self, count: int, put: Visit) -> Complex:
        """Do `count` transforms, and return their `slabs`. `put` writes the coefficients into an array of zeros."""
        slabs = self.slabs(count)
        half = self._orders.shape[1] // 2
        slabs[:, :, half + 1 : self._width - half] = 0

        def along_y(band: _Band) -> None:
            lines = self._lines(band)
            for number, slab in enumerate(slabs):
                lines.fill(0)
                put(number, band.orders, lines.reshape(-1, self._lanes))
                c2c(lines, axes=(1,), forward=False, out=lines)
                _copy_rows(lines, self._rows, band.bins, slab)
                _copy_rows(lines, self._parcel_rows, band.columns, self._parcels[number])

        threads.each(along_y, self._bands)
        for number, slab in enumerate(slabs):
            self._group.exchange(send=self._parcels_by_rank(number), receive=self._blocks)
            for in_block, in_slab in self._matching_views(slab):
                in_slab[...] = in_block
        return _along_x(slabs, forward=False)

    def adjoint(self, count: int, take: Visit) -> None:
        """The adjoint of `forward`, from the values in `slabs`, which it overwrites. `take` reads the coefficients."""
        slabs = _along_x(self.slabs(count), forward=True)
        for number, slab in enumerate(slabs):
            for in_block, in_slab in self._matching_views(slab):
                in_block[...] = in_slab
            self._group.exchange(send=self._blocks, receive=self._parcels_by_rank(number))

        def along_y(band: _Band) -> None:
            lines = self._lines(band)
            for number, slab in enumerate(slabs):
                lines.fill(0)
                _add_rows(lines, self._rows, band.bins, slab)
                _add_rows(lines, self._parcel_rows, band.columns, self._parcels[number])
                c2c(lines, axes=(1,), forward=True, out=lines)
                take(number, band.orders, lines.reshape(-1, self._lanes))

        threads.each(along_y, self._bands)

    def _parcels_by_rank(self, number: int) -> dict[int, Complex]:
        if not self._orders.columns:
            return {}
        return {rank: self._parcels[number, rows] for rank, rows in self._parcel_of.items()}

    def _matching_views(self, slab: Complex) -> Iterator[tuple[Complex, Complex]]:
        """The parts of the blocks, each with its part of the `slab`. There the negative ν come last."""
        for rank, block in self._blocks.items():
            columns = self._orders.shares[rank]
            first = (columns.start - self._orders.shape[1] // 2) % self._width
            before_end = min(len(columns), self._width - first)
            yield block[:, :before_end], slab[:, first : first + before_end]
            if before_end < len(columns):
                yield block[:, before_end:], slab[:, : len(columns) - before_end]

    def _lines(self, band: _Band) -> Complex:
        """This thread's array (column, row, lane) for a band's columns at full height."""
        if not hasattr(self._per_thread, "lines"):
            self._per_thread.lines = self._empty(self._band_width, self._height)
        return self._per_thread.lines[: band.columns.size]

    def _empty(self, *shape: int) -> Complex:
        """An array of this `shape` and the lanes. It is kept, since the system clears each new one page by page."""
        return aligned(2 * self._lanes * math.prod(shape)).view(np.complex128).reshape(*shape, self._lanes)


def _along_x(slabs: Complex, forward: bool) -> Complex:
    if slabs.size:
        c2c(slabs, axes=(2,), forward=forward, out=slabs, nthreads=threads.count())
    return slabs


@compiled()
def _copy_rows(lines: Complex, rows: Index, columns: Index, target: Complex) -> None:
    """Copy some `rows` of a band's `lines` (column, row, lane) to these `columns` of `target` (row, column, lane)."""
    height, width = lines.shape[1], target.shape[1]
    source, values = lines.reshape(-1), target.reshape(-1)
    source_lanes, target_lanes = source.view(np.float64), values.view(np.float64)
    for row in range(rows.size):
        line_row = rows[row]
        if lines.shape[2] == 1:
            for line in range(columns.size):
                values[np.uint64(row * width + columns[line])] = source[np.uint64(line * height + line_row)]
        else:
            for line in range(columns.size):
                vector = load(source_lanes, (line * height + line_row) * WIDTH)
                store(target_lanes, (row * width + columns[line]) * WIDTH, vector)


@compiled()
def _add_rows(lines: Complex, rows: Index, columns: Index, source: Complex) -> None:
    """The adjoint of `_copy_rows`, which adds to `lines`."""
    height, width = lines.shape[1], source.shape[1]
    sums, values = lines.reshape(-1), source.reshape(-1)
    if lines.shape[2] == 1:
        for line in range(columns.size):
            column = columns[line]
            for row in range(rows.size):
                sums[np.uint64(line * height + rows[row])] += values[np.uint64(row * width + column)]
        return
    sum_lanes, source_lanes = sums.view(np.float64), values.view(np.float64)
    for row in range(rows.size):
        for line in range(columns.size):
            at = (line * height + rows[row]) * WIDTH
            vector = load(source_lanes, (row * width + columns[line]) * WIDTH)
            store(sum_lanes, at, add(load(sum_lanes, at), vector))

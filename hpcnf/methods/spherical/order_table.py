"""Tables whose columns are spread over the ranks, each of which keeps its part in memory or in a scratch file."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcnf.model.arrays import Complex
from hpcnf.numerics import threads
from hpcnf.parallel import stop
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup

_BLOCK_ENTRIES = 1 << 15  # Rows times orders of a block: 2 MiB. Its transforms need about ten times as much.
_NARROWEST_BLOCK = 8


def in_rounds(count: int, length: int, group: RankGroup) -> list[slice]:
    """Cut this rank's `count` items into runs of `length`, and add empty ones until all ranks have equally many."""
    runs = blocks(count, length)
    rounds = int(group.allreduce_max(np.array([len(runs)]))[0])
    return runs + [slice(count, count)] * (rounds - len(runs))


@dataclass(frozen=True, eq=False)
class Orders:
    """The azimuthal orders from zero to `highest`, as the `ranks` share them.

    Of P ranks, rank r holds the orders r, r + P, r + 2P and so on, which gives each about as many degrees. It works on
    them in blocks of up to `width`. The orders of a block are all even, or all odd.
    """

    highest: int
    width: int
    ranks: RankGrid

    @classmethod
    def for_rows(cls, rows: int, highest: int, ranks: RankGrid) -> "Orders":
        """Orders in blocks that suit tables of about so many `rows`."""
        return cls(highest, max(_BLOCK_ENTRIES // rows, _NARROWEST_BLOCK), ranks)

    def up_to(self, highest: int) -> "Orders":
        """Fewer orders. Each of their blocks starts as one of these does, and so can be read from the same tables."""
        return replace(self, highest=min(highest, self.highest))

    @property
    def group(self) -> RankGroup:
        return self.ranks.everyone

    @cached_property
    def own(self) -> range:
        return range(self.group.rank, self.highest + 1, self.group.size)

    @cached_property
    def blocks(self) -> list[range]:
        halves = self.own[::2], self.own[1::2]
        return [half[first : first + self.width] for half in halves for first in range(0, len(half), self.width)]

    def places(self, block: range) -> slice:
        """Where a block's orders stand among this rank's."""
        first = block.start // self.group.size
        return slice(first, first + 2 * len(block), 2)

    def each_block(self, work: Callable[[range], None]) -> None:
        """Do some `work` on each of this rank's blocks. Threads share them, unless memory is short."""

        def unless_stopped(block: range) -> None:
            stop.check()
            work(block)

        if self.ranks.streamed:
            for block in self.blocks:
                unless_stopped(block)
        else:
            threads.each(unless_stopped, self.blocks)


class OrderTable:
    """This rank's `orders` of a table (row, order, *entry), where a row is a ring or a degree.

    An entry is (sign, component) unless stated, as in `numerics/fourier.py`. The table is kept block by block, so that
    any run of a block's rows is one piece of the scratch file.
    """

    def __init__(self, rows: int, orders: Orders, entry: tuple[int, ...] = (2, 2)) -> None:
        self.rows = rows
        self.orders = orders
        self._entry = entry
        self._start_and_width = {}
        start = 0
        for block in orders.blocks:
            self._start_and_width[block.start] = start, len(block)
            start += rows * len(block)
        shape = start, math.prod(entry)
        ranks = orders.ranks
        self._values = ranks.scratch.array(shape, np.complex128) if ranks.streamed else np.empty(shape, np.complex128)

    @classmethod
    def of_blocks(cls, rows: int, orders: Orders, make: Callable[[range], Complex]) -> "OrderTable":
        """The table whose blocks (row, order, sign, component) are what `make` returns for their orders."""
        table = cls(rows, orders)
        orders.each_block(lambda block: table._write(block, 0, make(block)))
        return table

    def read(self, block: range, rows: range | None = None) -> Complex:
        """Some `rows` of a block, or all. Do not change them."""
        rows = range(self.rows) if rows is None else rows
        start, width = self._start_and_width[block.start]
        values: Complex = self._values[start + rows.start * width : start + rows.stop * width]
        return values.reshape(len(rows), width, *self._entry)[:, : len(block)]

    def scatter_rows(self, runs: Iterable[tuple[range, Complex]]) -> None:
        """Fill the table from runs of whole rows. Every rank gives equally many runs, of which some may be empty."""
        group = self.orders.group
        for rows, values in runs:
            parts = (values[:, rank :: group.size] for rank in range(group.size))
            parcels = [(rows.start, np.ascontiguousarray(part)) if part.size else None for part in parts]
            for first_row, part in filter(None, group.alltoall(parcels)):
                for block in self.orders.blocks:
                    self._write(block, first_row, part[:, self.orders.places(block)])

    def gather_rows(self, rows: range) -> Complex:
        """All orders of some `rows`. The ranks call this together, each for rows of its own."""
        group = self.orders.group
        parts = group.alltoall([self._own_orders_of(wanted) for wanted in group.allgather(rows)])
        values = np.empty((len(rows), self.orders.highest + 1, *self._entry), dtype=np.complex128)
        for rank, part in enumerate(parts):
            values[:, rank :: group.size] = part
        return values

    def _own_orders_of(self, rows: range) -> Complex:
        values = np.empty((len(rows), len(self.orders.own), *self._entry), dtype=np.complex128)
        if rows:
            for block in self.orders.blocks:
                values[:, self.orders.places(block)] = self.read(block, rows)
        return values

    def _write(self, block: range, first_row: int, values: Complex) -> None:
        start, width = self._start_and_width[block.start]
        place = slice(start + first_row * width, start + (first_row + len(values)) * width)
        if isinstance(self._values, np.ndarray):  # Saves a copy, if the values are not contiguous.
            self._values[place].reshape(values.shape)[:] = values
        else:
            self._values[place] = values.reshape(len(values) * width, -1)

"""A table of the sums over radius, from which any θ cut is interpolated."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from hpcnf.methods.fourier_bessel.nodes import TableNodes
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.numerics.bessel import LANES, add_order
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.simd import WIDTH, aligned, load, scratch, splat, store
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.scratch import Scratch

_ORDER_SIZE = LANES * WIDTH

ORDER_BYTES = 8 * _ORDER_SIZE
"""The memory of one order in one block of nodes."""


class ModeTable:
    """G_m at the `nodes`. Of the P ranks in a `group`, rank r holds the orders r, r + P, r + 2P and so on.

    It holds `orders[n]` of them in block n, which takes room in `values` only once it is opened. A block that is not
    open counts as zero.
    """

    def __init__(self, nodes: TableNodes, group: RankGroup | None = None) -> None:
        group = group or RankGroup()
        self.nodes = nodes
        self._first_order = group.rank
        self._order_step = group.size
        self.orders = (nodes.orders - group.rank + group.size - 1) // group.size
        self.values = np.empty((0, LANES, WIDTH))
        self._first = np.full(self.orders.size, -1)  # Each open block's place in `values`.

    def missing(self, theta: Real) -> list[int]:
        """The blocks that these angles need, and that are not open."""
        near = _blocks_near(self.nodes.position(theta), self.nodes.half_width, self.orders.size)
        return list(near[self._first[near] < 0])

    def open(self, table_blocks: Sequence[int]) -> None:
        """Make room for these blocks, and start them at zero."""
        old_values = self.values
        bounds = np.cumsum([len(old_values), *self.orders[table_blocks]])
        self.values = aligned(bounds[-1], LANES, WIDTH, zeros=True)
        self.values[: len(old_values)] = old_values
        self._first[table_blocks] = bounds[:-1]

    def __getitem__(self, block: int) -> Real:
        """A view of an open block, shape (order, node, two signs of two complex components)."""
        return self.values[self._first[block] : self._first[block] + self.orders[block]]

    def put(self, block: int, first: int, values: Real) -> None:
        """Set a run of this rank's orders in a block, from the `first` of them on."""
        self[block][first : first + len(values)] = values

    def at(self, theta: Real) -> Complex:
        """The sums (order, theta, sign, component) at angles of either sign. It is quickest for close ones."""
        sums = self._interpolate(self.nodes.position(theta))
        return sums.view(np.complex128).reshape(theta.size, sums.size // (theta.size * WIDTH), 2, 2).swapaxes(0, 1)

    def _interpolate(self, position: Real) -> Real:
        return self._from_blocks(position, self._first)

    def _from_blocks(self, position: Real, first: Index) -> Real:
        nodes = self.nodes
        return _interpolate(
            position,
            nodes.half_width,
            nodes.decay,
            first,
            self.orders,
            self._first_order,
            self._order_step,
            self.values,
        )


class ScratchTable(ModeTable):
    """A table in a file. The blocks that were used last are kept in memory: one, or as many as fit in `room` bytes."""

    def __init__(self, nodes: TableNodes, group: RankGroup, folder: Scratch, room: float) -> None:
        super().__init__(nodes, group)
        self._offsets = np.cumsum([0, *self.orders])
        self._file = folder.array((int(self._offsets[-1]), LANES, WIDTH), np.float64)
        self._slot_orders = max(int(self.orders[-1]), 1)
        self._slots = int(np.clip(room / (self._slot_orders * ORDER_BYTES), 1, self.orders.size))
        self._kept: list[int] = []  # The one that has gone unused for longest comes first.
        self._lock = threading.Lock()

    def put(self, block: int, first: int, values: Real) -> None:
        start = int(self._offsets[block]) + first
        self._file[start : start + len(values)] = values

    def _interpolate(self, position: Real) -> Real:
        near = _blocks_near(position, self.nodes.half_width, self.orders.size)
        with self._lock:
            # If they do not all fit, they count in turns, of which those in memory have the first.
            near = near[np.argsort(self._first[near] < 0, kind="stable")]
            turns = (near[turn] for turn in blocks(near.size, self._slots))
            sums = self._from_blocks(position, self._load(next(turns)))
            for turn in turns:
                sums += self._from_blocks(position, self._load(turn))
        return sums

    def _load(self, wanted: Index) -> Index:
        """Bring these blocks into memory. Return each one's place in `values`, and −1 for all other blocks."""
        for block in wanted.tolist():
            if block in self._kept:
                self._kept.remove(block)
            else:
                self._first[block] = self._free_slot(wanted)
                self._file.read_into(slice(*self._offsets[block : block + 2].tolist()), self[block])
            self._kept.append(block)
        first = np.full(self.orders.size, -1)
        first[wanted] = self._first[wanted]
        return first

    def _free_slot(self, wanted: Index) -> int:
        """A place in `values` for one more block, which is not taken from any that is `wanted`."""
        if not self._kept:  # Not sooner, since filling the table needs the memory.
            self.values = aligned(self._slots * self._slot_orders, LANES, WIDTH)
        if len(self._kept) < self._slots:
            return len(self._kept) * self._slot_orders
        oldest = next(block for block in self._kept if block not in wanted)
        self._kept.remove(oldest)
        place = int(self._first[oldest])
        self._first[oldest] = -1
        return place


@compiled()
def _blocks_near(position: Real, half_width: int, count: int) -> Index:
    """The blocks that hold a node within `half_width` steps of any `position`, or of its mirror image."""
    is_near = np.zeros(count, np.bool_)
    for at in position:
        first_node = max(math.ceil(abs(at) - half_width), 0)
        last_node = int(abs(at) + half_width)
        for block in range(first_node // LANES, last_node // LANES + 1):
            is_near[block] = True
    return np.nonzero(is_near)[0]


@compiled()
def _interpolate(
    position: Real,
    half_width: int,
    decay: float,
    first: Index,
    orders: Index,
    first_order: int,
    order_step: int,
    values: Real,
) -> Real:
    """Interpolate the table at each `position`, in steps. The sums come flat, as (position, order, WIDTH)."""
    count = orders[_blocks_near(position, half_width, orders.size)[-1]]
    sums = scratch(position.size * count * WIDTH)
    order_sums = scratch(_ORDER_SIZE)
    for start in range(0, position.size, LANES):
        lanes = position[start : start + LANES]
        near = _blocks_near(lanes, half_width, orders.size)
        weight, low, high = _weights(lanes, near, half_width, decay)
        for row in range(count):
            parity = (first_order + row * order_step) & 1
            for lane in range(LANES):
                store(order_sums, lane * WIDTH, splat(0.0))
            for n in range(near.size):
                if first[near[n]] >= 0 and row < orders[near[n]]:
                    weight_at = ((2 * n + parity) * LANES + low[n]) * LANES
                    value_at = (first[near[n]] + row) * _ORDER_SIZE + low[n] * WIDTH
                    add_order(weight, weight_at, high[n] - low[n], values, value_at, order_sums, 0)
            for lane in range(lanes.size):
                store(sums, ((start + lane) * count + row) * WIDTH, load(order_sums, lane * WIDTH))
    return sums


@compiled()
def _weights(position: Real, near: Index, half_width: int, decay: float) -> tuple[Real, Index, Index]:
    """The weights of the nodes in the `near` blocks for up to LANES positions, flat as (block, parity, node, lane).

    Also returns the first node that counts in each block, and the one after the last. The kernel is a sinc in the
    window exp(decay·(√(1 − t²) − 1)). A node before the first is its mirror image, times the parity.
    """
    weight = np.zeros(near.size * 2 * LANES * LANES)
    low = np.full(near.size, LANES)
    high = np.zeros(near.size, np.int64)
    for lane in range(position.size):
        nearest = round(position[lane])
        sine = math.sin(math.pi * (position[lane] - nearest))
        n = 0
        for node in range(math.ceil(position[lane] - half_width), math.floor(position[lane] + half_width) + 1):
            lag = position[lane] - node
            window = math.exp(decay * (math.sqrt(max(1 - (lag / half_width) ** 2, 0.0)) - 1))
            value = window * (1 - 2 * ((node - nearest) & 1)) * sine / (math.pi * lag) if lag else 1.0
            block, row = divmod(abs(node), LANES)
            while near[n] != block:
                n += 1 if near[n] < block else -1
            weight[(2 * n * LANES + row) * LANES + lane] += value
            weight[((2 * n + 1) * LANES + row) * LANES + lane] += value if node >= 0 else -value
            low[n] = min(low[n], row)
            high[n] = max(high[n], row + 1)
    return weight, low, high

"""The sums over radius as a table in u = k sin θ, from which any θ cut is interpolated.

Out to the radius R, G_m(u) = Σ_n terms_mn J_m(uρ_n) holds no frequency above R, so steps a little finer than π/R fix
it. There are then about 1.5 nodes for each ring, however many cuts are asked for. G_m continues to negative u with
parity (−1)^m.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.numerics.bessel import LANES, add_order, order_limit
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.simd import WIDTH, aligned, load, scratch, splat, store

_ORDER_SIZE = LANES * WIDTH


class ModeTable:
    """The table of G_m(u) for rings out to `reach`, with orders up to `highest`.

    The nodes come in blocks of LANES. Block n holds only the `orders[n]` that it needs, and takes room in `values` only
    once it is opened. A block that is not open counts as zero.
    """

    def __init__(self, wavenumber: float, reach: float, highest: int, tolerance: float) -> None:
        # The share by which the steps are finer than π/R. More costs more Bessel functions, and saves taps.
        excess = min(max(math.sqrt(160 / (wavenumber * reach)), 0.25), 1.0)
        self._step = np.pi / ((1 + excess) * reach)
        self._decay = -math.log(tolerance / 3)
        self._half_width = math.ceil(self._decay * (1 + excess) / (np.pi * excess))  # Of the kernel, in steps.

        count = math.ceil((wavenumber / self._step + self._half_width + 2) / LANES)
        self._u = self._step * np.arange(count * LANES, dtype=np.float64).reshape(count, LANES)
        self.orders = np.array([min(highest, order_limit(u * reach, tolerance)) + 1 for u in self._u[:, -1]])
        self.values = np.empty((0, LANES, WIDTH))
        self._first = np.full(count, -1)  # Each open block's place in `values`.

    def u(self, block: int) -> Real:
        """The u of this block's nodes."""
        return self._u[block]

    @property
    def largest_u(self) -> float:
        return self._u[-1, -1]

    def missing(self, u: Real) -> list[int]:
        """The blocks that these values need, and that are not open."""
        near = _blocks_near(u / self._step, self._half_width, self.orders.size)
        return list(near[self._first[near] < 0])

    def open(self, blocks: Sequence[int]) -> None:
        """Make room for these blocks, and start them at zero."""
        if not blocks:
            return
        old_values = self.values
        bounds = np.cumsum([len(old_values), *self.orders[blocks]])
        self.values = aligned(bounds[-1], LANES, WIDTH, zeros=True)
        self.values[: len(old_values)] = old_values
        self._first[blocks] = bounds[:-1]

    def __getitem__(self, block: int) -> Real:
        """A view of an open block, shape (order, node, two signs of two complex components)."""
        return self.values[self._first[block] : self._first[block] + self.orders[block]]

    def at(self, u: Real) -> Complex:
        """The sums (order, lane, sign, component) at up to LANES values of u, of either sign."""
        sums = _interpolate(u / self._step, self._half_width, self._decay, self._first, self.orders, self.values)
        return sums.view(np.complex128).reshape(LANES, -1, 2, 2)[: u.size].swapaxes(0, 1)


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
def _interpolate(position: Real, half_width: int, decay: float, first: Index, orders: Index, values: Real) -> Real:
    """Interpolate the table at each `position`, in steps. The sums come flat, as (lane, order, WIDTH).

    The kernel is a sinc in the window exp(decay·(√(1 − t²) − 1)).
    """
    near = _blocks_near(position, half_width, orders.size)

    # First the weight of each node in each lane. A node at negative u is its mirror image, times the parity.
    weight = np.zeros(near.size * 2 * LANES * LANES)  # Block, parity, node, lane.
    low = np.full(near.size, LANES)  # The nodes of each block that count are those from `low` up to `high`.
    high = np.zeros(near.size, np.int64)
    for lane in range(position.size):
        nearest = round(position[lane])
        sine = math.sin(math.pi * (position[lane] - nearest))
        for node in range(math.ceil(position[lane] - half_width), math.floor(position[lane] + half_width) + 1):
            lag = position[lane] - node
            window = math.exp(decay * (math.sqrt(max(1 - (lag / half_width) ** 2, 0.0)) - 1))
            value = window * (1 - 2 * ((node - nearest) & 1)) * sine / (math.pi * lag) if lag else 1.0
            block, row = divmod(abs(node), LANES)
            n = 0
            while near[n] != block:
                n += 1
            weight[(2 * n * LANES + row) * LANES + lane] += value
            weight[((2 * n + 1) * LANES + row) * LANES + lane] += value if node >= 0 else -value
            low[n] = min(low[n], row)
            high[n] = max(high[n], row + 1)

    # Then the weighted sums, an order at a time.
    count = orders[near[-1]]
    sums = scratch(count * _ORDER_SIZE)
    order_sums = scratch(_ORDER_SIZE)
    for order in range(count):
        for lane in range(LANES):
            store(order_sums, lane * WIDTH, splat(0.0))
        for n in range(near.size):
            if first[near[n]] >= 0 and order < orders[near[n]]:
                weight_at = ((2 * n + (order & 1)) * LANES + low[n]) * LANES
                value_at = (first[near[n]] + order) * _ORDER_SIZE + low[n] * WIDTH
                add_order(weight, weight_at, high[n] - low[n], values, value_at, order_sums, 0)
        for lane in range(LANES):
            store(sums, (lane * count + order) * WIDTH, load(order_sums, lane * WIDTH))
    return sums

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
    """For rings out to `reach`, with orders up to `highest`. The nodes come in blocks of LANES, each of which holds
    only the orders that it needs, and only once it is opened. A block that is not open counts as zero."""

    def __init__(self, wavenumber: float, reach: float, highest: int, tolerance: float) -> None:
        # Finer steps cost more Bessel functions, and save taps.
        excess = min(max(math.sqrt(160 / (wavenumber * reach)), 0.25), 1.0)
        self._step, self._decay = np.pi / ((1 + excess) * reach), -math.log(tolerance / 3)
        self._half_width = math.ceil(self._decay * (1 + excess) / (np.pi * excess))
        count = math.ceil((wavenumber / self._step + self._half_width + 2) / LANES)
        self._u = self._step * np.arange(count * LANES, dtype=np.float64).reshape(count, LANES)
        orders = [min(highest, order_limit(self.u(block)[-1] * reach, tolerance)) + 1 for block in range(count)]
        self.orders, self.values = np.array(orders), np.empty((0, LANES, WIDTH))
        self._first = np.full(count, -1)  # Each open block's place in `values`.

    def u(self, block: int) -> Real:
        return self._u[block]

    def missing(self, u: Real) -> list[int]:
        """The blocks that these values need, and that are not open."""
        near = _blocks_near(u / self._step, self._half_width, self.orders.size)
        return list(near[self._first[near] < 0])

    def open(self, blocks: Sequence[int]) -> None:
        """Start them at zero."""
        if blocks:
            ends = np.cumsum([len(self.values), *self.orders[blocks]])
            held, self.values = self.values, aligned(ends[-1], LANES, WIDTH, zeros=True)
            self.values[: len(held)], self._first[blocks] = held, ends[:-1]

    def __getitem__(self, block: int) -> Real:
        """Shape (order, node, two signs of two complex components)."""
        return self.values[self._first[block] : self._first[block] + self.orders[block]]

    def at(self, u: Real) -> Complex:
        """The sums (order, lane, sign, component) at up to LANES values of u, of either sign."""
        sums = _interpolate(u / self._step, self._half_width, self._decay, self._first, self.orders, self.values)
        return sums.view(np.complex128).reshape(LANES, -1, 2, 2)[: u.size].swapaxes(0, 1)


@compiled()
def _blocks_near(position: Real, half_width: int, count: int) -> Index:
    is_near = np.zeros(count, np.bool_)
    for at in position:
        for block in range(max(math.ceil(abs(at) - half_width), 0) // LANES, int(abs(at) + half_width) // LANES + 1):
            is_near[block] = True
    return np.nonzero(is_near)[0]


@compiled()
def _interpolate(position: Real, half_width: int, decay: float, first: Index, orders: Index, values: Real) -> Real:
    """The kernel is a sinc in the window exp(decay·(√(1 − t²) − 1)). The sums come lane by lane."""
    near = _blocks_near(position, half_width, orders.size)
    weight = np.zeros(near.size * 2 * LANES * LANES)  # Block, parity, node, lane.
    low, high = np.full(near.size, LANES), np.zeros(near.size, np.int64)  # The nodes of each block that count.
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
            low[n], high[n] = min(low[n], row), max(high[n], row + 1)

    count = orders[near[-1]]
    sums, own = scratch(count * _ORDER_SIZE), scratch(_ORDER_SIZE)
    for order in range(count):
        for lane in range(LANES):
            store(own, lane * WIDTH, splat(0.0))
        for n in range(near.size):
            if first[near[n]] >= 0 and order < orders[near[n]]:
                at, term = ((2 * n + (order & 1)) * LANES + low[n]) * LANES, (first[near[n]] + order) * _ORDER_SIZE
                add_order(weight, at, high[n] - low[n], values, term + low[n] * WIDTH, own, 0)
        for lane in range(LANES):
            store(sums, (lane * count + order) * WIDTH, load(own, lane * WIDTH))
    return sums

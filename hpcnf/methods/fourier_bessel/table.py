"""The sums over radius as a table in u = k sin θ, from which any θ cut is interpolated.

Out to the radius R, G_m(u) = Σ_n terms_mn J_m(uρ_n) holds no frequency above R, so steps a little finer than π/R fix
it. There are then about 1.5 nodes for each ring, however many cuts are asked for. G_m continues to negative u with
parity (−1)^m.
"""

import math

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.numerics.bessel import LANES, add_order, order_limit
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.simd import WIDTH

_ORDER_SIZE = LANES * WIDTH


class ModeTable:
    """For rings out to `reach`, with orders up to `highest`. The nodes come in blocks of LANES, each of which holds
    only the orders that it needs, and only once it is opened. A block that is not open counts as zero."""

    def __init__(self, wavenumber: float, reach: float, highest: int, tolerance: float) -> None:
        # Finer steps cost more Bessel functions, and save taps.
        excess = min(max(math.sqrt(160 / (wavenumber * reach)), 0.25), 1.0)
        self._step, self._decay = np.pi / ((1 + excess) * reach), -math.log(tolerance / 10)
        self._half_width = math.ceil(self._decay * (1 + excess) / (np.pi * excess))
        count = math.ceil((wavenumber / self._step + self._half_width + 1) / LANES)
        self.orders = [min(highest, order_limit(self.u(block)[-1] * reach, tolerance)) + 1 for block in range(count)]
        self._blocks: dict[int, Real] = {}

    def u(self, block: int) -> Real:
        return self._step * (LANES * block + np.arange(LANES, dtype=np.float64))

    def size(self, block: int) -> int:
        """In bytes."""
        return 8 * _ORDER_SIZE * self.orders[block]

    def missing(self, u: Real) -> list[int]:
        """The blocks that these values need, and that are not open."""
        return [block for block in self._touched(u) if block not in self._blocks]

    def open(self, blocks: list[int]) -> Real:
        """Start them at zero. Returns the one flat array that holds them all."""
        ends = np.cumsum([0, *(self.orders[block] for block in blocks)])
        values = np.zeros((ends[-1], LANES, WIDTH))
        self._blocks |= {block: values[ends[n] : ends[n + 1]] for n, block in enumerate(blocks)}
        return values.reshape(-1)

    def close(self, blocks: list[int]) -> None:
        for block in blocks:
            del self._blocks[block]

    def __getitem__(self, block: int) -> Real:
        """Shape (order, node, two signs of two complex components)."""
        return self._blocks[block]

    def at(self, u: Real) -> Complex:
        """The sums (order, lane, sign, component) at LANES values of u, of either sign."""
        position = u / self._step
        touched = [block for block in self._touched(u) if block in self._blocks]
        sums = np.zeros((self.orders[touched[-1]] if touched else 1, LANES, WIDTH))
        for block in touched:
            _add_block(position, block * LANES, self._half_width, self._decay, self._blocks[block], sums)
        return sums.view(np.complex128).reshape(-1, LANES, 2, 2)

    def _touched(self, u: Real) -> list[int]:
        blocks: list[int] = _blocks_near(np.abs(u) / self._step, self._half_width, len(self.orders)).tolist()
        return blocks


@compiled()
def _blocks_near(position: Real, half_width: int, count: int) -> Index:
    is_near = np.zeros(count, np.bool_)
    for at in position:
        is_near[max(math.ceil(at - half_width), 0) // LANES : math.floor(at + half_width) // LANES + 1] = True
    return np.nonzero(is_near)[0]


@compiled()
def _add_block(position: Real, start: int, half_width: int, decay: float, block: Real, sums: Real) -> None:
    """Add the part of the nodes from `start` on. The kernel is a sinc in the window exp(decay·(√(1 − t²) − 1))."""
    weight = np.zeros((2, LANES, LANES))  # Parity, node, lane.
    first, last = LANES, 0
    for node in range(LANES):
        for lane in range(LANES):
            for side in range(2 if start + node else 1):  # The node itself, and its mirror image.
                lag = position[lane] - (1 - 2 * side) * (start + node)
                if abs(lag) < half_width:
                    window = math.exp(decay * (math.sqrt(1 - (lag / half_width) ** 2) - 1))
                    value = window * math.sin(math.pi * lag) / (math.pi * lag) if lag else 1.0
                    weight[0, node, lane] += value
                    weight[1, node, lane] += (1 - 2 * side) * value
                    first, last = min(first, node), max(last, node + 1)
    flat = weight.reshape(-1)
    for order in range(block.shape[0] if last else 0):
        at, row = ((order & 1) * LANES + first) * LANES, order * _ORDER_SIZE
        add_order(flat, at, last - first, block, row + first * WIDTH, sums, row)

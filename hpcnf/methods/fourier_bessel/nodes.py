"""The directions in which the sums over radius are tabulated, so that any θ cut can be interpolated.

On a plane G_m depends on θ only through u = k sin θ. Out to the radius R it holds no frequency above R, so steps in u a
little finer than π/R fix it. There are then about 1.5 nodes for each ring, however many cuts are asked for. On a curved
surface G_m is band-limited in θ instead, which takes π/2 times as many. It continues to negative θ with parity (−1)^m.
"""

import math

import numpy as np

from hpcnf.methods.fourier_bessel.ring_sum import RingSum, height_weights
from hpcnf.model.arrays import Real
from hpcnf.numerics.bessel import LANES, order_limit


class TableNodes:
    """The nodes of a table that reaches `widest_theta` degrees, in blocks of LANES.

    `u` has the shape (block, lane). Block n needs only the first `orders[n]` orders. The phases refer to the plane at
    `height`. The interpolation's kernel is `half_width` steps wide, and its window has this `decay`.
    """

    def __init__(self, ring_sum: RingSum, widest_theta: float = 90.0) -> None:
        rings, wavenumber, tolerance = ring_sum.rings, ring_sum.wavenumber, ring_sum.tolerance
        self._wavenumber = wavenumber
        self.is_flat = rings.is_flat
        self.height = sum(rings.heights) / 2

        # The share by which the steps are finer than they must be. More costs more Bessel functions, and saves taps.
        excess = min(max(math.sqrt(160 / (wavenumber * rings.reach)), 0.25), 1.0)
        self.decay = -math.log(tolerance / 3)
        self.half_width = math.ceil(self.decay * (1 + excess) / (np.pi * excess))
        margin = self.half_width + 2
        if self.is_flat:
            band = rings.reach
        else:
            farthest = math.hypot(rings.reach, rings.heights[1] - self.height)
            band = max(order_limit(wavenumber * farthest, tolerance), 2 * (margin + LANES))  # No node passes 180°.
        self._step = np.pi / ((1 + excess) * band)

        count = math.ceil((self._steps_to(np.array(widest_theta)) + margin) / LANES)
        self._node = self._step * np.arange(count * LANES, dtype=np.float64).reshape(count, LANES)
        self.u = self._node if self.is_flat else wavenumber * np.sin(self._node)
        largest_u = np.maximum.accumulate(self.u.max(axis=1))
        highest = ring_sum.highest
        self.orders = np.array([min(highest, order_limit(u * rings.reach, tolerance)) + 1 for u in largest_u])

    def position(self, theta: Real) -> Real:
        """Where these angles lie, in steps from the first node."""
        position = self._steps_to(theta)
        if not np.abs(position).max(initial=0) + self.half_width < self.u.size:
            raise ValueError("the kernels check no bounds, so θ must lie within the table")
        return position

    def weights(self, block: int, z: Real) -> tuple[Real, ...]:
        """The weights (radius, lane) in this block of terms at the heights `z`: a real part, and maybe an imaginary."""
        if self.is_flat:
            return (np.ones((z.size, LANES)),)
        return height_weights(self._wavenumber, z - self.height, np.cos(self._node[block]))

    def _steps_to(self, theta: Real) -> Real:
        polar = np.radians(theta, dtype=np.float64)
        return (self._wavenumber * np.sin(polar) if self.is_flat else polar) / self._step

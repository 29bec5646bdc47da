"""A pattern on the whole sphere, held as each rank's azimuthal orders on even rings.

Summing the degrees anew would cost each θ the whole expansion. Instead each order's series in θ is evaluated as a
non-uniform FFT does it: from a few neighbouring rings of a finer grid, to about 1e-12. So a θ cut needs only a small
part of the table, which can therefore stay in a scratch file.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.methods.spherical.meridians import along_theta, midpoints_for, on_midpoints
from hpcnf.methods.spherical.order_table import Orders, OrderTable
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.nufft.kernel import Kernel
from hpcnf.numerics.spread_modes import sum_spread_modes

_KERNEL = Kernel(taps=16, upsampling=1.5)
_BEYOND_POLE = _KERNEL.taps // 2  # The table goes on for so many rings at each end.
_BLOCK_MODES = 1 << 17  # Cuts times orders that a rank sums at a time: 8 MiB.
_MOST_CUTS = 128
_WIDEST_GAP = 64  # Rings that are read from a scratch file without need, in preference to another read.


@dataclass(frozen=True, eq=False)
class RingPattern:
    """A pattern that all ranks of its `table` evaluate together, each in directions of its own."""

    table: OrderTable

    @classmethod
    def of_series(cls, series: Callable[[range], Complex], highest: int, orders: Orders) -> "RingPattern":
        """`series` gives a block's terms in θ (term, order, sign, component), from zero to `highest`."""
        rings = midpoints_for(max(math.ceil(_KERNEL.upsampling * highest), _KERNEL.taps))
        sharpening = along_theta(1 / _KERNEL.spectrum(2 * highest + 1, 2 * rings)[highest:])

        def on_rings(block: range) -> Complex:
            values = on_midpoints(series(block) * sharpening, rings, block.start)
            mirrored = values[::-1]
            sign = 1 if block.start % 2 else -1
            return np.concatenate([sign * mirrored[-_BEYOND_POLE:], values, sign * mirrored[:_BEYOND_POLE]])

        return cls(OrderTable.of_blocks(rings + 2 * _BEYOND_POLE, orders, on_rings))

    def far_field(self, directions: Directions) -> Complex:
        orders = self.table.orders
        shape = orders.highest + 1, 2
        block = min(math.ceil(_BLOCK_MODES / shape[0]), _MOST_CUTS)
        return sum_spread_modes(self._own_modes, shape, directions.theta, directions.phi, block, orders.group)

    def _own_modes(self, theta: Real) -> Complex:
        """This rank's modes (order, cut, sign, component) on the cuts at `theta`."""
        signed = (theta + 180) % 360 - 180
        rings = self.table.rows - 2 * _BEYOND_POLE
        position = np.abs(signed) * (rings / 180) - 0.5 + _BEYOND_POLE  # In rows of the table.
        first_row = np.ceil(position - _KERNEL.taps / 2).astype(np.int64)
        odd_weights = _KERNEL.values(first_row - position)
        even_weights = odd_weights * np.where(signed < 0, -1.0, 1.0)[:, None]  # Even orders change sign at a pole.

        orders = self.table.orders
        modes = np.empty((theta.size, len(orders.own), 2, 2), dtype=np.complex128)
        parts = modes.view(np.float64).reshape(theta.size, len(orders.own), 8)
        for cuts in self._neighbours(first_row):
            rows = range(first_row[cuts[0]], first_row[cuts[-1]] + _KERNEL.taps)
            first_read = first_row - rows.start
            for block in orders.blocks:
                lines = self.table.read(block, rows).view(np.float64).reshape(len(rows), -1)
                weights = odd_weights if block.start % 2 else even_weights
                _interpolate(lines, cuts, first_read, weights, orders.places(block).start, parts)
        return modes.swapaxes(0, 1)

    def _neighbours(self, first_row: Index) -> list[Index]:
        """Sort the cuts by the first row that each needs, into sets whose rows are read together."""
        cuts = np.argsort(first_row, kind="stable")
        widest_gap = _WIDEST_GAP if self.table.orders.ranks.streamed else self.table.rows
        after_gaps = np.flatnonzero(np.diff(first_row[cuts]) > widest_gap) + 1
        return np.split(cuts, after_gaps) if cuts.size else []


@compiled(reorder_sums=True)
def _interpolate(lines: Real, cuts: Index, first_line: Index, weights: Real, first_place: int, modes: Real) -> None:
    """For each of the `cuts`, sum a block's `lines` from that cut's first with its `weights`.

    The block's orders go into every second place of `modes` (cut, order, part).
    """
    total = np.empty(lines.shape[1])
    for cut in cuts:
        total[:] = 0
        for tap in range(0, weights.shape[1], 4):  # Four lines at a time spare most stores.
            row = first_line[cut] + tap
            a, b, c, d = lines[row], lines[row + 1], lines[row + 2], lines[row + 3]
            of_a, of_b = weights[cut, tap], weights[cut, tap + 1]
            of_c, of_d = weights[cut, tap + 2], weights[cut, tap + 3]
            for part in range(total.size):
                total[part] += of_a * a[part] + of_b * b[part] + of_c * c[part] + of_d * d[part]
        on_cut = modes[cut, first_place:]
        for column in range(total.size // 8):
            for part in range(8):
                on_cut[2 * column, part] = total[8 * column + part]

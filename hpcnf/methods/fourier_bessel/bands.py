"""A rank's azimuthal modes, filed by bands of orders, in memory or in a scratch file."""

from dataclasses import dataclass

import numpy as np

from hpcnf.methods.fourier_bessel.ring_sum import RingSum
from hpcnf.model.arrays import Index, Real
from hpcnf.model.scan import runs_of_rows
from hpcnf.numerics import threads
from hpcnf.numerics.bessel import order_limit
from hpcnf.numerics.simd import WIDTH, aligned
from hpcnf.parallel import stop
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.scratch import Scratch, ScratchArray

RUN_SAMPLES = 1 << 16
"""The samples that are read and transformed at a time."""


@dataclass(frozen=True)
class Band:
    """A run of `orders`. Small radii have no part in high ones, so only nodes from `first_node` on count.

    They draw on this rank's `rings`, whose modes are filed from the place `offset` on.
    """

    orders: range
    first_node: int
    rings: range
    offset: int


class BandedModes:
    """The modes of this rank's rings that count up to `largest_u`, in `bands` of `length` orders, the lowest first.

    They are kept in the `scratch` folder, if there is one.
    """

    def __init__(self, ring_sum: RingSum, largest_u: float, length: int, scratch: Scratch | None) -> None:
        self._ring_sum = ring_sum
        node_orders, self._ring_orders = _order_counts(ring_sum, largest_u)
        self.bands: list[Band] = []
        filed = 0
        for lowest in range(0, node_orders[-1], length):
            first_node = int(np.searchsorted(node_orders, lowest, "right"))
            first_ring = int(np.searchsorted(self._ring_orders, lowest, "right"))
            rings = ring_sum.rows[max(first_ring - ring_sum.rows.start, 0) :]
            self.bands.append(Band(range(lowest, lowest + length), first_node, rings, filed))
            filed += len(rings)

        shape = (filed, length, WIDTH)
        self._modes: Real | ScratchArray = scratch.array(shape, np.float64) if scratch else aligned(*shape)
        runs = runs_of_rows(ring_sum.rings, ring_sum.rows, RUN_SAMPLES)
        for batch in blocks(len(runs), 1 if scratch else threads.count()):
            stop.check()
            threads.each(self._file, runs[batch])

    def __getitem__(self, band: Band) -> Real:
        """The modes (ring, order, WIDTH) of the band's rings."""
        return self._modes[band.offset : band.offset + len(band.rings)]

    def _file(self, run: range) -> None:
        """Find the modes of a run of rings, and put them in their bands."""
        modes = self._ring_sum.modes(run, int(self._ring_orders[run[-1]]) - 1)
        for band in self.bands:
            rings = run[max(band.rings.start - run.start, 0) :]
            if not rings:
                break
            part = modes[-len(rings) :, band.orders.start : band.orders.stop]
            if lacking := len(band.orders) - part.shape[1]:
                part = np.pad(part, ((0, 0), (0, lacking), (0, 0)))
            place = band.offset + rings.start - band.rings.start
            self._modes[place : place + len(rings)] = part


def _order_counts(ring_sum: RingSum, largest_u: float) -> tuple[Index, Index]:
    """How many orders count at each node of the quadrature, and on each ring. Neither falls with the radius."""
    quadrature = ring_sum.quadrature
    sampled = ring_sum.rings.count // 2
    sampled_at_node = np.maximum.reduceat(sampled[quadrature.ring], quadrature.starts[:-1])
    radiating = [order_limit(largest_u * radius, ring_sum.tolerance) + 1 for radius in quadrature.radius.tolist()]
    node_highest = np.minimum(np.minimum(sampled_at_node, radiating), ring_sum.highest)

    ring_highest = np.zeros(sampled.size, dtype=np.int64)
    np.maximum.at(ring_highest, quadrature.ring, node_highest[quadrature.node])
    ring_highest = np.minimum(ring_highest, sampled)
    return np.maximum.accumulate(node_highest) + 1, np.maximum.accumulate(ring_highest) + 1

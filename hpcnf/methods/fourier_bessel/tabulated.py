"""The far field of all the rings, from a complete table. Jobs take this way, since they ask for every direction."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.methods.fourier_bessel import LEAST_PASS_BYTES
from hpcnf.methods.fourier_bessel.nodes import TableNodes
from hpcnf.methods.fourier_bessel.ring_sum import RingSum
from hpcnf.methods.fourier_bessel.shared_fill import fill_together
from hpcnf.methods.fourier_bessel.table import ORDER_BYTES, ModeTable, ScratchTable
from hpcnf.methods.fourier_bessel.tiles import fill_from_tiles, tile_makers
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.numerics.bessel import LANES
from hpcnf.numerics.spread_modes import sum_spread_modes
from hpcnf.parallel.rank_grid import Advance, RankGrid, no_progress
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.patterns.planar import spectrum_to_far_field

# A cut draws on about five blocks of the table. With fewer in memory, each call reads some of them again.
_LEAST_BLOCKS = 2
_MORE_BLOCKS = 4


@dataclass(frozen=True, eq=False)
class TablePattern:
    """A pattern whose `table` is spread over the ranks of a `group`, which must evaluate it together."""

    table: ModeTable
    wavenumber: float
    group: RankGroup

    def far_field(self, directions: Directions) -> Complex:
        nodes = self.table.nodes
        shape = int(nodes.orders[-1]), 2
        spectrum = sum_spread_modes(self.table.at, shape, directions.theta, directions.phi, LANES, self.group)
        return spectrum_to_far_field(spectrum, directions, self.wavenumber, nodes.height)


def tabulate(
    ring_sum: RingSum, widest_theta: float, ranks: RankGrid, advance: Advance = no_progress, at_once: int = 1
) -> TablePattern:
    """The pattern of all ranks' rings out to `widest_theta` degrees. All of `ranks` call this together.

    So many tables are to be kept `at_once`.
    """
    group = ranks.everyone
    nodes = TableNodes(ring_sum, widest_theta)
    every_block = range(nodes.orders.size)
    if ranks.streamed:
        least = _LEAST_BLOCKS * _block_bytes(ring_sum) / group.size
        table: ModeTable = ScratchTable(nodes, group, ranks.scratch, least + _spare_taken(ring_sum, ranks, at_once))
        spare = float(group.allreduce_min(np.array([ranks.spare]))[0])
        fill_together(table, ring_sum, ranks, advance, room=LEAST_PASS_BYTES + spare)
    elif group.size > 1:
        table = ModeTable(nodes, group)
        table.open(every_block)
        fill_together(table, ring_sum, ranks, advance)
    else:
        table = ModeTable(nodes)
        fill_from_tiles(table, every_block, tile_makers(ring_sum, float(nodes.u.max())), ring_sum.tolerance)
        advance(1.0)
    return TablePattern(table, ring_sum.wavenumber, group)


def ranks_for_tables(ring_sum: RingSum, ranks: RankGrid, at_once: int = 1) -> RankGrid:
    """The rank grid that evaluates patterns from `tabulate`, while it keeps so many `at_once`."""
    spare = ranks.spare - at_once * _spare_taken(ring_sum, ranks, at_once) if ranks.streamed else ranks.spare
    return replace(ranks, each_has_all=True, in_step=ranks.everyone.size > 1, spare=spare)


def _spare_taken(ring_sum: RingSum, ranks: RankGrid, at_once: int) -> float:
    """The spare bytes in which each table in a file keeps blocks. That comes before larger batches."""
    return min(_MORE_BLOCKS * _block_bytes(ring_sum), ranks.spare / at_once)


def _block_bytes(ring_sum: RingSum) -> int:
    """The size of the table's largest block, on all ranks together."""
    return ORDER_BYTES * (ring_sum.highest + 1)

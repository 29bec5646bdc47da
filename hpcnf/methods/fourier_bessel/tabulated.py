"""The far field of all the rings, from a complete table. Jobs take this way, since they ask for every direction."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.methods.fourier_bessel.nodes import TableNodes
from hpcnf.methods.fourier_bessel.ring_sum import RingSum
from hpcnf.methods.fourier_bessel.shared_fill import fill_together
from hpcnf.methods.fourier_bessel.table import ModeTable, ScratchTable
from hpcnf.methods.fourier_bessel.tiles import fill_from_tiles, tile_makers
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.numerics.bessel import LANES
from hpcnf.numerics.spread_modes import sum_spread_modes
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.patterns.planar import spectrum_to_far_field

_CACHE_SHARE = 0.25  # Of the spare memory, for each table that is in a file. The review has two at once.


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


def tabulate(ring_sum: RingSum, widest_theta: float, ranks: RankGrid) -> TablePattern:
    """The pattern of all ranks' rings out to `widest_theta` degrees. All of `ranks` call this together."""
    group = ranks.everyone
    nodes = TableNodes(ring_sum, widest_theta)
    every_block = range(nodes.orders.size)
    if ranks.streamed:
        spare = float(group.allreduce_min(np.array([ranks.spare]))[0])
        table: ModeTable = ScratchTable(nodes, group, ranks.scratch, _CACHE_SHARE * spare)
        fill_together(table, ring_sum, ranks, room=(1 - _CACHE_SHARE) * spare)
    elif group.size > 1:
        table = ModeTable(nodes, group)
        table.open(every_block)
        fill_together(table, ring_sum, ranks)
    else:
        table = ModeTable(nodes)
        fill_from_tiles(table, every_block, tile_makers(ring_sum, float(nodes.u.max())), ring_sum.tolerance)
    return TablePattern(table, ring_sum.wavenumber, group)


def ranks_for_tables(ranks: RankGrid, count: int) -> RankGrid:
    """The rank grid that evaluates patterns from `tabulate`, while it keeps so many of them."""
    spare = ranks.spare * (1 - count * _CACHE_SHARE) if ranks.streamed else ranks.spare
    return replace(ranks, each_has_all=True, in_step=ranks.everyone.size > 1, spare=spare)

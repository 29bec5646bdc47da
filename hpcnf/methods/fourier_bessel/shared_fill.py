"""Filling the table on many ranks, or with little memory.

Every pair of a radius and a node of the table takes one Bessel recurrence through all orders. P ranks form about √P
teams. The radii are dealt to the teams, and each team deals the table's blocks to its members. A rank thus sends its
terms to √P others, and a √P-th of the table, so that what it sends falls as 1/√P.

Holding all that at once would take 1/√P of the memory too. So the recurrences descend together, a band of orders at a
time, and each band's sums go straight to the ranks that keep those orders. If even the recurrences do not fit, the
table is filled in several passes.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcnf.methods.fourier_bessel import BAND_ORDERS, STREAMED_BAND_ORDERS
from hpcnf.methods.fourier_bessel.bands import Band, BandedModes
from hpcnf.methods.fourier_bessel.ring_sum import RingSum, make_terms, terms_for_weights
from hpcnf.methods.fourier_bessel.table import ModeTable
from hpcnf.model.arrays import Index, Real
from hpcnf.numerics import threads
from hpcnf.numerics.bessel import DESCENT_BYTES, LANES, TILE, Descent
from hpcnf.numerics.simd import WIDTH, aligned
from hpcnf.parallel import stop
from hpcnf.parallel.rank_grid import Advance, RankGrid


def fill_together(
    table: ModeTable, ring_sum: RingSum, ranks: RankGrid, advance: Advance, room: float = math.inf
) -> None:
    """Sum all ranks' rings into each one's orders of the `table`. The recurrences may take `room` bytes.

    All of `ranks` call this together, with the same `room`.
    """
    # Many ranks have room for longer bands, which saves them messages.
    length = STREAMED_BAND_ORDERS if ranks.streamed else max(BAND_ORDERS, 4 * ranks.everyone.size)
    modes = BandedModes(ring_sum, float(table.nodes.u.max()), length, ranks.scratch if ranks.streamed else None)
    filler = _Filler(table, ring_sum, modes, ranks)
    orders = table.nodes.orders
    for table_blocks in filler.passes(room):
        filler.fill(table_blocks)
        advance(float(orders[table_blocks].sum() / orders.sum()) / ranks.everyone.size)


class _Filler:
    """One rank's part in filling a table. Rank r is member r // T of team r % T, where there are T teams."""

    def __init__(self, table: ModeTable, ring_sum: RingSum, modes: BandedModes, ranks: RankGrid) -> None:
        self._table = table
        self._quadrature = quadrature = ring_sum.quadrature
        self._tolerance = ring_sum.tolerance
        self._modes = modes
        self._group = group = ranks.everyone
        self._teams = math.isqrt(group.size)

        # The nodes are dealt to the ranks in turn, so that a team with one more member gets more of them.
        team_of_node = np.arange(quadrature.radius.size) % group.size % self._teams
        self._team_nodes = [np.flatnonzero(team_of_node == team) for team in range(self._teams)]
        self._own_nodes = self._team_nodes[group.rank % self._teams]

        # For each rank: the run of nodes at which its rings count, and the order at which they cease to.
        is_held = (quadrature.ring >= ring_sum.rows.start) & (quadrature.ring < ring_sum.rows.stop)
        fed = quadrature.node[is_held].tolist()
        own_run = (fed[0], fed[-1] + 1) if fed else (0, 0)
        own_end = max((band.orders.stop for band in modes.bands if band.rings), default=0)
        self._fed_nodes, self._end_order = map(np.array, zip(*group.allgather((own_run, own_end)), strict=True))

    def passes(self, room: float) -> list[range]:
        """The blocks of the table in runs, whose recurrences each fit in `room` bytes on every rank."""
        nodes = self._table.nodes
        most_radii = max(team.size for team in self._team_nodes) + TILE
        block_bytes = DESCENT_BYTES * most_radii * (1 if nodes.is_flat else 2)
        every_block = range(nodes.orders.size)
        blocks_a_rank = int(np.clip(room / block_bytes, 1, len(every_block)))
        length = blocks_a_rank * (self._group.size // self._teams)
        return [every_block[first : first + length] for first in every_block[::length]]

    def fill(self, table_blocks: range) -> None:
        """Sum all orders of these blocks of the table."""
        orders = self._table.nodes.orders
        own_blocks = self._share_of(self._group.rank, table_blocks)
        descents = dict(zip(own_blocks, threads.each(self._begin, own_blocks), strict=True))
        for band in reversed(self._modes.bands):
            # Small θ, like small radii, have no part in high orders.
            in_band = table_blocks[int(np.searchsorted(orders[table_blocks], band.orders.start, "right")) :]
            if in_band:
                stop.check()
                own_descents = [descents[block] for block in self._share_of(self._group.rank, in_band)]
                sums = self._sum(band, self._gather_terms(band), own_descents)
                self._keep(band, in_band, sums)

    def _share_of(self, rank: int, table_blocks: range) -> range:
        """Those of these blocks that a rank sums. They are dealt in turn, because their cost grows with θ."""
        member, team = divmod(rank, self._teams)
        members = len(range(team, self._group.size, self._teams))
        return table_blocks[(member - table_blocks.start) % members :: members]

    def _begin(self, block: int) -> list[Descent]:
        """The recurrences of a block at this team's radii, for the real weights and for any imaginary ones."""
        nodes = self._table.nodes
        radius = self._quadrature.radius[self._own_nodes]
        weights = nodes.weights(block, self._quadrature.z[self._own_nodes])
        return [Descent(nodes.u[block], radius, weight, self._tolerance) for weight in weights]

    def _gather_terms(self, band: Band) -> Real:
        """The terms (order, node, WIDTH) at those of this team's nodes that count in the band."""
        group = self._group
        for_teams = self._terms_for_teams(band)
        send = {rank: for_teams[rank % self._teams] for rank in range(group.size)}
        own_part = send.pop(group.rank)

        nodes = self._own_nodes[self._own_nodes >= band.first_node]
        bounds = self._bounds_fed(nodes, band).tolist()
        runs = {rank: slice(first, last) for rank, (first, last) in enumerate(bounds) if last > first}
        orders = len(band.orders)
        parts = {rank: np.empty((orders, run.stop - run.start, WIDTH)) for rank, run in runs.items()}
        parts.pop(group.rank, None)
        group.exchange({rank: part for rank, part in send.items() if part.size}, parts)
        if group.size == 1 and own_part.shape[1] == nodes.size:
            return own_part

        # Where the quadrature interpolates between two ranks' rings, their parts overlap.
        parts[group.rank] = own_part
        terms = aligned(orders, nodes.size, WIDTH, zeros=True)
        for rank, run in runs.items():
            terms[:, run] += parts[rank]
        return terms

    def _terms_for_teams(self, band: Band) -> list[Real]:
        """What this rank's rings add to each team's terms."""
        modes = self._modes[band]
        for_teams = []
        for team_nodes in self._team_nodes:
            nodes = team_nodes[team_nodes >= band.first_node]
            run = slice(*self._bounds_fed(nodes, band)[self._group.rank])
            for_teams.append(make_terms(self._quadrature, nodes[run], modes, band.rings.start, band.orders.start))
        return for_teams

    def _bounds_fed(self, nodes: Index, band: Band) -> Index:
        """For each rank, the start and the stop of the run of these `nodes` at which its rings count in the band."""
        bounds: Index = np.searchsorted(nodes, self._fed_nodes)
        bounds[self._end_order <= band.orders.start] = 0
        return bounds

    def _sum(self, band: Band, terms: Real, descents: Sequence[list[Descent]]) -> Real:
        """This team's part of the sums (block, order, lane, WIDTH), in the blocks that have these `descents`."""
        sums = aligned(len(descents), len(band.orders), LANES, WIDTH, zeros=True)
        all_terms = terms_for_weights(terms, self._table.nodes.is_flat)

        def add(place: int) -> None:
            for descent, part in zip(descents[place], all_terms, strict=True):
                descent.add(band.orders.start, part, sums[place])

        threads.each(add, range(len(descents))[::-1])
        return sums

    def _keep(self, band: Band, table_blocks: range, sums: Real) -> None:
        """Send each order of the `sums` to the rank that keeps it, and put this rank's own in the table."""
        group = self._group
        start = band.orders.start
        send = {rank: sums[:, (rank - start) % group.size :: group.size] for rank in range(group.size)}
        own_orders = band.orders[(group.rank - start) % group.size :: group.size]
        own_part = send.pop(group.rank)
        shares = {rank: self._share_of(rank, table_blocks) for rank in range(group.size) if own_orders}
        senders = [rank for rank, share in shares.items() if share]
        shape = len(own_orders), LANES, WIDTH
        parts = {rank: np.empty((len(shares[rank]), *shape)) for rank in senders if rank != group.rank}
        group.exchange({rank: part for rank, part in send.items() if part.size}, parts)

        # One member of each team has a part in each block.
        parts[group.rank] = own_part
        totals: dict[int, Real] = {}
        for rank in senders:
            for block, part in zip(shares[rank], parts[rank], strict=True):
                totals[block] = np.add(totals[block], part, out=part) if block in totals else part
        first = own_orders.start // group.size
        for block, values in totals.items():
            self._table.put(block, first, values[: max(self._table.orders[block] - first, 0)])

"""The Fourier-Bessel sum (Gregson et al., equations 7, 10 and 12).

With ring n's field written as Σ_m f_mn exp(jmφ′), and u = k sin θ:

    F(θ, φ) = Σ_m j^|m| exp(jmφ) Σ_n area_n · f_mn · J_|m|(uρ_n) · exp(+jk z_n cos θ)

The paper prints ρ twice in its equations; the area element enters once. On a plane the inner sum depends on θ only
through u, and is taken from a table wherever that is cheaper than summing for each cut.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import RadialRule
from hpcnf.methods.fourier_bessel.radial import Quadrature, radial_quadrature
from hpcnf.methods.fourier_bessel.table import ModeTable
from hpcnf.methods.fourier_bessel.tiles import Tile, make_tile
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Samples
from hpcnf.numerics import threads
from hpcnf.numerics.bessel import LANES, TILE, add_bessel_sums, order_limit
from hpcnf.numerics.fourier import sum_modes
from hpcnf.numerics.simd import WIDTH
from hpcnf.parallel import stop
from hpcnf.parallel.partition import blocks, contiguous_shares
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.planar import spectrum_to_far_field

_MESSAGE_ORDERS = 1 << 14  # Of the table: 16 MiB.
_ONES = np.ones((TILE, LANES))


class RingPattern:
    """The part of the far field that some rings of a plane-polar scan contribute.

    A `quadrature` replaces that of the `radial_rule`. The terms of the sums over radius are made from the samples a
    tile at a time, and are kept only if cuts are summed one by one.
    """

    def __init__(
        self,
        samples: Samples[Rings],
        tolerance: float,
        radial_rule: RadialRule = "accurate",
        filter_radius: float | None = None,
        quadrature: Quadrature | None = None,
    ) -> None:
        rings = samples.geometry
        self._wavenumber = samples.wavenumber
        self._reach = rings.reach
        self._is_flat = rings.is_flat
        self._height = float(rings.z[0]) if rings.is_flat else 0.0  # On a curved surface each node has its own.
        self._tolerance = tolerance / 10  # For each J_m, of which many add up.
        self._filter_radius = filter_radius

        quadrature = quadrature or radial_quadrature(rings, self._wavenumber, radial_rule)
        self._quadrature = quadrature.for_rings(samples.rows)
        self._tile_nodes = blocks(self._quadrature.radius.size, TILE)
        highest_radiating = order_limit(self._wavenumber * rings.reach, self._tolerance) + 1
        highest_sampled = int(rings.count.max()) // 2
        self._highest = min(highest_radiating, highest_sampled)

        self._samples: Samples[Rings] | None = samples  # Until the table is complete, or the tiles are kept.
        self._tiles: list[Tile] | None = None
        self._table = self._empty_table()
        self._table_is_complete = False

    def far_field(self, directions: Directions) -> Complex:
        if not np.isfinite(directions.theta).all():
            raise ValueError("the kernels check no bounds, so θ must be finite")
        if self._table_is_complete or self._extend_table_if_cheaper(directions.theta):
            modes_at = self._modes_from_table
        else:
            self._keep_tiles()
            modes_at = self._modes_from_tiles
        spectrum = sum_modes(modes_at, (self._highest + 1, 2), directions.theta, directions.phi, LANES)
        return spectrum_to_far_field(spectrum, directions, self._wavenumber, self._height)

    def complete_table(self, ranks: RankGrid) -> RankGrid:
        """Sum the ranks' partial mode tables, so that the pattern can be evaluated in any direction.

        If memory allows, every rank keeps the whole table, and no more sums over ranks are needed. Otherwise each keeps
        a part of it. The grid that is returned knows which. A curved scan has no table. Nothing else here moves data
        between ranks.
        """
        if not self._is_flat:
            return ranks
        group = ranks.everyone
        orders = self._table.orders.astype(np.float64)
        # The cost model allows for a part to keep and one to pass on. The whole table takes so much more.
        extra_bytes = 8 * LANES * WIDTH * orders.sum() * max(1 - 2 / group.size, 0)
        each_keeps_all = extra_bytes <= ranks.spare / 2
        parts = contiguous_shares(orders, 1 if each_keeps_all else group.size)
        for keeper, table_blocks in enumerate(parts):
            table = self._empty_table()
            self._fill(table, table_blocks)
            for message in blocks(len(table.values), _MESSAGE_ORDERS):
                group.allreduce_sum_in_place(table.values[message])
            if each_keeps_all or keeper == group.rank:
                self._table = table
        self._samples = None
        self._table_is_complete = True
        if each_keeps_all:
            return replace(ranks, each_has_all=True, spare=ranks.spare - extra_bytes)
        return ranks

    def _empty_table(self) -> ModeTable:
        return ModeTable(self._wavenumber, self._reach, self._highest, self._tolerance)

    def _extend_table_if_cheaper(self, theta: Real) -> bool:
        """Fill the table round these cuts and return True, unless it lacks more nodes than there are cuts.

        A node of the table costs what a cut does.
        """
        if not self._is_flat:
            return False
        missing = self._table.missing(self._u(theta.ravel()))
        if len(missing) > math.ceil(theta.size / LANES):
            return False
        self._fill(self._table, missing)
        return True

    def _fill(self, table: ModeTable, table_blocks: Sequence[int]) -> None:
        """Open these blocks of the table, and sum this rank's rings into them."""
        if not table_blocks:
            return
        table.open(table_blocks)

        def add(tiles: list[Tile], block: int) -> None:
            u = table.u(block)
            for tile in tiles:
                add_bessel_sums(u, tile.radius, _ONES[: tile.radius.size], tile.terms, self._tolerance, table[block])

        costliest_first = table_blocks[::-1]
        for batch in blocks(len(self._tile_nodes), threads.count()):
            stop.check()
            tiles = threads.each(self._tile, self._tile_nodes[batch])
            threads.each(partial(add, tiles), costliest_first)
            del tiles  # Before the next batch is made.

    def _modes_from_table(self, theta: Real) -> Complex:
        return self._table.at(self._u(theta))

    def _u(self, theta: Real) -> Real:
        return self._wavenumber * np.sin(np.radians(theta, dtype=np.float64))

    def _tile(self, nodes: slice) -> Tile:
        """The tile of these nodes: the one that was kept, or else a new one."""
        if self._samples is None:
            assert self._tiles is not None
            return self._tiles[nodes.start // TILE]
        largest_argument = self._table.largest_u * self._quadrature.radius[nodes.stop - 1]
        highest = min(self._highest, order_limit(largest_argument, self._tolerance) + 1)
        return make_tile(self._samples, self._quadrature, nodes, highest, self._filter_radius)

    def _keep_tiles(self) -> None:
        """Make all tiles, and keep them in place of the samples."""
        if self._tiles is None:
            self._tiles = threads.each(self._tile, self._tile_nodes)
            self._samples = None

    def _modes_from_tiles(self, theta: Real) -> Complex:
        """The sums over radius for up to LANES cuts, shape (order, theta, sign, component)."""
        polar = np.radians(np.resize(theta, LANES))
        u = self._wavenumber * np.abs(np.sin(polar))
        largest_argument = u.max() * self._quadrature.radius.max(initial=0)
        orders = min(self._highest, order_limit(largest_argument, self._tolerance)) + 1

        # The kernel takes real weights. So on a curved surface, exp(jkz cos θ) is summed as its cosine and its sine.
        parts = np.zeros((1 if self._is_flat else 2, orders, LANES, WIDTH))
        for tile in self._tiles or ():
            if self._is_flat:
                weights = [_ONES[: tile.radius.size]]
            else:
                phase = self._wavenumber * np.outer(tile.z, np.cos(polar))
                weights = [np.cos(phase), np.sin(phase)]
            for weight, part in zip(weights, parts, strict=True):
                add_bessel_sums(u, tile.radius, weight, tile.terms, self._tolerance, part)

        complex_parts = parts.view(np.complex128).reshape(len(parts), orders, LANES, 2, 2)
        sums = complex_parts[0]
        if not self._is_flat:
            sums += 1j * complex_parts[1]
        sums[1::2, polar < 0] *= -1  # An odd order is odd in θ.
        return sums[:, : theta.size]

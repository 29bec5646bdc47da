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
from hpcnf.methods.fourier_bessel.terms import Tile, make_tile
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
    """The part of the far field that some rings of a plane-polar scan contribute."""

    def __init__(
        self,
        samples: Samples[Rings],
        tolerance: float,
        radial_rule: RadialRule = "accurate",
        filter_radius: float | None = None,
        rule: Quadrature | None = None,
    ) -> None:
        rings = samples.geometry
        self._wavenumber = samples.wavenumber
        self._tolerance = tolerance / 10  # For each J_m, of which many add up.
        self._height = float(rings.z[0]) if rings.is_flat else None
        self._nodes = (rule or radial_quadrature(rings, self._wavenumber, radial_rule)).for_rings(samples.rows)
        self._runs = blocks(self._nodes.radius.size, TILE)
        self._highest = min(
            order_limit(self._wavenumber * rings.reach, self._tolerance) + 1, int(rings.count.max()) // 2
        )
        self._new_table = partial(ModeTable, self._wavenumber, rings.reach, self._highest, self._tolerance)
        self._table = self._new_table()
        self._samples: Samples[Rings] | None = samples  # Until the table is complete, or the tiles are kept.
        self._filter_radius = filter_radius
        self._tiles: list[Tile] | None = None
        self._is_complete = False

    def far_field(self, directions: Directions) -> Complex:
        modes_at = self._from_table if self._prefers_table(directions.theta) else self._from_tiles
        spectrum = sum_modes(modes_at, (self._highest + 1, 2), directions.theta, directions.phi, LANES)
        return spectrum_to_far_field(spectrum, directions, self._wavenumber, self._height or 0.0)

    def complete_table(self, ranks: RankGrid) -> RankGrid:
        """Sum the ranks' partial mode tables, so that the pattern can be evaluated in any direction.

        If memory allows, every rank keeps the whole table, and no more sums over ranks are needed. Otherwise each keeps
        a part of it. The grid that is returned knows which. A curved scan has no table.
        """
        if self._height is None:
            return ranks
        group = ranks.everyone
        orders = self._table.orders.astype(np.float64)
        # The cost model allows for a part to keep and one to pass on. The whole table takes so much more.
        extra_bytes = 8 * LANES * WIDTH * orders.sum() * max(1 - 2 / group.size, 0)
        each_keeps_all = extra_bytes <= ranks.spare / 2
        for keeper, part in enumerate(contiguous_shares(orders, 1 if each_keeps_all else group.size)):
            table = self._new_table()
            table.open(part)
            self._fill(table, part)
            for run in blocks(len(table.values), _MESSAGE_ORDERS):
                group.allreduce_sum_in_place(table.values[run])
            if each_keeps_all or keeper == group.rank:
                self._table = table
        self._samples = None
        self._is_complete = True
        return replace(ranks, each_has_all=True, spare=ranks.spare - extra_bytes) if each_keeps_all else ranks

    def _prefers_table(self, theta: Real) -> bool:
        """A node of the table costs what a cut does, so the fewer wins. Makes what the choice needs."""
        if not np.isfinite(theta).all():
            raise ValueError("the kernels check no bounds, so θ must be finite")
        if self._is_complete:
            return True
        if self._height is not None:
            missing = self._table.missing(self._u(theta.ravel()))
            if len(missing) <= math.ceil(theta.size / LANES):
                self._table.open(missing)
                self._fill(self._table, missing)
                return True
        if self._tiles is None:
            self._tiles, self._samples = threads.each(self._tile, self._runs), None
        return False

    def _u(self, theta: Real) -> Real:
        return self._wavenumber * np.sin(np.radians(theta, dtype=np.float64))

    def _tile(self, run: slice) -> Tile:
        if self._samples is None:
            assert self._tiles is not None
            return self._tiles[run.start // TILE]
        widest = self._table.u(len(self._table.orders) - 1)[-1] * self._nodes.radius[run.stop - 1]
        highest = min(self._highest, order_limit(widest, self._tolerance) + 1)
        return make_tile(self._samples, self._nodes, run, highest, self._filter_radius)

    def _fill(self, table: ModeTable, opened: Sequence[int]) -> None:
        def add(tiles: list[Tile], block: int) -> None:
            u = table.u(block)
            for tile in tiles:
                add_bessel_sums(u, tile.radius, _ONES[: tile.radius.size], tile.terms, self._tolerance, table[block])

        for batch in blocks(len(self._runs), threads.count()) if opened else ():
            stop.check()
            threads.each(partial(add, threads.each(self._tile, self._runs[batch])), opened[::-1])

    def _from_table(self, theta: Real) -> Complex:
        return self._table.at(self._u(theta))

    def _from_tiles(self, theta: Real) -> Complex:
        """The sums over radius for up to LANES cuts, shape (order, theta, sign, component)."""
        polar = np.radians(np.resize(theta, LANES))
        u, reach = self._wavenumber * np.abs(np.sin(polar)), self._nodes.radius.max(initial=0)
        orders = min(self._highest, order_limit(u.max() * reach, self._tolerance)) + 1
        parts = np.zeros((1 if self._height is not None else 2, orders, LANES, WIDTH))
        for tile in self._tiles or ():
            phase = self._wavenumber * np.outer(tile.z, np.cos(polar))
            weights = [_ONES[: tile.radius.size]] if self._height is not None else [np.cos(phase), np.sin(phase)]
            for weight, part in zip(weights, parts, strict=True):
                add_bessel_sums(u, tile.radius, weight, tile.terms, self._tolerance, part)
        sums, *of_sine = parts.view(np.complex128).reshape(len(parts), orders, LANES, 2, 2)
        if of_sine:
            sums += 1j * of_sine[0]
        sums[1::2, polar < 0] *= -1
        return sums[:, : theta.size]

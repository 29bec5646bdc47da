"""The sums over radius on one rank, a tile of nodes at a time, so that a scan's modes are never all in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcnf.methods.fourier_bessel.ring_sum import RingSum, make_terms, terms_for_weights
from hpcnf.methods.fourier_bessel.table import ModeTable
from hpcnf.model.arrays import Real
from hpcnf.numerics import threads
from hpcnf.numerics.bessel import TILE, add_bessel_sums, order_limit
from hpcnf.parallel import stop
from hpcnf.parallel.partition import blocks


@dataclass(frozen=True, eq=False)
class Tile:
    """A run of the quadrature's nodes, with the `radius` and `z` of each, and their `terms` from `make_terms`."""

    radius: Real
    z: Real
    terms: Real


def tile_makers(ring_sum: RingSum, largest_u: float) -> list[Callable[[], Tile]]:
    """A function for each tile of this rank's rings, which makes it with the orders that count up to `largest_u`."""
    quadrature = ring_sum.quadrature.for_rings(ring_sum.rows)

    def make(nodes: slice) -> Tile:
        radius = quadrature.radius[nodes]
        rings_used = quadrature.ring[quadrature.starts[nodes.start] : quadrature.starts[nodes.stop]]
        rows = range(int(rings_used.min()), int(rings_used.max()) + 1)
        highest = min(ring_sum.highest, order_limit(largest_u * radius[-1], ring_sum.tolerance) + 1)
        terms = make_terms(quadrature, np.arange(nodes.start, nodes.stop), ring_sum.modes(rows, highest), rows.start)
        return Tile(radius, quadrature.z[nodes], terms)

    return [partial(make, nodes) for nodes in blocks(quadrature.radius.size, TILE)]


def fill_from_tiles(
    table: ModeTable, table_blocks: Sequence[int], makers: Sequence[Callable[[], Tile]], tolerance: float
) -> None:
    """Open these blocks of a table that holds all orders, and sum into them the tiles that the `makers` give."""
    if not table_blocks:
        return
    table.open(table_blocks)
    nodes = table.nodes

    def prepare(make: Callable[[], Tile]) -> tuple[Tile, list[Real]]:
        tile = make()
        return tile, terms_for_weights(tile.terms, nodes.is_flat)

    def add(tiles: list[tuple[Tile, list[Real]]], block: int) -> None:
        for tile, all_terms in tiles:
            for weight, terms in zip(nodes.weights(block, tile.z), all_terms, strict=True):
                add_bessel_sums(nodes.u[block], tile.radius, weight, terms, tolerance, table[block])

    costliest_first = table_blocks[::-1]
    for batch in blocks(len(makers), threads.count()):
        stop.check()
        threads.each(partial(add, threads.each(prepare, makers[batch])), costliest_first)

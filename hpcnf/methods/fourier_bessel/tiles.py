"""The terms of the sums over radius, a tile of nodes at a time, so that a scan's modes are never all in memory."""

from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel.modes import antenna_orders, field_on_rings, ring_modes
from hpcnf.methods.fourier_bessel.radial import Quadrature
from hpcnf.model.arrays import Index, Real
from hpcnf.model.scan import Samples
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.simd import WIDTH, add, aligned, load, multiply, splat, store, times_j


@dataclass(frozen=True, eq=False)
class Tile:
    """A run of the quadrature's nodes, with the `radius` and `z` of each.

    `terms` is j^|m| · area · f_mn at the nodes, shape (order, node, two signs of two complex components).
    """

    radius: Real
    z: Real
    terms: Real


def make_tile(
    samples: Samples[Rings], quadrature: Quadrature, nodes: slice, highest: int, filter_radius: float | None
) -> Tile:
    """Find the terms at some `nodes` of a `quadrature` that draws only on the rings in `samples`."""
    rings = samples.geometry
    starts = quadrature.starts[nodes.start : nodes.stop + 1]
    rings_used = quadrature.ring[starts[0] : starts[-1]]
    rows = range(int(rings_used.min()), int(rings_used.max()) + 1)
    highest = min(highest, int(rings.count[rows].max()) // 2)

    modes = ring_modes(Samples(rings, rows, samples.frequency, field_on_rings(samples, rows)), highest)
    if filter_radius is not None:
        highest_on_ring = np.ceil(antenna_orders(rings.radius[rows], samples.frequency, filter_radius))
        modes[np.arange(highest + 1) > highest_on_ring[:, None]] = 0

    terms = aligned(highest + 1, nodes.stop - nodes.start, WIDTH)
    mode_vectors = modes.view(np.float64).reshape(len(rows), -1, WIDTH)
    _combine(starts, quadrature.ring, quadrature.weight, first_ring=rows.start, modes=mode_vectors, terms=terms)
    return Tile(quadrature.radius[nodes], quadrature.z[nodes], terms)


@compiled()
def _combine(starts: Index, ring: Index, weight: Real, first_ring: int, modes: Real, terms: Real) -> None:
    """Fill `terms` with each node's weighted sum of the rings' `modes`, times j^order."""
    orders, count, _ = terms.shape
    for order in range(orders):
        sign = 1.0 - (order & 2)  # j^order is this sign, times j if the order is odd.
        for node in range(count):
            total = splat(0.0)
            for entry in range(starts[node], starts[node + 1]):
                mode = load(modes, ((ring[entry] - first_ring) * orders + order) * WIDTH)
                total = add(total, multiply(splat(sign * weight[order & 1, entry]), mode))
            store(terms, (order * count + node) * WIDTH, times_j(total) if order & 1 else total)

"""The terms of the sums over radius, a tile of nodes at a time, so that a scan's modes are never all in memory."""

from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel.modes import antenna_orders, ring_modes
from hpcnf.methods.fourier_bessel.radial import Quadrature
from hpcnf.model.arrays import Index, Real
from hpcnf.model.scan import Samples
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.simd import WIDTH, add, aligned, load, multiply, splat, store, times_j


@dataclass(frozen=True, eq=False)
class Tile:
    """`terms` is j^|m| · area · f_mn at the nodes, shape (order, node, two signs of two complex components)."""

    radius: Real
    z: Real
    terms: Real


def make_tile(
    samples: Samples[Rings], nodes: Quadrature, run: slice, highest: int, filter_radius: float | None
) -> Tile:
    """`nodes` are those of the rings in `samples`. The tile holds a `run` of them."""
    starts, first = nodes.starts[run.start : run.stop + 1], samples.rows.start
    ring = nodes.ring[starts[0] : starts[-1]]
    rows = range(int(ring.min()), int(ring.max()) + 1)
    rings = samples.geometry
    highest = min(highest, int(rings.count[rows].max()) // 2)
    held = slice(*(rings.offsets[[rows.start, rows.stop]] - rings.offsets[first]))
    modes = ring_modes(Samples(rings, rows, samples.frequency, samples.field[:, held]), highest)
    if filter_radius is not None:
        limit = np.ceil(antenna_orders(rings.radius[rows], samples.frequency, filter_radius))
        modes[np.arange(highest + 1) > limit[:, None]] = 0
    terms = aligned(highest + 1, run.stop - run.start, WIDTH)
    _combine(starts, nodes.ring, nodes.weight, rows.start, modes.view(np.float64).reshape(len(rows), -1, WIDTH), terms)
    return Tile(nodes.radius[run], nodes.z[run], terms)


@compiled()
def _combine(starts: Index, ring: Index, weight: Real, first_ring: int, modes: Real, terms: Real) -> None:
    orders, count, _ = terms.shape
    for order in range(orders):
        sign = 1.0 - (order & 2)
        for node in range(count):
            total = splat(0.0)
            for entry in range(starts[node], starts[node + 1]):
                mode = load(modes, ((ring[entry] - first_ring) * orders + order) * WIDTH)
                total = add(total, multiply(splat(sign * weight[order & 1, entry]), mode))
            store(terms, (order * count + node) * WIDTH, times_j(total) if order & 1 else total)

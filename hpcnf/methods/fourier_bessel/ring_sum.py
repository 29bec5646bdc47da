"""The Fourier-Bessel sum (Gregson et al., equations 7, 10 and 12), and its terms.

With ring n's field written as Σ_m f_mn exp(jmφ′), and u = k sin θ:

    F(θ, φ) = Σ_m exp(jmφ) G_m(θ)        G_m(θ) = Σ_n j^|m| · area_n · f_mn · J_|m|(uρ_n) · exp(+jk z_n cos θ)

The paper prints ρ twice in its equations; the area element enters once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import RadialRule
from hpcnf.methods.fourier_bessel.modes import antenna_orders, ring_modes
from hpcnf.methods.fourier_bessel.radial import Quadrature, radial_quadrature
from hpcnf.model.arrays import Index, Real
from hpcnf.model.scan import NearField, Samples
from hpcnf.numerics.bessel import order_limit
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.simd import WIDTH, add, aligned, load, multiply, splat, store, times_j


@dataclass(frozen=True, eq=False)
class RingSum:
    """What is to be summed. This rank has some `rows` of the `rings`, and can `read` any run of them.

    The `quadrature` is the `radial_rule` for all the rings. `tolerance` holds for each J_m. Modes that an antenna
    within `filter_radius` cannot cause are left out.
    """

    rings: Rings
    rows: range
    read: Callable[[range], Samples[Rings]]
    wavenumber: float
    radial_rule: RadialRule
    quadrature: Quadrature
    tolerance: float
    filter_radius: float | None

    @classmethod
    def of(
        cls,
        source: Samples[Rings] | NearField[Rings],
        tolerance: float,
        radial_rule: RadialRule,
        filter_radius: float | None = None,
    ) -> "RingSum":
        """The sum that gives the far field of `source` to this `tolerance`."""
        read: Callable[[range], Samples[Rings]]
        if isinstance(source, Samples):
            rings, read = source.geometry, source.part
        else:
            rings, read = cast(Rings, source.scan.geometry), source.read
        quadrature = radial_quadrature(rings, source.wavenumber, radial_rule)
        # The errors of many J_m add up.
        return cls(rings, source.rows, read, source.wavenumber, radial_rule, quadrature, tolerance / 10, filter_radius)

    @property
    def highest(self) -> int:
        """The highest order that both radiates and is sampled."""
        radiating = order_limit(self.wavenumber * self.rings.reach, self.tolerance) + 1
        return min(radiating, int(self.rings.count.max()) // 2)

    def modes(self, rows: range, highest: int) -> Real:
        """The f_mn of these rings, shape (ring, order, two signs of two complex components).

        They end at the order `highest`, or sooner if none of the rings can hold it.
        """
        highest = min(highest, int(self.rings.count[rows].max()) // 2)
        samples = self.read(rows)
        modes = ring_modes(samples, highest)
        if self.filter_radius is not None:
            highest_on_ring = np.ceil(antenna_orders(self.rings.radius[rows], samples.frequency, self.filter_radius))
            modes[np.arange(highest + 1) > highest_on_ring[:, None]] = 0
        return modes.view(np.float64).reshape(len(rows), -1, WIDTH)


def make_terms(quadrature: Quadrature, nodes: Index, modes: Real, first_ring: int, lowest: int = 0) -> Real:
    """j^|m| · area · f_mn at these `nodes`, shape (order, node, two signs of two complex components).

    The `modes` start at `first_ring` and at the order `lowest`. Those of other rings count as zero.
    """
    terms = aligned(modes.shape[1], nodes.size, WIDTH)
    _combine(nodes, quadrature.starts, quadrature.ring, quadrature.weight, first_ring, lowest, modes, terms)
    return terms


def height_weights(wavenumber: float, z: Real, cos_theta: Real) -> tuple[Real, Real]:
    """The real and the imaginary part of exp(+jkz cos θ), each (node, θ). The Bessel kernel takes real weights."""
    phase = wavenumber * np.outer(z, cos_theta)
    return np.cos(phase), np.sin(phase)


def terms_for_weights(terms: Real, is_flat: bool) -> list[Real]:
    """The terms that go with the real part of the weights, and on a curved surface j times them for the imaginary."""
    if is_flat:
        return [terms]
    turned = aligned(*terms.shape)
    np.multiply(terms.view(np.complex128), 1j, out=turned.view(np.complex128))
    return [terms, turned]


@compiled()
def _combine(
    nodes: Index, starts: Index, ring: Index, weight: Real, first_ring: int, lowest: int, modes: Real, terms: Real
) -> None:
    """Fill `terms` with each node's weighted sum of the rings' `modes`, times j^order."""
    rings, orders, _ = modes.shape
    for row in range(orders):
        order = lowest + row
        sign = 1.0 - (order & 2)  # j^order is this sign, times j if the order is odd.
        for place in range(nodes.size):
            total = splat(0.0)
            for entry in range(starts[nodes[place]], starts[nodes[place] + 1]):
                held = ring[entry] - first_ring
                if 0 <= held < rings:
                    mode = load(modes, (held * orders + row) * WIDTH)
                    total = add(total, multiply(splat(sign * weight[order & 1, entry]), mode))
            store(terms, (row * nodes.size + place) * WIDTH, times_j(total) if order & 1 else total)

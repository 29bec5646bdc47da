"""Rules for the integral over radius, ∫ f_m(ρ) J_m(uρ) 2πρ dρ.

The paper's rule sums the rings as they are. Along a whole diameter the integrand is a smooth
function times |ρ|, and the kink of |ρ| at the centre limits that rule to about −50 dB.

The accurate rule splits the integrand with a smooth window. The part away from the centre has no
kink, so even steps integrate it. The part near the centre goes onto Gauss nodes: mode m continues
to negative ρ with parity (−1)^m and is band-limited, so it can be interpolated there. Uneven rings
are interpolated onto even steps as well.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import RadialRule
from hpcnf.model.arrays import Index, Real
from hpcnf.numerics.gauss import gauss_legendre
from hpcnf.numerics.interpolation import EDGE_POWER, mirrored_entries

WINDOW_STEPS = 36
"""Radial steps over which the window falls to zero. In a scan with fewer it is steeper."""

_FEWEST_WINDOW_STEPS = 14  # A steeper window would itself be undersampled.
_LARGEST_STEP = 0.4  # In wavelengths, for the even steps that replace uneven rings.


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Nodes in order of radius. Node n's modes, times its area, are a sum over the entries from starts[n] to
    starts[n + 1]: of the modes of each `ring`, times its `weight` (even and odd orders, entry)."""

    radius: Real
    z: Real
    starts: Index
    ring: Index
    weight: Real

    @classmethod
    def of(cls, radius: Real, z: Real, node: Index, ring: Index, weight: Real) -> "Quadrature":
        """From entries in any order. Nodes that have none are left out."""
        order = np.lexsort((node, radius[node]))
        node = node[order]
        starts = np.flatnonzero(np.diff(node, prepend=-1, append=-1))
        used = node[starts[:-1]]
        return cls(radius[used], z[used], starts, ring[order], np.ascontiguousarray(weight[:, order]))

    def for_rings(self, rows: range) -> "Quadrature":
        """The part that `rows` contribute to. The rule is linear, so ranks exchange no neighbours."""
        own = (self.ring >= rows.start) & (self.ring < rows.stop)
        if own.all():
            return self
        node = np.repeat(np.arange(self.radius.size), np.diff(self.starts))
        return Quadrature.of(self.radius, self.z, node[own], self.ring[own], self.weight[:, own])


def radial_quadrature(rings: Rings, wavenumber: float, rule: RadialRule, edge_power: float = EDGE_POWER) -> Quadrature:
    if rule == "paper":
        each = np.arange(rings.radius.size)
        return Quadrature.of(rings.radius, rings.z, each, each, np.stack([rings.row_areas] * 2))

    step, steps = rings.radial_step, rings.radius
    if step is None:
        count = max(rings.radius.size, math.ceil(rings.reach * wavenumber / (2 * np.pi * _LARGEST_STEP)))
        step, steps = rings.reach / count, np.linspace(0, rings.reach, count + 1)

    end = min(WINDOW_STEPS * step, rings.reach)
    turns = wavenumber * end / np.pi  # Of the integrand, whose band is twice the field's.
    nodes, weights = gauss_legendre(math.ceil(np.pi / 2 * turns) + 16)
    inner = (nodes + 1) * end / 2
    inner_areas = np.pi * end * inner * weights
    if steps.size < _FEWEST_WINDOW_STEPS:  # The Gauss nodes take all.
        outer, outer_areas = steps[:0], steps[:0]
    else:
        inner_areas *= _window(inner / end)
        outer, outer_areas = steps, 2 * np.pi * steps * step * (1 - _window(steps / end))

    radius, areas = np.concatenate([inner, outer]), np.concatenate([inner_areas, outer_areas])
    node, ring, weight = mirrored_entries(
        rings.radius, inner if outer is rings.radius else radius, wavenumber, edge_power
    )
    if outer is rings.radius:  # These are taken as measured.
        each = np.arange(outer.size)
        node, ring = np.append(node, inner.size + each), np.append(ring, each)
        weight = np.hstack([weight, np.ones((2, outer.size))])
    return Quadrature.of(radius, surface(rings, radius), node, ring, weight * areas[node])


def _window(position: Real) -> Real:
    """One at position zero, to 3e-6, and zero at position one, to 1e-8."""
    return np.array([math.erfc(7.2 * each - 3.2) / 2 for each in position.tolist()])


def surface(rings: Rings, radius: Real, derivative: int = 0) -> Real:
    """The height of the scanned surface at `radius`, or its derivative."""
    if rings.is_flat:
        return np.full(radius.size, 0.0 if derivative else rings.z[0])
    from scipy.interpolate import CubicSpline

    diameter, ring = np.unique(np.concatenate([rings.radius, -rings.radius]), return_index=True)
    height: Real = CubicSpline(diameter, rings.z[ring % rings.radius.size])(radius, derivative)
    return height

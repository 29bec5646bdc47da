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
    """A rule for the integral, as nodes in order of `radius` and a sparse matrix from the rings to them.

    Node n's modes, times its area, are a sum over the entries from starts[n] to starts[n + 1]. Each entry takes the
    modes of one `ring` times a `weight`, whose shape is (even or odd order, entry).
    """

    radius: Real
    z: Real
    starts: Index
    ring: Index
    weight: Real

    @classmethod
    def of(cls, radius: Real, z: Real, node: Index, ring: Index, weight: Real) -> "Quadrature":
        """Make the rule from entries in any order. Nodes that have none are left out."""
        order = np.lexsort((node, radius[node]))
        node = node[order]
        starts = np.flatnonzero(np.diff(node, prepend=-1, append=-1))
        used = node[starts[:-1]]
        return cls(radius[used], z[used], starts, ring[order], np.ascontiguousarray(weight[:, order]))

    @property
    def node(self) -> Index:
        """The node that each entry belongs to."""
        return np.repeat(np.arange(self.radius.size), np.diff(self.starts))

    def less(self, other: "Quadrature") -> "Quadrature":
        """The rule that gives this one's integral less the other's."""
        both = np.concatenate([self.radius, other.radius])
        radius, first, merged = np.unique(both, return_index=True, return_inverse=True)
        z = np.concatenate([self.z, other.z])[first]
        node = merged[np.concatenate([self.node, self.radius.size + other.node])]
        ring = np.concatenate([self.ring, other.ring])
        return Quadrature.of(radius, z, node, ring, np.hstack([self.weight, -other.weight]))

    def for_rings(self, rows: range) -> "Quadrature":
        """The part that `rows` contribute to. The rule is linear, so ranks exchange no neighbours."""
        is_held = (self.ring >= rows.start) & (self.ring < rows.stop)
        if is_held.all():
            return self
        return Quadrature.of(self.radius, self.z, self.node[is_held], self.ring[is_held], self.weight[:, is_held])


def radial_quadrature(rings: Rings, wavenumber: float, rule: RadialRule, edge_power: float = EDGE_POWER) -> Quadrature:
    """The paper's or the accurate rule for these rings. `edge_power` tunes the interpolation between them."""
    if rule == "paper":
        each = np.arange(rings.radius.size)
        return Quadrature.of(rings.radius, rings.z, node=each, ring=each, weight=np.stack([rings.row_areas] * 2))
    return _accurate_quadrature(rings, wavenumber, edge_power)


def _accurate_quadrature(rings: Rings, wavenumber: float, edge_power: float) -> Quadrature:
    step, even_radii = _even_steps(rings, wavenumber)

    window_end = min(WINDOW_STEPS * step, rings.reach)
    turns = wavenumber * window_end / np.pi  # Of the integrand, whose band is twice the field's.
    gauss_nodes, gauss_weights = gauss_legendre(math.ceil(np.pi / 2 * turns) + 16)
    inner = (gauss_nodes + 1) * window_end / 2
    inner_areas = np.pi * window_end * inner * gauss_weights

    has_window = even_radii.size >= _FEWEST_WINDOW_STEPS
    if has_window:
        inner_areas *= _window(inner / window_end)
        outer = even_radii
        outer_areas = 2 * np.pi * outer * step * (1 - _window(outer / window_end))
    else:  # The Gauss nodes take all.
        outer = outer_areas = np.empty(0)
    radius = np.concatenate([inner, outer])
    areas = np.concatenate([inner_areas, outer_areas])

    if has_window and rings.radial_step is not None:  # The outer nodes are the rings, which are taken as measured.
        node, ring, weight = mirrored_entries(rings.radius, inner, wavenumber, edge_power)
        each = np.arange(outer.size)
        node = np.append(node, inner.size + each)
        ring = np.append(ring, each)
        weight = np.hstack([weight, np.ones((2, outer.size))])
    else:
        node, ring, weight = mirrored_entries(rings.radius, radius, wavenumber, edge_power)
    return Quadrature.of(radius, surface(rings, radius), node, ring, weight * areas[node])


def _even_steps(rings: Rings, wavenumber: float) -> tuple[float, Real]:
    """A radial step, and the radii at that step. They are the rings' own, if those are even."""
    if rings.radial_step is not None:
        return rings.radial_step, rings.radius
    count = max(rings.radius.size, math.ceil(rings.reach * wavenumber / (2 * np.pi * _LARGEST_STEP)))
    return rings.reach / count, np.linspace(0, rings.reach, count + 1)


def _window(position: Real) -> Real:
    """A smooth step that is one at position zero, to 3e-6, and zero at position one, to 1e-8."""
    return np.array([math.erfc(7.2 * each - 3.2) / 2 for each in position.tolist()])


def surface(rings: Rings, radius: Real, derivative: int = 0) -> Real:
    """The height of the scanned surface at `radius`, or its derivative."""
    if rings.is_flat:
        return np.full(radius.size, 0.0 if derivative else rings.z[0])
    from scipy.interpolate import CubicSpline

    diameter, ring = np.unique(np.concatenate([rings.radius, -rings.radius]), return_index=True)
    height: Real = CubicSpline(diameter, rings.z[ring % rings.radius.size])(radius, derivative)
    return height

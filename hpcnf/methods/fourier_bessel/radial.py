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
from scipy import sparse, special

from hpcnf.methods.base import RadialRule
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Rings
from hpcnf.numerics.interpolation import EDGE_POWER, mirrored_interpolation

WINDOW_STEPS = 36
"""Radial steps over which the window falls to zero. In a scan with fewer it is steeper."""

_FEWEST_WINDOW_STEPS = 14  # A steeper window would itself be undersampled.
_LARGEST_STEP = 0.4  # In wavelengths, for the even steps that replace uneven rings.


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Nodes in order of radius. `even` and `odd` (node, ring) take the rings' modes of even and of
    odd order to the nodes' modes times the nodes' areas."""

    radius: Real
    z: Real
    even: sparse.csr_array
    odd: sparse.csr_array

    def for_rings(self, rows: range) -> "Quadrature":
        """The part that `rows` contribute to. The rule is linear, so ranks exchange no neighbours."""
        even, odd = self.even[:, rows.start : rows.stop], self.odd[:, rows.start : rows.stop]
        used = np.flatnonzero(np.diff(even.indptr))
        return Quadrature(self.radius[used], self.z[used], even[used], odd[used])


def radial_quadrature(rings: Rings, wavenumber: float, rule: RadialRule, edge_power: float = EDGE_POWER) -> Quadrature:
    if rule == "paper":
        areas = sparse.diags_array(rings.row_areas, format="csr")
        return Quadrature(rings.radius, rings.z, areas, areas)

    step, steps = rings.radial_step, rings.radius
    if step is None:
        count = max(rings.radius.size, math.ceil(rings.reach * wavenumber / (2 * np.pi * _LARGEST_STEP)))
        step, steps = rings.reach / count, np.linspace(0, rings.reach, count + 1)

    end = min(WINDOW_STEPS * step, rings.reach)
    turns = wavenumber * end / np.pi  # Of the integrand, whose band is twice the field's.
    nodes, weights = special.roots_legendre(math.ceil(np.pi / 2 * turns) + 16)
    inner = (nodes + 1) * end / 2
    inner_areas = np.pi * end * inner * weights
    if steps.size < _FEWEST_WINDOW_STEPS:  # The Gauss nodes take all.
        outer, outer_areas = steps[:0], steps[:0]
    else:
        inner_areas *= _window(inner / end)
        outer, outer_areas = steps, 2 * np.pi * steps * step * (1 - _window(steps / end))

    radius, areas = np.concatenate([inner, outer]), np.concatenate([inner_areas, outer_areas])
    if outer is rings.radius:
        as_measured = sparse.eye_array(outer.size)
        near_centre = mirrored_interpolation(outer, inner, wavenumber, edge_power)
        matrices = [sparse.vstack([matrix, as_measured]) for matrix in near_centre]
    else:
        matrices = list(mirrored_interpolation(rings.radius, radius, wavenumber, edge_power))
    order = np.argsort(radius)
    even, odd = (sparse.csr_array(sparse.diags_array(areas) @ matrix)[order] for matrix in matrices)
    return Quadrature(radius[order], surface(rings, radius[order]), even, odd)


def _window(position: Real) -> Real:
    """One at position zero, to 3e-6, and zero at position one, to 1e-8."""
    window: Real = special.erfc(7.2 * position - 3.2) / 2
    return window


def surface(rings: Rings, radius: Real, derivative: int = 0) -> Real:
    """The height of the scanned surface at `radius`, or its derivative."""
    if rings.is_flat:
        return np.full(radius.size, 0.0 if derivative else rings.z[0])
    from scipy.interpolate import CubicSpline

    diameter, ring = np.unique(np.concatenate([rings.radius, -rings.radius]), return_index=True)
    height: Real = CubicSpline(diameter, rings.z[ring % rings.radius.size])(radius, derivative)
    return height

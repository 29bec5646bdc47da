"""The integral over a partial sphere, as a sum over rings."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.spherical.meridians import along_theta
from hpcnf.methods.spherical.order_table import OrderTable
from hpcnf.methods.spherical.sphere_field import SphereField, spectrum_length
from hpcnf.methods.spherical.spread_expansion import SpreadExpansion
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.gauss import gauss_legendre
from hpcnf.numerics.interpolation import mirrored_interpolation


@dataclass(frozen=True, eq=False)
class WeightedRings:
    """A scan's azimuthal modes times solid angles, so that a plain sum integrates it.

    The rows of the `table` lie at `theta`, which is in degrees and ascends.
    """

    theta: Real
    table: OrderTable

    def expansion(self) -> SpreadExpansion:
        return SpreadExpansion.of_sum(np.radians(self.theta), self.table.read, self.table.orders)


def weighted_rings(scan: SphereField, band: int) -> WeightedRings:
    """Prepare a scan for weights of degrees up to `band`. What was not measured counts as zero.

    Even steps integrate exactly, except through a pole, where sin θ has a kink. A scan over a pole is therefore
    interpolated onto Gauss nodes there, and blends back into its own rings before its edge, where interpolation is
    poor.
    """
    sphere = scan.sphere
    theta = sphere.theta
    ring_width = np.full(theta.size, math.radians(sphere.steps[0]))
    on_nodes = None
    north, south = sphere.poles
    if north or south:
        ring_angle = np.radians(theta if north else 180 - theta)  # These angles are from the pole.
        edge = ring_angle.max()
        nodes, weights = gauss_legendre(math.ceil((band + sphere.highest_degree) * edge / 3.6) + 16)
        node_angle = (nodes + 1) * edge / 2
        node_width = weights * edge / 2
        node_theta = np.degrees(node_angle) if north else 180 - np.degrees(node_angle)

        on_nodes = _interpolator_through_pole(sphere, ring_angle, node_angle, band)
        theta = np.append(node_theta, theta)
        node_width *= _share_of_nodes(node_angle / edge)
        ring_width *= 1 - _share_of_nodes(ring_angle / edge)
        ring_width = np.append(node_width, ring_width)
    solid_angle = 2 * np.pi * ring_width * np.sin(np.radians(theta))
    ascending = np.argsort(theta, kind="stable")
    measured = scan.ring_modes(band)

    def weighted(block: range) -> Complex:
        modes = measured.read(block)
        if on_nodes:
            modes = np.concatenate([on_nodes(modes, block), modes])
        return modes[ascending] * along_theta(solid_angle[ascending])

    return WeightedRings(theta[ascending], OrderTable.of_blocks(theta.size, measured.orders, weighted))


def _interpolator_through_pole(
    sphere: Sphere, known: Real, wanted: Real, band: int
) -> Callable[[Complex, range], Complex]:
    """A function that takes a block's modes from the `known` angles off a pole to the `wanted` ones, in radians."""
    from_pole = np.argsort(known)
    for_even, for_odd = mirrored_interpolation(known[from_pole], wanted)
    count = spectrum_length(sphere, band)

    def interpolate(modes: Complex, block: range) -> Complex:
        # An order beyond the sampling limit holds the values of a lower one, and so has that one's symmetry.
        sampled_order = np.abs((np.array(block) + count // 2) % count - count // 2)
        is_odd_order = sampled_order % 2 == 1
        values = np.empty((wanted.size, *modes.shape[1:]), dtype=np.complex128)
        # An odd order of the components is an even function through the pole.
        for matrix, chosen in ((for_even, is_odd_order), (for_odd, ~is_odd_order)):
            columns = modes[:, chosen][from_pole].reshape(known.size, -1)
            values[:, chosen] = (matrix @ columns).reshape(wanted.size, -1, 2, 2)
        return values

    return interpolate


def _share_of_nodes(towards_edge: Real) -> Real:
    """The share of the integral that the Gauss nodes take: all at the pole, and next to none at the scan's edge."""
    return special.erfc(4.7 * (towards_edge - 0.66)) / 2

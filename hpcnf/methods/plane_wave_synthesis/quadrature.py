"""The integral over a partial sphere, as a sum over rings."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.interpolation import mirrored_interpolation
from hpcnf.patterns.expansion import Expansion


@dataclass(frozen=True, eq=False)
class WeightedRings:
    """A scan's field times solid angles, so that a plain sum integrates it.

    `weighted` (2, theta, phi) covers a full turn in even steps from `first_phi`. The angles are in degrees.
    """

    theta: Real
    first_phi: float
    weighted: Complex

    def expansion(self, highest: int) -> Expansion:
        return Expansion.of_sum(self.theta, self.first_phi, self.weighted, highest)


def weighted_rings(sphere: Sphere, field: Complex, band: int) -> WeightedRings:
    """Prepare `field` (2, theta, phi) for weights of degrees up to `band`. What was not measured counts as zero.

    Even steps integrate exactly, except through a pole, where sin θ has a kink. A scan over a pole is therefore
    interpolated onto Gauss nodes there, and blends back into its own rings before its edge, where interpolation is
    poor.
    """
    field = _on_full_turn(sphere, field, band)
    theta = sphere.theta
    ring_width = np.full(theta.size, math.radians(sphere.steps[0]))
    north, south = sphere.poles
    if north or south:
        from_pole = slice(None) if north else slice(None, None, -1)
        ring_angle = np.radians(theta if north else 180 - theta)  # These angles are from the pole.
        edge = ring_angle[from_pole][-1]
        nodes, weights = special.roots_legendre(math.ceil((band + sphere.highest_degree) * edge / 3.6) + 16)
        node_angle = (nodes + 1) * edge / 2
        node_width = weights * edge / 2
        node_theta = np.degrees(node_angle) if north else 180 - np.degrees(node_angle)

        on_nodes = _interpolate_through_pole(field[:, from_pole], ring_angle[from_pole], node_angle)
        field = np.concatenate([on_nodes, field], axis=1)
        theta = np.append(node_theta, theta)
        node_width *= _share_of_nodes(node_angle / edge)
        ring_width *= 1 - _share_of_nodes(ring_angle / edge)
        ring_width = np.append(node_width, ring_width)
    solid_angle = ring_width * np.sin(np.radians(theta)) * 2 * np.pi / field.shape[2]
    return WeightedRings(theta, float(sphere.phi[0]), field * solid_angle[:, None])


def _on_full_turn(sphere: Sphere, field: Complex, band: int) -> Complex:
    """Even samples of a turn, from the first φ, whose sum has the same orders up to `band` as that of the scan's."""
    phi_step = sphere.steps[1]
    if math.isclose(sphere.turn * phi_step, 360, rel_tol=1e-9):
        return np.pad(field, ((0, 0), (0, 0), (0, sphere.turn - sphere.phi.size)))
    count = fft.next_fast_len(2 * band + 1)
    phase = np.outer(np.radians(sphere.phi - sphere.phi[0]), fft.fftfreq(count, 1 / count))
    return fft.ifft(field @ np.exp(-1j * phase), norm="forward") * phi_step / 360


def _interpolate_through_pole(field: Complex, known: Real, wanted: Real) -> Complex:
    """Interpolate `field` (2, ring, phi) from the `known` angles off a pole to the `wanted` ones, in radians."""
    rings, count = field.shape[1:]
    modes = fft.fft(field).swapaxes(0, 1).reshape(rings, -1)
    for_even, for_odd = mirrored_interpolation(known, wanted)
    # An odd order of the components is an even function through the pole.
    is_odd_order = np.abs(fft.fftfreq(count, 1 / count)).round() % 2 == 1
    modes = np.where(np.tile(is_odd_order, 2), for_even @ modes, for_odd @ modes)
    return fft.ifft(modes.reshape(wanted.size, 2, -1)).swapaxes(0, 1)


def _share_of_nodes(towards_edge: Real) -> Real:
    """The share of the integral that the Gauss nodes take: all at the pole, and next to none at the scan's edge."""
    return special.erfc(4.7 * (towards_edge - 0.66)) / 2

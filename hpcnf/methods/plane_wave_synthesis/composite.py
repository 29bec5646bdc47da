"""Composite weights: a primary function laid on the measured grid, with the components' rotation folded in.

One set serves every φ of a θ cut, so the sum over the cap is a correlation in φ, done by FFT (Schoessow, section 3.6).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.plane_wave_synthesis.weighting import matrices, profiles
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.weights import Weighting
from hpcnf.numerics.fourier import sum_modes
from hpcnf.numerics.interpolation import mirrored_interpolation
from hpcnf.patterns.expansion import Expansion

_TABLE_STEPS = 24  # For each degree of the band and radian of the cap. Cubics between them are good to 1e-8.


@dataclass(frozen=True, eq=False)
class RingSum:
    """The integral over the scan as a sum: `weighted` (2, theta, phi) is the field times solid angles, over a full
    turn."""

    theta: Real
    first_phi: float
    weighted: Complex


def _on_full_turn(sphere: Sphere, field: Complex, band: int) -> Complex:
    """Even samples of a turn, from the first φ, whose sum has the same orders up to `band` as that of the scan's."""
    if math.isclose(sphere.turn * sphere.steps[1], 360, rel_tol=1e-9):
        return np.pad(field, ((0, 0), (0, 0), (0, sphere.turn - sphere.phi.size)))
    count = fft.next_fast_len(2 * band + 1)
    phase = np.outer(np.radians(sphere.phi - sphere.phi[0]), fft.fftfreq(count, 1 / count))
    return fft.ifft(field @ np.exp(-1j * phase), norm="forward") * sphere.steps[1] / 360


def ring_sum(sphere: Sphere, field: Complex, band: int) -> RingSum:
    """For weights of degrees up to `band`. What was not measured counts as zero.

    Even steps integrate exactly, except through a pole, where sin θ has a kink. A scan over a pole is therefore
    interpolated onto Gauss nodes there, and blends back into its own rings before its edge, where interpolation is
    poor.
    """
    field = _on_full_turn(sphere, field, band)
    theta, width, (north, south) = sphere.theta, np.full(sphere.theta.size, math.radians(sphere.steps[0])), sphere.poles
    if north or south:
        known = np.radians(theta if north else 180 - theta[::-1])
        nodes, weights = special.roots_legendre(math.ceil((band + sphere.highest_degree) * known[-1] / 3.6) + 16)
        wanted, width = (nodes + 1) * known[-1] / 2, weights * known[-1] / 2
        modes = fft.fft(field if north else field[:, ::-1]).swapaxes(0, 1)
        odd = np.abs(fft.fftfreq(sphere.turn, 1 / sphere.turn)).round() % 2 == 1
        # An odd order of the components is an even function through the pole.
        even_part, odd_part = (
            matrix @ modes.reshape(len(modes), -1) for matrix in mirrored_interpolation(known, wanted)
        )
        between = fft.ifft(np.where(np.tile(odd, 2), even_part, odd_part).reshape(wanted.size, 2, -1)).swapaxes(0, 1)
        on_nodes, on_rings = (
            special.erfc(4.7 * (angle / known[-1] - 0.66)) / 2 for angle in (wanted, known if north else known[::-1])
        )
        field = np.concatenate([between, field], axis=1)
        width = np.append(width * on_nodes, math.radians(sphere.steps[0]) * (1 - on_rings))
        theta = np.append(np.degrees(wanted) if north else 180 - np.degrees(wanted), theta)
    solid_angle = width * np.sin(np.radians(theta)) * 2 * np.pi / field.shape[2]
    return RingSum(theta, float(sphere.phi[0]), field * solid_angle[:, None])


class CapSums:
    """The pattern in the positioner's angles.

    On cuts of θ it is summed with composite weights, which touch the cap alone. Scattered directions would each need
    a set of their own, so there the same function is applied `by_degree`.
    """

    def __init__(self, rings: RingSum, weighting: Weighting) -> None:
        from scipy.interpolate import CubicSpline

        self._rings, self._band, self._cap = rings, weighting.key.band, weighting.cap
        self.measured = Expansion.of_sum(rings.theta, rings.first_phi, rings.weighted, self._band)
        self.by_degree = self.measured.mapped(matrices(weighting, self._band))
        angle = np.linspace(
            0, math.radians(self._cap), math.ceil(_TABLE_STEPS * self._band * math.radians(self._cap)) + 8
        )
        self._profiles = CubicSpline(angle, profiles(weighting, np.cos(angle)), axis=2)
        self._orders = np.arange(-self._band, self._band + 1)
        along_theta, along_phi = fft.fft(rings.weighted)[..., self._orders % rings.weighted.shape[2]]
        shift = np.exp(-1j * self._orders * math.radians(rings.first_phi))
        self._modes = np.array([along_theta + 1j * along_phi, along_theta - 1j * along_phi]) * shift

    def far_field(self, directions: Directions) -> Complex:
        if directions.theta.shape[1] > 1 or directions.phi.shape[0] > 1:
            return self.by_degree.far_field(directions)
        return sum_modes(self._on_cuts, (self._band + 1, 2), directions.theta, directions.phi, 64)

    def _on_cuts(self, theta: Real) -> Complex:
        plus, minus = np.array([self._on_cut(math.radians(each)) for each in theta]).swapaxes(0, 1)
        field = np.stack([plus + minus, (plus - minus) / 1j], axis=-1).swapaxes(0, 1) / 2
        modes = np.stack([field[self._band :], field[self._band :: -1]], axis=2)
        modes[0, :, 1] = 0
        return modes

    def _on_cut(self, cut: float) -> Complex:
        """The two helicities' azimuthal modes, shape (2, order)."""
        near = np.flatnonzero(np.abs(self._rings.theta - math.degrees(math.acos(math.cos(cut)))) < self._cap)
        count = fft.next_fast_len(self._orders.size)
        theta, phi = np.radians(self._rings.theta[near]), 2 * np.pi * np.arange(count) / count
        cosine = math.cos(cut) * np.cos(theta)[:, None] + math.sin(cut) * np.outer(np.sin(theta), np.cos(phi))
        row, column = np.nonzero(cosine > math.cos(math.radians(self._cap)))
        cos_theta, sin_theta, cos_phi, sin_phi = (
            np.cos(theta)[row],
            np.sin(theta)[row],
            np.cos(phi)[column],
            np.sin(phi)[column],
        )
        # The sample's θ and φ unit vectors along θ + jφ of the direction (cut, 0).
        of_theta = cos_theta * (math.cos(cut) * cos_phi + 1j * sin_phi) + math.sin(cut) * sin_theta
        of_phi = -math.cos(cut) * sin_phi + 1j * cos_phi
        same, cross = (of_theta - 1j * of_phi) / 2, (of_theta + 1j * of_phi) / 2
        weights = np.zeros((2, 2, near.size, count), dtype=np.complex128)
        weights[..., row, column] = self._profiles(np.arccos(np.minimum(cosine[row, column], 1))) * [
            [same, cross],
            [cross.conj(), same.conj()],
        ]
        spectrum = fft.ifft(weights, overwrite_x=True)[..., self._orders]
        return np.einsum("oinm,inm->om", spectrum, self._modes[:, near])

"""Composite weights: a primary function laid on the measured grid, with the components' rotation folded in.

One set serves every φ of a θ cut, so the sum over the cap is a correlation in φ, done by FFT (Schoessow, section 3.6).
"""

import math

import numpy as np
from scipy import fft

from hpcnf.methods.plane_wave_synthesis.quadrature import WeightedRings
from hpcnf.methods.plane_wave_synthesis.weighting import degree_matrices, profiles
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.weights import Weighting
from hpcnf.numerics.fourier import sum_modes

_TABLE_STEPS = 24  # For each degree of the band and radian of the cap. Cubics between them are good to 1e-8.
_CUTS_A_BATCH = 64


class CapSumPattern:
    """The pattern of a partial sphere, in the positioner's angles.

    On cuts of θ it is summed with composite weights, which touch the cap alone. Scattered directions would each need
    a set of their own, so there the same function is applied `by_degree` to the expansion of what was `measured`.
    """

    def __init__(self, rings: WeightedRings, weighting: Weighting) -> None:
        from scipy.interpolate import CubicSpline

        self._rings = rings
        self._band = weighting.key.band
        self._cap = weighting.cap
        self.measured = rings.expansion(self._band)
        self.by_degree = self.measured.mapped(degree_matrices(weighting, self._band))

        cap = math.radians(self._cap)
        off_centre = np.linspace(0, cap, math.ceil(_TABLE_STEPS * self._band * cap) + 8)
        self._profiles = CubicSpline(off_centre, profiles(weighting, np.cos(off_centre)), axis=2)

        self._orders = np.arange(-self._band, self._band + 1)
        e_theta, e_phi = fft.fft(rings.weighted)[..., self._orders % rings.weighted.shape[2]]
        to_phi_zero = np.exp(-1j * self._orders * math.radians(rings.first_phi))
        self._ring_modes = np.array([e_theta + 1j * e_phi, e_theta - 1j * e_phi]) * to_phi_zero

    def far_field(self, directions: Directions) -> Complex:
        is_scattered = directions.theta.shape[1] > 1 or directions.phi.shape[0] > 1
        if is_scattered:
            return self.by_degree.far_field(directions)
        return sum_modes(self._modes_of_cuts, (self._band + 1, 2), directions.theta, directions.phi, _CUTS_A_BATCH)

    def _modes_of_cuts(self, theta: Real) -> Complex:
        """The azimuthal modes of (Eθ, Eφ), shape (order, theta, sign, component)."""
        plus, minus = np.array([self._helicity_modes(math.radians(cut)) for cut in theta]).swapaxes(0, 1)
        by_order = np.stack([plus + minus, (plus - minus) / 1j], axis=-1).swapaxes(0, 1) / 2
        modes = np.stack([by_order[self._band :], by_order[self._band :: -1]], axis=2)
        modes[0, :, 1] = 0  # Order zero has only one sign.
        return modes

    def _helicity_modes(self, cut: float) -> Complex:
        """The two helicities' azimuthal modes on the cut θ = `cut` radians, shape (2, order)."""
        unsigned_cut = math.degrees(math.acos(math.cos(cut)))
        in_cap = np.flatnonzero(np.abs(self._rings.theta - unsigned_cut) < self._cap)
        weights = self._composite_weights(cut, np.radians(self._rings.theta[in_cap]))
        spectrum = fft.ifft(weights, overwrite_x=True)[..., self._orders]
        return np.einsum("oinm,inm->om", spectrum, self._ring_modes[:, in_cap])

    def _composite_weights(self, cut: float, theta: Real) -> Complex:
        """The weights (out, in, ring, phi) for the direction (`cut`, 0), on rings at `theta`. Both are in radians."""
        count = fft.next_fast_len(self._orders.size)
        phi = 2 * np.pi * np.arange(count) / count
        cos_cut, sin_cut = math.cos(cut), math.sin(cut)
        cos_off_centre = cos_cut * np.cos(theta)[:, None] + sin_cut * np.outer(np.sin(theta), np.cos(phi))
        row, column = np.nonzero(cos_off_centre > math.cos(math.radians(self._cap)))

        # The sample's θ and φ unit vectors along θ + jφ of the direction (cut, 0).
        cos_theta, sin_theta = np.cos(theta)[row], np.sin(theta)[row]
        cos_phi, sin_phi = np.cos(phi)[column], np.sin(phi)[column]
        of_theta = cos_theta * (cos_cut * cos_phi + 1j * sin_phi) + sin_cut * sin_theta
        of_phi = -cos_cut * sin_phi + 1j * cos_phi
        same = (of_theta - 1j * of_phi) / 2
        cross = (of_theta + 1j * of_phi) / 2

        weights = np.zeros((2, 2, theta.size, count), dtype=np.complex128)
        profiles_in_cap = self._profiles(np.arccos(np.minimum(cos_off_centre[row, column], 1)))
        weights[..., row, column] = profiles_in_cap * [[same, cross], [cross.conj(), same.conj()]]
        return weights

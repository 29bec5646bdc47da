"""Composite weights: a primary function laid on the measured grid, with the components' rotation folded in.

One set serves every φ of a θ cut, so the sum over the cap is a correlation in φ, done by FFT (Schoessow, section 3.6).
"""

import math
from functools import partial

import numpy as np
from scipy import fft

from hpcnf.methods.plane_wave_synthesis.quadrature import WeightedRings
from hpcnf.methods.plane_wave_synthesis.weighting import profiles
from hpcnf.methods.spherical.order_table import in_rounds
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.weights import Weighting
from hpcnf.numerics import threads
from hpcnf.numerics.fourier import Synthesis, is_grid
from hpcnf.parallel.partition import blocks

_TABLE_STEPS = 24  # For each degree of the band and radian of the cap. Cubics between them are good to 1e-8.
_TABLE_BLOCK = 1024
_CUTS_A_BATCH = 64
_RUN_MODES = 1 << 15  # Rings times orders that a rank fetches at a time. Their weights take about 30 MB.


class CapSumPattern:
    """The pattern of a partial sphere, in the positioner's angles. All ranks evaluate it together.

    On cuts of θ it is summed with composite weights, which touch the cap alone. A rank makes those of its own cuts, and
    fetches the rings under them a few at a time. Scattered directions would each need a set of their own, so there it
    takes the pattern in which the same function was applied `by_degree`.
    """

    def __init__(self, rings: WeightedRings, weighting: Weighting, by_degree: Pattern) -> None:
        from scipy.interpolate import CubicSpline

        self._rings = rings
        self._group = rings.table.orders.group
        self._band = weighting.key.band
        self._cap = weighting.cap
        self._by_degree = by_degree
        self._orders = np.arange(-self._band, self._band + 1)

        cap = math.radians(self._cap)
        off_centre = np.linspace(0, cap, math.ceil(_TABLE_STEPS * self._band * cap) + 8)
        table = [profiles(weighting, np.cos(off_centre[run])) for run in blocks(off_centre.size, _TABLE_BLOCK)]
        self._profiles = CubicSpline(off_centre, np.concatenate(table, axis=2), axis=2)

    def far_field(self, directions: Directions) -> Complex:
        count, columns = directions.shape
        is_scattered = count > 0 and not is_grid(directions.theta, directions.phi)
        if self._group.combine(is_scattered, max):
            return self._by_degree.far_field(directions)

        field = np.empty((2, count, columns), dtype=np.complex128)
        theta = directions.theta.ravel()
        by_angle = np.argsort(np.abs(theta), kind="stable")
        for batch in in_rounds(count, _CUTS_A_BATCH, self._group):
            cuts = by_angle[batch]
            modes = self._modes_of_cuts(theta[cuts])
            if cuts.size:
                Synthesis(directions.phi[0], self._band + 1).put(modes.swapaxes(0, 1), field, cuts)
        return field

    def _modes_of_cuts(self, theta: Real) -> Complex:
        """The azimuthal modes of (Eθ, Eφ), shape (theta, order, sign, component)."""
        plus, minus = self._helicity_modes(np.radians(theta)).swapaxes(0, 1)
        by_order = np.stack([plus + minus, (plus - minus) / 1j], axis=-1) / 2
        modes = np.stack([by_order[:, self._band :], by_order[:, self._band :: -1]], axis=2)
        modes[:, 0, 1] = 0  # Order zero has only one sign.
        return modes

    def _helicity_modes(self, cuts: Real) -> Complex:
        """The two helicities' azimuthal modes on the `cuts` of θ in radians, shape (cut, 2, order)."""
        ring_theta = self._rings.theta
        needed = range(0)
        if cuts.size:
            unsigned = np.degrees(np.arccos(np.cos(cuts)))
            needed = range(*np.searchsorted(ring_theta, [unsigned.min() - self._cap, unsigned.max() + self._cap]))

        sums = np.zeros((cuts.size, 2, self._orders.size), dtype=np.complex128)
        for run in in_rounds(len(needed), max(_RUN_MODES // self._band, 1), self._group):
            rows = needed[run]
            ring_modes = self._fetch_helicities(rows)
            if rows:
                sum_over_run = partial(self._sum_over_rings, ring_theta[rows.start : rows.stop], ring_modes)
                sums += threads.each(sum_over_run, cuts.tolist())
        return sums

    def _sum_over_rings(self, theta: Real, ring_modes: Complex, cut: float) -> Complex:
        """What the rings at `theta` degrees add to the helicities' modes (2, order) on the `cut`."""
        unsigned_cut = math.degrees(math.acos(math.cos(cut)))
        in_cap = np.flatnonzero(np.abs(theta - unsigned_cut) < self._cap)
        weights = self._composite_weights(cut, np.radians(theta[in_cap]))
        spectrum = fft.ifft(weights, overwrite_x=True)[..., self._orders]
        return np.einsum("oinm,inm->om", spectrum, ring_modes[:, in_cap])

    def _fetch_helicities(self, rows: range) -> Complex:
        """The weighted modes (helicity, ring, order) on these `rows`, from the ranks that hold each order."""
        modes = self._rings.table.gather_rows(rows)
        e_theta, e_phi = np.concatenate([modes[:, :0:-1, 1], modes[:, :, 0]], axis=1).transpose(2, 0, 1)
        return np.array([e_theta + 1j * e_phi, e_theta - 1j * e_phi])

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

"""Plane-wave synthesis on one circle (Schoessow, chapter 2), for an antenna that lies in that circle's plane.

The sum of equation 2.35 is a convolution, so each azimuthal order has one weight. It is fitted so that dipoles anywhere
in the test disc give their own far field. A wave from a circle spreads out of its plane, so the fit cannot be exact.
"""

import math

import numpy as np
from scipy import fft

from hpcnf.methods.spherical.response import filled_angle
from hpcnf.methods.spherical.setting import Setting
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels, format_length
from hpcnf.numerics.bessel import order_limit
from hpcnf.numerics.nufft.sums import series_at
from hpcnf.probes.probe import Probe


def _readings(size: float, radius: Real, angle: Real, probe: Probe | None) -> Complex:
    """r·exp(jkr) times the θ and the φ channel at (kr = `size`, φ = `angle`), of dipoles at k·x = `radius` that point
    along z, x and y. Shape (dipole, radius, angle); the first is read by the θ channel alone, and the others by φ's."""
    moment = np.array([np.ones(angle.size), -np.sin(angle), np.cos(angle)])[:, None]
    towards, across = radius[:, None] * np.cos(angle), radius[:, None] * np.sin(angle)
    if math.isinf(size):
        return moment * np.exp(1j * towards)
    distance = np.hypot(size - towards, across)
    near, off_axis = -1j / distance, np.arctan2(across, size - towards)
    along = np.array([0 * distance, np.cos(angle + off_axis), np.sin(angle + off_axis)]) * np.sin(off_axis)
    field = moment * (1 + near * (1 + near)) - along * (1 + 3 * near * (1 + near))
    if probe:  # Its pattern over the ideal probe's, in the plane of the cut.
        angles = np.degrees(np.abs(off_axis))
        table = np.linspace(0, angles.max(), 2048)
        response = probe.response(Directions.grid(table, np.array([90.0])))[..., 0]
        across_plane, in_plane = -response[0, 1], response[1, 0] / np.cos(np.radians(table))
        field = field * np.array([np.interp(angles, table, each) for each in (across_plane, in_plane, in_plane)])
    return field * size / distance * np.exp(1j * (size - distance))


class CutPattern:
    """Valid on the equator alone. `ripple_db` is the largest error for a dipole in the disc of ka = `antenna_size`."""

    def __init__(self, setting: Setting, antenna_size: float, probe: Probe | None) -> None:
        if probe:
            filled_angle(probe, setting.size, antenna_size)
        highest, count = order_limit(antenna_size, 1e-7), setting.sphere.turn
        radius = np.linspace(0, antenna_size, math.ceil(antenna_size) + 8)
        angle = np.linspace(0, 2 * np.pi, fft.next_fast_len(2 * highest + 2), endpoint=False)
        read, wanted = (
            fft.fft(_readings(size, radius, angle, own), norm="forward")
            for size, own in ((setting.size, probe), (setting.range_size, None))
        )
        cross, power = ((read.conj() * other).sum(axis=1) for other in (wanted, read))
        weights = np.array(
            [cross[own].sum(axis=0) / (power[own].sum(axis=0) + 1e-12 * radius.size) for own in ([0], [1, 2])]
        )
        self.ripple_db = decibels(
            float(np.abs(fft.ifft(weights[[0, 1, 1], None] * read - wanted, norm="forward")).max())
        )
        self.degree = min(highest, (count - 1) // 2)
        order = np.arange(-self.degree, self.degree + 1)
        modes = fft.fft(setting.field[:, 0], norm="forward")[:, order] * np.exp(
            -1j * order * math.radians(setting.sphere.phi[0])
        )
        self._modes = modes * weights[:, order]
        self._setting = setting

    def issue(self, radius: float) -> ScanIssue:
        """For an antenna of this `radius`. A source at a height h above the plane is h²/2R further from the probe, and
        is seen at an angle of h/R; the cut can correct neither."""
        setting, ripple = self._setting, 10 ** (self.ripple_db / 20)
        size, curvature = setting.wavenumber * radius, 1 / setting.size - 1 / setting.range_size
        worst = decibels(min(ripple + size * (size / 2 + 1) * curvature, 2))
        message = (
            "a single cut gives the pattern in its own plane only, and holds only for an antenna that lies wholly in "
            f"that plane, such as a linear array. Then its error is up to {self.ripple_db:.0f} dB. The cut cannot show "
            f"whether that is so: for one that reaches {format_length(radius, 3)} out of the plane, as a planar array "
            f"or a dish does, the error can be {worst:+.0f} dB. Scan such an antenna over a band or a cap, or from "
            "further away."
        )
        return ScanIssue("single_cut", message, self.ripple_db)

    def far_field(self, directions: Directions) -> Complex:
        mirrored = np.broadcast_to(np.sin(np.radians(directions.theta)) < 0, directions.shape)
        phi = np.radians(directions.phi) + np.pi * mirrored
        return series_at(self._modes, phi.ravel()).reshape(2, *directions.shape) * np.where(mirrored, -1, 1)

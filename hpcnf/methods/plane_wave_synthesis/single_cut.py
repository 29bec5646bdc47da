"""Plane-wave synthesis on one circle (Schoessow, chapter 2), for an antenna that lies in that circle's plane.

The sum of equation 2.35 is a convolution, so each azimuthal order has one weight. It is fitted so that dipoles anywhere
in the test disc give their own far field. A wave from a circle spreads out of its plane, so the fit cannot be exact.
"""

import math

import numpy as np
from scipy import fft

from hpcnf.methods.spherical.response import filled_angle
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels, format_length
from hpcnf.numerics.bessel import order_limit
from hpcnf.numerics.nufft.sums import series_at
from hpcnf.parallel.partition import blocks
from hpcnf.probes.probe import Probe

# Of the dipoles along z, x and y, the θ channel reads the first alone, and the φ channel the others.
_DIPOLES_OF_CHANNEL = ([0], [1, 2])
_CHANNEL_OF_DIPOLE = [0, 1, 1]
_PLACES_AT_ONCE = 64


class CutPattern:
    """The pattern of a single cut, which is valid on the equator alone. Every rank has all of it.

    `ripple_db` is its largest error for a dipole in the test disc, of ka = `antenna_kr`.
    """

    def __init__(self, scan: SphereField, antenna_kr: float, probe: Probe | None) -> None:
        if probe:
            filled_angle(probe, scan.scan_kr, antenna_kr)  # Refuses a probe whose pattern is too short.
        highest = order_limit(antenna_kr, 1e-7)
        weights, self.ripple_db = _fit_weights(scan, antenna_kr, highest, probe)

        self.highest_order = min(highest, (scan.sphere.turn - 1) // 2)
        orders = np.arange(-self.highest_order, self.highest_order + 1)
        to_phi_zero = np.exp(-1j * orders * math.radians(scan.sphere.phi[0]))
        measured = fft.fft(scan.rings([0])[0], norm="forward")[:, orders] * to_phi_zero
        self._orders, self._weights = orders, weights[:, orders]
        self._modes = measured * self._weights

        self.wavenumber, self.antenna_kr = scan.wavenumber, antenna_kr
        self._scan_kr, self._range_kr, self._probe = scan.scan_kr, scan.range_kr, probe
        self._turn = weights.shape[1]

    def far_field(self, directions: Directions) -> Complex:
        # A negative θ is the direction half a turn further in φ, with both unit vectors reversed.
        mirrored = np.broadcast_to(np.sin(np.radians(directions.theta)) < 0, directions.shape)
        phi = np.radians(directions.phi) + np.pi * mirrored
        return series_at(self._modes, phi.ravel()).reshape(2, *directions.shape) * np.where(mirrored, -1, 1)

    def weighting_function(self, angle: Real) -> Complex:
        """The weights (channel, angle) of the samples at these radians from a direction, in metres a radian."""
        to_far_field = self._scan_kr / self.wavenumber * np.exp(1j * self._scan_kr)
        return to_far_field / (2 * np.pi) * series_at(self._weights, -angle)

    def wave_and_residual(self, kx: Real) -> tuple[Complex, Complex]:
        """The wave of each channel from φ = 90° at these places on the x axis, and its departure from the wanted one.

        By reciprocity it is the pattern that the weights give for a dipole there: along z, and along −x.
        """
        phi = np.linspace(0, 2 * np.pi, self._turn, endpoint=False)
        weights = series_at(self._weights, np.pi / 2 - phi)[..., None] / phi.size
        pieces = [
            _dipole_readings(self._scan_kr, kx[run], phi, self._probe)[:2] @ weights
            for run in blocks(kx.size, _PLACES_AT_ONCE)
        ]
        sign = np.array([[1], [-1]])
        wave = sign * np.concatenate(pieces, axis=1)[..., 0]
        wanted = sign * _dipole_readings(self._range_kr, kx, np.array([np.pi / 2]), probe=None)[:2, :, 0]
        return wave, wave - wanted


def single_cut_issue(scan: SphereField, ripple_db: float, antenna_radius: float) -> ScanIssue:
    """The warning that every single cut gets, with the error for an antenna that is not in its plane.

    A source at a height h above the plane is h²/2R further from the probe, and is seen at an angle of h/R. The cut can
    correct neither.
    """
    antenna_kr = scan.wavenumber * antenna_radius
    curvature = 1 / scan.scan_kr - 1 / scan.range_kr
    out_of_plane_error = antenna_kr * (antenna_kr / 2 + 1) * curvature
    worst_db = decibels(min(10 ** (ripple_db / 20) + out_of_plane_error, 2))
    message = (
        "a single cut gives the pattern in its own plane only, and holds only for an antenna that lies wholly in "
        f"that plane, such as a linear array. Then its error is up to {ripple_db:.0f} dB. The cut cannot show "
        f"whether that is so: for one that reaches {format_length(antenna_radius, 3)} out of the plane, as a planar "
        f"array or a dish does, the error can be {worst_db:+.0f} dB. Scan such an antenna over a band or a cap, or "
        "from further away."
    )
    return ScanIssue("single_cut", message, ripple_db)


def _fit_weights(scan: SphereField, antenna_kr: float, highest: int, probe: Probe | None) -> tuple[Complex, float]:
    """The least-squares weights (channel, order) in the FFT's order, and the largest error that they leave, in dB."""
    dipole_kx = np.linspace(0, antenna_kr, math.ceil(antenna_kr) + 8)
    phi = np.linspace(0, 2 * np.pi, fft.next_fast_len(2 * highest + 2), endpoint=False)
    read = fft.fft(_dipole_readings(scan.scan_kr, dipole_kx, phi, probe), norm="forward")
    wanted = fft.fft(_dipole_readings(scan.range_kr, dipole_kx, phi, probe=None), norm="forward")

    correlation = (read.conj() * wanted).sum(axis=1)
    power = (read.conj() * read).sum(axis=1)
    floor = 1e-12 * dipole_kx.size
    weights = np.array(
        [correlation[dipoles].sum(axis=0) / (power[dipoles].sum(axis=0) + floor) for dipoles in _DIPOLES_OF_CHANNEL]
    )
    error = fft.ifft(weights[_CHANNEL_OF_DIPOLE, None] * read - wanted, norm="forward")
    return weights, decibels(float(np.abs(error).max()))


def _dipole_readings(kr: float, dipole_kx: Real, phi: Real, probe: Probe | None) -> Complex:
    """What a probe at (`kr`, `phi`) reads of dipoles on the x axis, times r·exp(jkr). Shape (dipole, place, phi).

    At each of the places `dipole_kx` there are three dipoles, which point along z, x and y.
    """
    moment = np.array([np.ones(phi.size), -np.sin(phi), np.cos(phi)])[:, None]  # Along the channel that reads it.
    towards_probe = dipole_kx[:, None] * np.cos(phi)
    sideways = dipole_kx[:, None] * np.sin(phi)
    if math.isinf(kr):
        return moment * np.exp(1j * towards_probe)

    distance = np.hypot(kr - towards_probe, sideways)
    off_axis = np.arctan2(sideways, kr - towards_probe)  # Where the probe sees the dipole.
    near_term = -1j / distance
    along_ray = np.array([0 * distance, np.cos(phi + off_axis), np.sin(phi + off_axis)]) * np.sin(off_axis)
    field = moment * (1 + near_term * (1 + near_term)) - along_ray * (1 + 3 * near_term * (1 + near_term))
    if probe:
        field = field * _probe_factors(probe, np.degrees(np.abs(off_axis)))
    return field * kr / distance * np.exp(1j * (kr - distance))


def _probe_factors(probe: Probe, off_axis: Real) -> Complex:
    """The probe's pattern over the ideal probe's for each of the three dipoles, at these angles in the cut's plane."""
    theta = np.linspace(0, off_axis.max(), 2048)
    response = probe.response(Directions.grid(theta, np.array([90.0])))[..., 0]
    across_plane = np.interp(off_axis, theta, -response[0, 1])
    in_plane = np.interp(off_axis, theta, response[1, 0] / np.cos(np.radians(theta)))
    return np.array([across_plane, in_plane, in_plane])

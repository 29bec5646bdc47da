"""A far field known only on a grid, made into a pattern that can be evaluated anywhere.

The Cartesian components of a far field are band-limited functions on the sphere. They are expanded
in azimuthal modes, and each mode, which continues through the pole with parity (−1)^m, is
interpolated in θ.
"""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.poles import at_pole
from hpcnf.model.units import decibels, wavenumber_of
from hpcnf.numerics.fourier import circle_modes, sum_modes
from hpcnf.numerics.interpolation import mirrored_interpolation
from hpcnf.patterns.cone import SourceRegion

_FEWEST = 8  # Angles along θ, and along φ.
_SAME_ANGLE = 1e-4  # Degrees.
_ALIAS_LIMIT_DB = -50.0
_BLOCK_CUTS = 1024


def distinct_angles(angles: Real) -> tuple[Real, Index]:
    """The distinct angles in order, and the place of each given angle among them."""
    order = np.argsort(angles, kind="stable")
    starts = np.diff(angles[order], prepend=-np.inf) > _SAME_ANGLE
    place = np.empty(angles.size, dtype=np.int64)
    place[order] = np.cumsum(starts) - 1
    return angles[order][starts], place


def _signed(theta: Real) -> Real:
    """Write a θ beyond 180° as the negative angle that has the same unit vectors."""
    return theta - 360 * (theta > 180 + _SAME_ANGLE)


def runs_through_pole(theta: Real) -> bool:
    """Whether an axis of θ goes below 0° or beyond 180°."""
    return bool(_signed(theta).min() < -_SAME_ANGLE)


def _azimuths(theta: Real, phi: Real) -> tuple[Real, Index]:
    """The distinct φ of a grid once it is written with θ ≥ 0, and each direction's place (theta, phi) among them."""
    mirrored = phi + 180 if runs_through_pole(theta) else phi
    turned = (np.concatenate([phi, mirrored]) + _SAME_ANGLE) % 360 - _SAME_ANGLE
    azimuth, place = distinct_angles(turned)
    side = (_signed(theta) < -_SAME_ANGLE).astype(int)
    return azimuth, place.reshape(2, -1)[side]


def folded(theta: Real, phi: Real, field: Complex) -> tuple[Real, Real, Complex]:
    """Rewrite (Eθ, Eφ) on ascending axes, with θ from 0° to 180° and φ within one turn. What it lacks there is NaN."""
    signed = _signed(theta)
    cone, cone_of = distinct_angles(np.abs(signed))
    azimuth, azimuth_of = _azimuths(theta, phi)
    table = np.full((2, cone.size, azimuth.size), np.nan, dtype=np.complex128)
    # Half a turn on in φ, both unit vectors are reversed. A pole lies on both sides.
    sign = np.where(signed < -_SAME_ANGLE, -1, 1)[:, None]
    if runs_through_pole(theta):
        poles = at_pole(theta)
        opposite = _azimuths(np.array([1.0, -1.0]), phi)[1][(sign[poles, 0] > 0).astype(int)]
        table[:, cone_of[poles, None], opposite] = -sign[poles] * field[:, poles]
    table[:, cone_of[:, None], azimuth_of] = sign * field
    return cone, azimuth, table


def makes_full_turn(theta: Real, phi: Real) -> bool:
    """Whether a grid covers a full turn of φ in even steps, and in enough of them to interpolate."""
    azimuth, _ = _azimuths(theta, phi)
    if azimuth.size < _FEWEST:
        return False
    steps = np.diff(azimuth, append=azimuth[0] + 360)
    return bool(np.ptp(steps) < 10 * _SAME_ANGLE)


def unmasked_rows(theta: Real, field: Complex) -> Mask:
    """The rows within the widest cone in which `field` (2, theta, phi) has every value.

    If those are too few to interpolate, all rows are returned.
    """
    is_masked = ~np.isfinite(field).all(axis=(0, 2))
    first_masked = np.abs(theta[is_masked]).min(initial=np.inf)
    kept = np.abs(theta) < first_masked - _SAME_ANGLE
    if np.unique(np.abs(theta[kept])).size < _FEWEST:
        return np.ones_like(kept)
    return kept


def _on_cones(theta: Real, phi: Real, field: Complex) -> tuple[Real, Real, Complex]:
    """Convert (Eθ, Eφ) to Cartesian components, on ascending θ ≥ 0 and one even turn of φ."""
    cone, azimuth, pair = folded(theta, phi, field)
    remedy = "Interpolating it needs every φ of a full, even turn on each θ cut, from the pole outwards."
    if min(cone.size, azimuth.size) < _FEWEST:
        raise InputError(f"the pattern has only {cone.size} θ by {azimuth.size} φ angles (least {_FEWEST}). {remedy}")
    if not makes_full_turn(theta, phi):
        gaps = np.diff(azimuth, append=azimuth[0] + 360)
        raise InputError(f"the pattern has a gap of {gaps.max():g}° after φ = {azimuth[gaps.argmax()]:g}°. {remedy}")
    if cone[0] > cone[1] - cone[0] + _SAME_ANGLE:
        raise InputError(f"the pattern starts at θ = {cone[0]:g}°. {remedy}")

    table = np.einsum("cxtp,ctp->xtp", Directions.grid(cone, azimuth).tangents(), pair)
    if cone[0] < _SAME_ANGLE:
        cone[0] = 0.0
        table[:, 0] = table[:, 0].mean(axis=1, keepdims=True)  # The pole is one direction at every φ.
    if not np.isfinite(table).all():
        _, row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(f"the pattern has no value at θ = {cone[row]:g}°, φ = {azimuth[column]:g}°. {remedy}")
    return cone, azimuth, table


class TabulatedPattern:
    """A pattern that interpolates `field`, which is (Eθ, Eφ) with shape (2, theta, phi).

    It holds for |θ| up to `max_theta`. `edge_db` is its highest level there, relative to the peak.
    """

    def __init__(self, theta: Real, phi: Real, field: Complex) -> None:
        self._theta, azimuth, table = _on_cones(theta, phi, field)
        self._modes = circle_modes(table, np.full(self._theta.size, azimuth[0]))
        self._peak = np.abs(table).max() or 1.0
        self.max_theta = float(self._theta[-1])
        self.edge_db = decibels(np.abs(table[:, -1]).max() / self._peak)

    @property
    def theta(self) -> Real:
        """The cones on which it is tabulated, ascending."""
        return self._theta

    def source(self, frequency: float) -> SourceRegion:
        """The largest antenna that the grid can resolve. No finer detail than that antenna's needs integrating."""
        widest = min(self.max_theta, 90.0)
        by_theta = np.pi / np.radians(np.median(np.diff(self._theta)))
        by_phi = len(self._modes) / np.sin(np.radians(widest))
        return SourceRegion(max(by_theta, by_phi) / wavenumber_of(frequency), (0.0, 0.0), widest)

    def far_field(self, directions: Directions) -> Complex:
        shape = len(self._modes), 3
        vector = sum_modes(self._modes_at, shape, directions.theta, directions.phi, _BLOCK_CUTS)
        return np.einsum("cxtp,xtp->ctp", directions.tangents(), vector)

    def _modes_at(self, theta: Real) -> Complex:
        """The azimuthal modes interpolated to `theta`, with shape (order, theta, sign, component)."""
        modes = np.empty((len(self._modes), theta.size, 2, 3), dtype=np.complex128)
        for parity, matrix in enumerate(mirrored_interpolation(self._theta, theta)):
            by_theta = self._modes[parity::2].swapaxes(0, 1)
            values = matrix @ by_theta.reshape(self._theta.size, -1)
            modes[parity::2] = values.reshape(theta.size, *by_theta.shape[1:]).swapaxes(0, 1)
        return modes

    def issues(self, name: str) -> list[ScanIssue]:
        """Signs that the grid is too coarse for the pattern, which `name` identifies."""
        levels = (("φ", "phi", self._finest_phi_detail_db()), ("θ", "theta", self._finest_theta_detail_db()))
        issues = []
        for angle, key, level in levels:
            if level > _ALIAS_LIMIT_DB:
                message = (
                    f"{name} is undersampled in {angle}: its finest detail is at {level:.0f} dB of the peak "
                    f"(limit {_ALIAS_LIMIT_DB:.0f} dB), so it cannot be interpolated well. Use a finer {angle} step."
                )
                issues.append(ScanIssue(f"coarse_{key}", message, level))
        return issues

    def _finest_phi_detail_db(self) -> float:
        """The level of the top tenth of the azimuthal orders."""
        top_modes = self._modes[-1 - len(self._modes) // 10 :]
        return decibels(np.abs(top_modes).max() / self._peak)

    def _finest_theta_detail_db(self) -> float:
        """The level of the top tenth of the spectrum along θ."""
        # Resampled evenly along great circles through the pole, and tapered so that their ends do not leak.
        count = 2 * self._theta.size - 1
        circles = self._modes_at(np.linspace(-self.max_theta, self.max_theta, count))
        taper = np.kaiser(count, 8)[:, None, None]
        spectrum = np.abs(np.fft.fft(circles * taper, axis=1))
        in_top_band = np.abs(np.fft.fftfreq(count)) > 0.45
        return decibels(spectrum[:, in_top_band].max() / (spectrum.max() or 1.0))

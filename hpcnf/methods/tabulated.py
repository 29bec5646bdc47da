"""A far field known only on a grid, made into a pattern that can be evaluated anywhere.

The Cartesian components of a far field are band-limited functions on the sphere. They are expanded
in azimuthal modes, and each mode, which continues through the pole with parity (−1)^m, is
interpolated in θ.
"""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.methods.back_projection import Source
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.findings import Finding
from hpcnf.model.units import decibels, wavenumber_of
from hpcnf.numerics.fourier import Synthesis, circle_modes
from hpcnf.numerics.interpolation import mirrored_interpolation

_FEWEST = 8  # Angles along θ, and along φ.
_SAME_ANGLE = 1e-6  # Degrees.
_ALIAS_LIMIT_DB = -50.0


def _unit_vectors(theta: Real, phi: Real) -> Real:
    """The θ and φ unit vectors, shape (2, xyz, theta, phi)."""
    polar, azimuth = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    along_theta = [np.cos(polar) * np.cos(azimuth), np.cos(polar) * np.sin(azimuth), -np.sin(polar)]
    return np.array([along_theta, [-np.sin(azimuth), np.cos(azimuth), np.zeros_like(azimuth)]])


def _distinct(angles: Real) -> tuple[Real, Index]:
    """The distinct angles in order, and the place of each given angle among them."""
    _, first, place = np.unique(np.rint(angles / _SAME_ANGLE), return_index=True, return_inverse=True)
    return angles[first], place


def _on_cones(theta: Real, phi: Real, vector: Complex) -> tuple[Real, Real, Complex]:
    """Rearrange Cartesian components onto ascending θ ≥ 0 and one even turn of φ."""
    cone, cone_of = _distinct(np.abs(theta))
    turned = (phi + 180 * (theta[:, None] < 0) + _SAME_ANGLE / 2) % 360 - _SAME_ANGLE / 2
    azimuth, azimuth_of = _distinct(turned.ravel())
    table = np.full((3, cone.size, azimuth.size), np.nan, dtype=np.complex128)
    table[:, cone_of[:, None], azimuth_of.reshape(turned.shape)] = vector
    if cone[0] < _SAME_ANGLE:
        cone[0], table[:, 0] = 0.0, np.nanmean(table[:, 0], axis=1, keepdims=True)

    remedy = "Back-projection needs every φ of a full, even turn on each θ cut, from the pole outwards."
    if min(cone.size, azimuth.size) < _FEWEST:
        raise InputError(f"the far field has only {cone.size} θ by {azimuth.size} φ angles. {remedy}")
    gaps = np.diff(azimuth, append=azimuth[0] + 360)
    if np.ptp(gaps) > 100 * _SAME_ANGLE:
        raise InputError(f"the far field has a gap of {gaps.max():g}° after φ = {azimuth[gaps.argmax()]:g}°. {remedy}")
    if cone[0] > cone[1] - cone[0] + _SAME_ANGLE:
        raise InputError(f"the far field starts at θ = {cone[0]:g}°. {remedy}")
    if not np.isfinite(table).all():
        _, row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(f"the far field has no value at θ = {cone[row]:g}°, φ = {azimuth[column]:g}°. {remedy}")
    return cone, azimuth, table


class TabulatedPattern:
    """Interpolates `field`, which is (Eθ, Eφ) with shape (2, theta, phi). θ may be signed."""

    def __init__(self, frequency: float, theta: Real, phi: Real, field: Complex) -> None:
        vector = np.einsum("cxtp,ctp->xtp", _unit_vectors(theta, phi), field)
        self._theta, azimuth, self._table = _on_cones(theta, phi, vector)
        self._modes = circle_modes(self._table, np.full(self._theta.size, azimuth[0]))
        # The grid cannot show an antenna larger than this, so no finer detail needs integrating.
        widest = min(float(self._theta[-1]), 90.0)
        by_theta = np.pi / np.radians(np.median(np.diff(self._theta)))
        by_phi = len(self._modes) / np.sin(np.radians(widest))
        self.source = Source(max(by_theta, by_phi) / wavenumber_of(frequency), (0.0, 0.0), widest)

    def far_field(self, theta: Real, phi: Real) -> Complex:
        """As for any pattern, for θ between zero and the table's last."""
        modes = _interpolated(self._modes, self._theta, theta)
        vector = Synthesis(phi, len(modes))(modes)
        field: Complex = np.einsum("cxtp,xtp->ctp", _unit_vectors(theta, phi), vector)
        return field

    def findings(self) -> list[Finding]:
        """Signs that the grid is too coarse or too narrow for the pattern."""
        peak = np.abs(self._table).max() or 1.0
        top_modes = np.abs(self._modes[-1 - len(self._modes) // 10 :]).max()
        # Resampled evenly along great circles through the pole, and tapered so that their ends do not leak.
        even = _interpolated(self._modes, self._theta, np.linspace(0, self._theta[-1], self._theta.size))
        parity = (-1.0) ** np.arange(len(even))[:, None, None, None]
        circles = np.concatenate([parity * even[:, :0:-1], even], axis=1)
        spectrum = np.abs(np.fft.fft(circles * np.kaiser(circles.shape[1], 8)[:, None, None], axis=1))
        top_band = spectrum[:, np.abs(np.fft.fftfreq(circles.shape[1])) > 0.45].max() / (spectrum.max() or 1.0)

        findings = []
        for angle, level in (("φ", decibels(top_modes / peak)), ("θ", decibels(top_band))):
            message = (
                f"the far field is undersampled in {angle}: its finest detail is at {level:.0f} dB of the peak "
                f"(limit {_ALIAS_LIMIT_DB:.0f} dB), so the image is aliased. Use a finer {angle} step."
            )
            findings += [Finding(f"undersampled_{angle}", message, level)] * (level > _ALIAS_LIMIT_DB)
        level = decibels(np.abs(self._table[:, -1]).max() / peak)
        if self._theta[-1] < 89 and level > _ALIAS_LIMIT_DB:
            message = (
                f"the far field stops at θ = {self._theta[-1]:g}°, where it is {level:.0f} dB of the peak "
                f"(limit {_ALIAS_LIMIT_DB:.0f} dB), so the image is blurred. Use a pattern that reaches further."
            )
            findings.append(Finding("truncated_pattern", message, level))
        return findings


def _interpolated(modes: Complex, known: Real, wanted: Real) -> Complex:
    """Modes (order, theta, sign, component) at other θ."""
    result = np.empty((len(modes), wanted.size, *modes.shape[2:]), dtype=np.complex128)
    for parity, matrix in enumerate(mirrored_interpolation(known, wanted)):
        by_theta = modes[parity::2].swapaxes(0, 1)
        values = matrix @ by_theta.reshape(known.size, -1)
        result[parity::2] = values.reshape(wanted.size, *by_theta.shape[1:]).swapaxes(0, 1)
    return result

"""What a first-order probe on the scan's sphere reads for each degree of the antenna's far field.

Against an ideal probe, it weights the plane waves of each helicity by a function of cos θ, where θ is the angle off its
axis. Each of the probe's own modes makes that a polynomial. cos θ acts on the degrees as a tridiagonal matrix, so the
polynomial of that matrix turns the ideal probe's response into this one's. It is the usual translation of the probe's
modes.
"""

import hashlib
import math
from dataclasses import dataclass, field

import numpy as np

from hpcnf.errors import FrequencyFailed, InputError
from hpcnf.methods.spherical.degrees import cosine_matrix, inverse, orders_per_degree, to_range
from hpcnf.methods.spherical.probe_modes import SPINS, ProbeModes, fit_modes
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels
from hpcnf.probes.probe import NOISE_WARNING_DB, Probe

_LARGEST_PROBE_KR = 90.0
_FIT_LIMIT_DB = -50.0
_DOUBT_LIMIT_DB = -60.0
_USELESS_DB = -10.0
_DEVIATIONS = 2.0  # Standard deviations of the probe's modes that count as their doubt.
_MARGIN = 25.0  # Degrees of the pattern that are fitted beyond those which see the antenna.
_FRESNEL_ANGLES = 6.0  # Or so many of 1/√(kR), over which one degree reads the pattern.
_FEWEST_ANGLES = 24
_REVISION = b"2"  # Of the fit. It is part of the digest, so that weights for an earlier fit are not found.


@dataclass(frozen=True, eq=False)
class ProbeResponse:
    """The response of a probe on a sphere of kR = `scan_kr`.

    The probe is ideal unless it has `modes`. Those were fitted out to θ = `fitted_theta` degrees, to a pattern that has
    this `digest`.
    """

    scan_kr: float
    modes: ProbeModes | None = None
    fitted_theta: float = 180.0
    digest: str = "ideal"
    issues: list[ScanIssue] = field(default_factory=list)
    _translations: dict[int, Complex] = field(default_factory=dict)

    def matrices(self, highest: int) -> Complex:
        """The matrices (degree, out, in) that take the far field to R·exp(jkR) times the two channels."""
        if self.modes is None:
            return to_range(highest, self.scan_kr)
        return np.einsum("oit,oitl->loi", self.modes.series, self._translation(self.modes, highest))

    def correction(self, highest: int, range_kr: float) -> Complex:
        """The matrices that take the two channels to the pattern at `range_kr`: the exact transform."""
        return to_range(highest, range_kr) @ inverse(self.matrices(highest))

    def review(self, spectrum: Real, measured: bool = False) -> list[ScanIssue]:
        """The probe's issues, for an antenna with this amplitude in each degree: of its far field, or as `measured`."""
        if self.modes is None:
            return self.issues
        level = self._doubt_db(self.modes, spectrum, measured)
        limit = _USELESS_DB if level > _USELESS_DB else _DOUBT_LIMIT_DB
        message = (
            f"the probe's pattern, used out to θ = {self.fitted_theta:.3g}°, leaves its correction in doubt by "
            f"{level:.0f} dB (limit {limit:.0f} dB), and the result may be wrong by "
            "as much. Use a probe file that reaches further, in finer steps, with more digits or less noise; or a "
            "longer range."
        )
        if level > _USELESS_DB:
            raise FrequencyFailed("probe_doubt", message)
        if level > _DOUBT_LIMIT_DB:
            return [*self.issues, ScanIssue("probe_doubt", message, level)]
        return list(self.issues)

    def _doubt_db(self, modes: ProbeModes, spectrum: Real, measured: bool) -> float:
        """The error that the doubt in the probe's modes can cause, in dB of the far field."""
        highest = spectrum.size
        response_errors = modes.doubt @ self._translation(modes, highest)
        response_doubt = _DEVIATIONS * np.hypot.reduce(np.abs(response_errors).reshape(-1, highest))
        gain = _correction_gain(self.matrices(highest))
        relative_error = np.minimum(response_doubt * gain, 1)
        if measured:  # A response that is far too large would hide the degree that it spoils.
            ideal_gain = _correction_gain(to_range(highest, self.scan_kr))
            spectrum = spectrum * np.maximum(gain, relative_error * ideal_gain)
        return decibels(float(np.linalg.norm(relative_error * spectrum) / (np.linalg.norm(spectrum) or 1.0)))

    def _translation(self, modes: ProbeModes, highest: int) -> Complex:
        if highest not in self._translations:
            self._translations[highest] = _translate(modes.series.shape[2], highest, self.scan_kr)
        return self._translations[highest]


def _correction_gain(response: Complex) -> Real:
    """The factor by which dividing by this `response` raises each degree."""
    return np.linalg.norm(inverse(response), axis=(1, 2)) / math.sqrt(2)


def _translate(terms: int, highest: int, scan_kr: float) -> Complex:
    """What each of a probe's modes reads of each degree of the antenna, shape (out, in, term, degree)."""
    degrees = highest + terms  # Each term reaches one degree further.
    scale = np.sqrt(orders_per_degree(degrees))
    ideal = to_range(degrees, scan_kr)
    table = np.empty((2, 2, terms, highest), dtype=np.complex128)
    for helicity, spin in enumerate((1, -1)):
        diagonal, off_diagonal = cosine_matrix(degrees, spin)
        before = 0j
        current = math.sqrt(3) * scale * ideal[:, 0, helicity]
        for term in range(terms):  # The recurrence of `wigner`, with the matrix for cos θ.
            table[spin == SPINS, term] = (current / scale)[:highest] / scale[term]
            from_above = np.append(off_diagonal * current[1:], 0)
            from_below = np.append(0, off_diagonal * current[:-1])
            times_cosine = diagonal * current + from_above + from_below
            following = (times_cosine - diagonal[term] * current - before) / off_diagonal[term]
            before = off_diagonal[term] * current
            current = following
    return table


def probe_response(probe: Probe | None, scan_kr: float, antenna_kr: float) -> ProbeResponse:
    """Find a probe's response from its pattern, on a sphere of kR = `scan_kr` round an antenna of ka = `antenna_kr`."""
    if probe is None:
        return ProbeResponse(scan_kr)
    filled = filled_angle(probe, scan_kr, antenna_kr)
    margin = max(_MARGIN, math.degrees(_FRESNEL_ANGLES / math.sqrt(scan_kr)))
    angles_needed = int(np.searchsorted(probe.known_theta, filled + margin)) + 1
    theta = probe.known_theta[: max(angles_needed, _FEWEST_ANGLES)]
    readings = probe.response(Directions.grid(theta, np.zeros(1)))[..., 0]
    pattern = _on_helicities(readings)

    # The probe's own modes must not reach the antenna's, where the Hankel functions would magnify any misfit.
    largest_kr = float(np.clip(scan_kr - antenna_kr, 4, _LARGEST_PROBE_KR))
    modes = fit_modes(np.cos(np.radians(theta)), pattern, largest_kr)

    same_helicity = pattern[[0, 1], [0, 1]]
    drop_db = -decibels(np.abs(same_helicity[:, theta <= filled]).min())
    issues = [*probe.issues, *_review_fit(modes.misfit), *_review_drop(drop_db, filled)]
    return ProbeResponse(scan_kr, modes, fitted_theta=float(theta[-1]), digest=_digest(readings, theta), issues=issues)


def filled_angle(probe: Probe, scan_kr: float, antenna_kr: float) -> float:
    """The θ that the antenna fills in the probe's view, in degrees. A probe whose pattern stops short is refused."""
    filled = math.degrees(math.asin(min(antenna_kr / scan_kr, 1)))
    if probe.max_theta < filled - 1e-6:
        raise InputError(
            f"the probe's pattern stops at θ = {probe.max_theta:g}°, but from the scan's sphere the antenna fills "
            f"{filled:.1f}°. Use a probe file that reaches further, or state the antenna's radius."
        )
    return filled


def _on_helicities(readings: Complex) -> Complex:
    """From the `readings` (channel, θ or φ component, angle) to matrices (out, in, angle) on the helicities."""
    channels = np.array([readings[0] + 1j * readings[1], readings[0] - 1j * readings[1]])
    of_theta, of_phi = channels[:, 0], channels[:, 1]
    return np.stack([of_theta - 1j * of_phi, of_theta + 1j * of_phi], axis=1) / 2


def _digest(readings: Complex, theta: Real) -> str:
    """The text that stands for a probe's pattern in the keys of a weight library."""
    rounded = np.round(np.append([readings.real, readings.imag], theta), 7) + 0.0  # The sum turns −0 into 0.
    return hashlib.sha256(_REVISION + rounded.tobytes()).hexdigest()[:16]


def _review_fit(misfit: float) -> list[ScanIssue]:
    if decibels(misfit) > _FIT_LIMIT_DB:
        message = (
            f"the probe's pattern fits spherical modes only to {decibels(misfit):.0f} dB (limit "
            f"{_FIT_LIMIT_DB:.0f} dB). It is noisy, or the probe is too large for this range. Use a smoother pattern, "
            "or a longer range."
        )
        return [ScanIssue("probe_fit", message, decibels(misfit))]
    return []


def _review_drop(drop_db: float, filled: float) -> list[ScanIssue]:
    if drop_db > NOISE_WARNING_DB:
        message = (
            f"the probe is {drop_db:.0f} dB down within the {filled:.0f}° that the antenna fills (limit "
            f"{NOISE_WARNING_DB:.0f} dB), so correcting it raises noise by as much. Use a broader probe, or state a "
            "smaller antenna."
        )
        return [ScanIssue("probe_noise", message, drop_db)]
    return []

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
from hpcnf.methods.spherical.degrees import inverse, recurrence, to_range
from hpcnf.methods.spherical.probe_modes import SPINS, ProbeModes, fit_modes
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels
from hpcnf.probes.probe import NOISE_WARNING_DB, Probe

_LARGEST_PROBE = 90.0  # As kr.
_FIT_LIMIT_DB = -50.0
_DOUBT_LIMIT_DB, _USELESS_DB = -60.0, -10.0
_DEVIATIONS = 2.0
_MARGIN = 25.0  # Degrees of the pattern that are fitted beyond those which see the antenna.
_FRESNEL_ANGLES = 6.0  # Or so many of 1/√(kR), over which one degree reads the pattern.
_FEWEST_ANGLES = 24
_REVISION = b"2"  # Of the fit. It is part of the digest, so that weights for an earlier fit are not found.


@dataclass(frozen=True, eq=False)
class Response:
    """At kR = `size`, of an ideal probe or one with these `modes`, fitted out to θ = `reach` from a pattern that has
    this `digest`."""

    size: float
    modes: ProbeModes | None = None
    reach: float = 180.0
    digest: str = "ideal"
    issues: list[ScanIssue] = field(default_factory=list)
    _tables: dict[int, Complex] = field(default_factory=dict)

    def _translated(self, count: int, terms: int) -> Complex:
        """What each of the probe's modes reads, shape (out, in, term, degree)."""
        if count not in self._tables:
            longer = count + terms
            scale, ideal = np.sqrt(2 * np.arange(1, longer + 1) + 1), to_range(longer, self.size)
            table = np.empty((2, 2, terms, count), dtype=np.complex128)
            for spin in (1, -1):
                diagonal, beside = recurrence(longer, spin)
                before, last = 0j, math.sqrt(3) * scale * ideal[:, 0, int(spin < 0)]
                for term in range(terms):  # The recurrence of `wigner`, with the matrix for cos θ.
                    table[spin == SPINS, term] = (last / scale)[:count] / scale[term]
                    product = diagonal * last + np.append(beside * last[1:], 0) + np.append(0, beside * last[:-1])
                    before, last = beside[term] * last, (product - diagonal[term] * last - before) / beside[term]
            self._tables[count] = table
        return self._tables[count]

    def matrices(self, count: int) -> Complex:
        """From the far field to R·exp(jkR) times the two channels."""
        if self.modes is None:
            return to_range(count, self.size)
        return np.einsum("oit,oitl->loi", self.modes.series, self._translated(count, self.modes.series.shape[2]))

    def review(self, spectrum: Real, measured: bool = False) -> list[ScanIssue]:
        """The doubts for an antenna with this amplitude in each degree: of its far field, or as `measured`."""
        if self.modes is None:
            return self.issues
        count = spectrum.size
        doubt = self.modes.doubt @ self._translated(count, self.modes.series.shape[2])
        own, ideal = (
            np.linalg.norm(inverse(each), axis=(1, 2)) / math.sqrt(2)
            for each in (self.matrices(count), to_range(count, self.size))
        )
        share = np.minimum(_DEVIATIONS * np.hypot.reduce(np.abs(doubt).reshape(-1, count)) * own, 1)
        if measured:  # A response that is far too large would hide the degree that it spoils.
            spectrum = spectrum * np.maximum(own, share * ideal)
        level = decibels(float(np.linalg.norm(share * spectrum) / (np.linalg.norm(spectrum) or 1.0)))
        message = (
            f"the probe's pattern, used out to θ = {self.reach:.3g}°, leaves its correction in doubt by {level:.0f} dB "
            f"(limit {_USELESS_DB if level > _USELESS_DB else _DOUBT_LIMIT_DB:.0f} dB), and the result may be wrong by "
            "as much. Use a probe file that reaches further, in finer steps, with more digits or less noise; or a "
            "longer range."
        )
        if level > _USELESS_DB:
            raise FrequencyFailed("probe_doubt", message)
        return self.issues + ScanIssue("probe_doubt", message, level).only_if(level > _DOUBT_LIMIT_DB)


def filled_angle(probe: Probe, size: float, antenna_size: float) -> float:
    """The θ that the antenna fills in the probe's view, which its pattern must cover."""
    seen = math.degrees(math.asin(min(antenna_size / size, 1)))
    if probe.max_theta < seen - 1e-6:
        raise InputError(
            f"the probe's pattern stops at θ = {probe.max_theta:g}°, but from the scan's sphere the antenna fills "
            f"{seen:.1f}°. Use a probe file that reaches further, or state the antenna's radius."
        )
    return seen


def probe_response(probe: Probe | None, size: float, antenna_size: float) -> Response:
    """On a sphere of kR = `size`, round an antenna of ka = `antenna_size`."""
    if probe is None:
        return Response(size)
    seen, theta = filled_angle(probe, size, antenna_size), probe.known_theta
    margin = max(_MARGIN, math.degrees(_FRESNEL_ANGLES / math.sqrt(size)))
    theta = theta[: max(int(np.searchsorted(theta, seen + margin)) + 1, _FEWEST_ANGLES)]
    values = probe.response(Directions.grid(theta, np.zeros(1)))[..., 0]
    channels = np.array([values[0] + 1j * values[1], values[0] - 1j * values[1]])
    weights = np.stack([channels[:, 0] - 1j * channels[:, 1], channels[:, 0] + 1j * channels[:, 1]], axis=1) / 2
    # The probe's own modes must not reach the antenna's, where the Hankel functions would magnify any misfit.
    modes = fit_modes(np.cos(np.radians(theta)), weights, float(np.clip(size - antenna_size, 4, _LARGEST_PROBE)))
    weakest = -decibels(np.abs(weights[[0, 1], [0, 1]][:, theta <= seen]).min())
    rough = (
        f"the probe's pattern fits spherical modes only to {decibels(modes.misfit):.0f} dB (limit "
        f"{_FIT_LIMIT_DB:.0f} dB). It is noisy, or the probe is too large for this range. Use a smoother pattern, or a "
        "longer range."
    )
    weak = (
        f"the probe is {weakest:.0f} dB down within the {seen:.0f}° that the antenna fills (limit "
        f"{NOISE_WARNING_DB:.0f} dB), so correcting it raises noise by as much. Use a broader probe, or state a "
        "smaller antenna."
    )
    issues = [
        *probe.issues,
        *ScanIssue("probe_fit", rough, modes.misfit).only_if(decibels(modes.misfit) > _FIT_LIMIT_DB),
        *ScanIssue("probe_noise", weak, weakest).only_if(weakest > NOISE_WARNING_DB),
    ]
    rounded = np.round(np.append([values.real, values.imag], theta), 7) + 0.0
    digest = hashlib.sha256(_REVISION + rounded.tobytes()).hexdigest()[:16]
    return Response(size, modes, float(theta[-1]), digest, issues)

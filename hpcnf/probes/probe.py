"""A probe at one frequency, and its removal from a far field.

The probe's pattern is given in its own frame, with boresight +z. It faces the antenna with its own
x axis along the scan's x, which is a half turn about x. By reciprocity it answers a plane wave
travelling along k̂ with its pattern towards −k̂, dotted with the wave's field. For k̂ = (θ, φ):

    V = −Pθ(θ, 180° − φ) Eθ + Pφ(θ, 180° − φ) Eφ

The second channel is the same probe turned by +90° about the scan's z axis.
"""

from dataclasses import dataclass, field

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels
from hpcnf.patterns.planar import transverse_components
from hpcnf.patterns.tabulated import TabulatedPattern

NOISE_WARNING_DB = 20.0

# The grid, in degrees, on which a probe is searched for weak directions.
_THETA_STEP = 0.25
_PHI_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Probe:
    """A probe whose `pattern` has an x component of one on boresight, and is known out to `max_theta`.

    A `first_order` probe varies as cos φ and sin φ alone. On a plane, the directions in which its correction would
    raise noise by more than `mask_db` are masked.
    """

    pattern: Pattern
    first_order: bool
    max_theta: float = 90.0
    issues: list[ScanIssue] = field(default_factory=list)
    mask_db: float = 40.0

    @property
    def known_theta(self) -> Real:
        """Ascending angles out to `max_theta` at which the pattern is given, not interpolated."""
        if isinstance(self.pattern, TabulatedPattern):
            return self.pattern.theta[self.pattern.theta <= self.max_theta]
        return np.linspace(0, self.max_theta, 181)

    def response(self, directions: Directions) -> Complex:
        """Each channel's response to plane waves that travel in these directions.

        The shape is (channel, θ and φ component, row, column).
        """
        turned = (Directions(directions.theta, turn - directions.phi) for turn in (180, 270))
        response = np.stack([self.pattern.far_field(each) for each in turned])
        response[:, 0] *= -1
        return response


def _inverse(response: Complex, directions: Directions) -> tuple[Complex, Real]:
    """The inverse of the 2 × 2 `response` in each direction, and the most by which it raises noise.

    That gain is relative to an ideal probe's on boresight.
    """
    (a, b), (c, d) = response
    determinant = a * d - b * c
    power = (np.abs(response) ** 2).sum(axis=(0, 1))
    largest_singular_value = np.sqrt((power + np.sqrt(np.abs(power**2 - 4 * np.abs(determinant) ** 2))) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        noise_gain = np.abs(np.cos(np.radians(directions.theta))) * largest_singular_value / np.abs(determinant)
        inverse = np.array([[d, -b], [-c, a]]) / determinant
    return inverse, np.nan_to_num(noise_gain, nan=np.inf, posinf=np.inf)


@dataclass(frozen=True, eq=False)
class CorrectedPattern:
    """A far field without the probe's effect. `measured` is the one found by taking the two channels for Ex and Ey."""

    measured: Pattern
    probe: Probe

    def far_field(self, directions: Directions) -> Complex:
        # A first-order probe turned to each direction's own φ is the same problem at φ = 0.
        solved = Directions(directions.theta, np.zeros((1, 1))) if self.probe.first_order else directions
        channels = transverse_components(self.measured.far_field(directions), solved)
        inverse, gain = _inverse(self.probe.response(solved), solved)
        inverse[:, :, gain > 10 ** (self.probe.mask_db / 20)] = np.nan
        return inverse[:, 0] * channels[0] + inverse[:, 1] * channels[1]


def review_probe(probe: Probe, widest_theta: float) -> tuple[float, list[ScanIssue]]:
    """The θ out to which the probe is known and does not raise noise much, and the doubts out to `widest_theta`."""
    theta = np.append(np.arange(0, probe.max_theta, _THETA_STEP), probe.max_theta)
    phi = np.zeros(1) if probe.first_order else np.arange(0, 360, _PHI_STEP)
    directions = Directions.grid(theta, phi)
    _, noise_gain = _inverse(probe.response(directions), directions)
    gain_by_theta = noise_gain.max(axis=1)

    limit_db = min(NOISE_WARNING_DB, probe.mask_db)
    noisy = np.flatnonzero(gain_by_theta > 10 ** (limit_db / 20))
    if not noisy.size:
        return probe.max_theta, probe.issues
    last_quiet_theta = float(theta[max(noisy[0] - 1, 1)])
    if last_quiet_theta >= widest_theta:
        return last_quiet_theta, probe.issues

    worst_gain = gain_by_theta[theta <= widest_theta + _THETA_STEP].max()
    worst_db = decibels(min(worst_gain, 1e10))
    message = (
        f"the probe is weak or has a null beyond θ = {last_quiet_theta:g}°: correcting it raises noise by up to "
        f"{worst_db:.0f} dB (limit {limit_db:.0f} dB), and directions above {probe.mask_db:g} dB are masked. "
        "Use a broader probe, or a smaller θ."
    )
    return last_quiet_theta, [*probe.issues, ScanIssue("probe_noise", message, worst_db)]

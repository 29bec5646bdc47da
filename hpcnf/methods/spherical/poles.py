"""The check of a scan's poles.

A pole is one direction, so its samples at every φ must be one vector, seen along axes that turn.
"""

import math

import numpy as np

from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.row_levels import NOISE_MARGIN
from hpcnf.model.scan import rotated
from hpcnf.model.units import decibels

_LIMIT_DB = -30.0
_LEAKAGE_DB = -80.0
_EXPLAINED = 0.2  # The share of the departure that another reading of the components may leave.


def review_poles(scan: SphereField) -> list[ScanIssue]:
    """The issue of the worse pole, if either has one."""
    sphere = scan.sphere
    poles = scan.rings(np.flatnonzero(np.abs(sphere.theta - 90) > 90 - 1e-6).tolist())
    weaker_first = sorted(poles, key=lambda row: (np.linalg.norm(poles[row]), row))
    issues = []
    for row in weaker_first:
        ring, theta = poles[row], sphere.theta[row]
        turn = np.radians(sphere.phi) if theta < 90 else -np.radians(sphere.phi)
        departure = _departure(rotated(ring, turn))
        if departure <= 10 ** (_LEAKAGE_DB / 20) * np.abs(ring).max():  # Spares a pass over the whole scan.
            continue
        peak, _ = scan.strongest
        level = decibels(departure / peak)
        cause = _likely_cause(ring, turn, departure)
        # A cause that explains them spoils the pattern however weak the pole is, but it would show at the stronger one.
        limit = _LEAKAGE_DB if cause and row == weaker_first[-1] else _LIMIT_DB
        if level > limit and (cause or level > _noise_beside_db(scan, row)):
            issues.append(ScanIssue("pole", _message(theta, level, cause), level))
    issues.sort(key=lambda issue: issue.severity)
    return issues[-1:]


def _noise_beside_db(scan: SphereField, pole: int) -> float:
    """The most that noise can make a `pole` depart, in dB of the peak. It is judged on the next ring."""
    levels = scan.levels
    if levels.rows is None:
        return -math.inf
    noise = levels.rows.noise[pole - 1 if pole else 1]
    return decibels(math.sqrt(NOISE_MARGIN * noise) / levels.peak)


def _departure(vectors: Complex) -> float:
    """The rms distance of `vectors` (2, phi) from their mean."""
    offsets = vectors - vectors.mean(axis=1, keepdims=True)
    return float(np.sqrt((np.abs(offsets) ** 2).sum(axis=0).mean()))


def _likely_cause(ring: Complex, turn: Real, departure: float) -> str | None:
    """The mistake in the components, if there is one, under which the pole's samples would be one vector."""
    if _departure(rotated(ring, -turn)) < _EXPLAINED * departure:
        return "the two components were swapped, one had the wrong sign, or φ ran backwards"
    if _departure(ring) < _EXPLAINED * departure:
        return "the components were fixed ones, such as Ludwig 3's"
    return None


def _message(theta: float, level: float, cause: str | None) -> str:
    fault = (
        f"the samples at the positioner's pole θ = {theta:g}° are not one vector turned by φ: they "
        f"depart from that by {level:z.0f} dB of the peak"
    )
    if cause:
        return (
            f"{fault}. They would be one if {cause}, and then the whole pattern is wrong. Import the components along "
            "rising θ and φ, or along rising azimuth and elevation."
        )
    return (
        f"{fault} (limit {_LIMIT_DB:.0f} dB), and the pattern may be wrong by as much. Check the components' order "
        "and signs, corrections.imbalance, drift and the probe's alignment."
    )

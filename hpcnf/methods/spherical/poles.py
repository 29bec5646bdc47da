"""A pole is one direction, so its samples at every φ must be one vector, seen along axes that turn."""

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import rotated
from hpcnf.model.units import decibels

_LIMIT_DB, _LEAKAGE_DB = -30.0, -80.0
_EXPLAINED = 0.2  # The share of the departure that another reading of the components may leave.


def _departure(vectors: Complex) -> float:
    return float(np.sqrt((np.abs(vectors - vectors.mean(axis=1, keepdims=True)) ** 2).sum(axis=0).mean()))


def review_poles(sphere: Sphere, field: Complex) -> list[ScanIssue]:
    """`field` is (2, theta, phi)."""
    issues = []
    rows = sorted(np.flatnonzero(np.abs(sphere.theta - 90) > 90 - 1e-6), key=lambda row: np.linalg.norm(field[:, row]))
    for row in rows:
        ring, turn = field[:, row], np.radians(sphere.phi) * (1 if sphere.theta[row] < 90 else -1)
        departure = _departure(rotated(ring, turn))
        if departure <= 10 ** (_LEAKAGE_DB / 20) * np.abs(ring).max():  # Spares a pass over the whole scan.
            continue
        readings = {
            "the two components were swapped, one had the wrong sign, or φ ran backwards": rotated(ring, -turn),
            "the components were fixed ones, such as Ludwig 3's": ring,
        }
        cause = next((name for name, each in readings.items() if _departure(each) < _EXPLAINED * departure), None)
        level = decibels(departure / np.linalg.norm(field, axis=0).max())
        message = (
            f"the samples at the positioner's pole θ = {sphere.theta[row]:g}° are not one vector turned by φ: they "
            f"depart from that by {level:z.0f} dB of the peak"
        ) + (
            f". They would be one if {cause}, and then the whole pattern is wrong. Import the components along rising "
            "θ and φ, or along rising azimuth and elevation."
            if cause
            else f" (limit {_LIMIT_DB:.0f} dB), and the pattern may be wrong by as much. Check the components' order "
            "and signs, corrections.imbalance, drift and the probe's alignment."
        )
        # A cause that explains them spoils the pattern however weak the pole is, but it would show at the stronger one.
        limit = _LEAKAGE_DB if cause and row == rows[-1] else _LIMIT_DB
        issues += ScanIssue("pole", message, level).only_if(level > limit)
    return sorted(issues, key=lambda issue: issue.severity)[-1:]

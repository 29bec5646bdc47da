"""Whether a planar scan is fine enough, and its field weak enough at the edge."""

import math

from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import EDGE_LIMIT_DB, Levels
from hpcnf.model.units import format_length, wavelength_of

STEP_SLACK = 1 + 1e-3
"""A step of λ/2, worked out with c rounded to 3e8 m/s, still counts as λ/2."""


def alias_free_angle(plane: Geometry, frequency: float) -> float:
    """The θ out to which the sample spacing represents plane waves."""
    sine = wavelength_of(frequency) / (2 * plane.widest_step[0])
    return 90.0 if sine * STEP_SLACK >= 1 else math.degrees(math.asin(sine))


def truncation_issues(levels: Levels) -> list[ScanIssue]:
    """The sign that the scan ends where the field is still strong."""
    if levels.edge_db <= EDGE_LIMIT_DB:
        return []
    message = (
        f"the scan is truncated: the field at its edge is {levels.edge_db:.1f} dB of the peak "
        f"(limit {EDGE_LIMIT_DB:.0f} dB), which ripples the whole pattern. Scan a larger area, or closer."
    )
    return [ScanIssue("truncated", message, levels.edge_db)]


def spacing_issues(plane: Geometry, frequency: float) -> list[ScanIssue]:
    """The signs that the samples are too far apart, or implausibly close."""
    issues = []
    wavelength = wavelength_of(frequency)
    step, where = plane.widest_step
    angle = plane.alias_free_angle(frequency)
    if angle < 90:
        message = (
            f"the scan is undersampled: the step {where} is {format_length(step)} = {step / wavelength:.3g} λ "
            f"(limit 0.5 λ = {format_length(wavelength / 2)}). Radiation beyond θ = {angle:.1f}° aliases into the "
            "pattern. Use a finer step, and check the units."
        )
        issues.append(ScanIssue("undersampled", message, step / wavelength))
    if 2 * plane.reach < wavelength:
        message = (
            f"the scan is only {2 * plane.reach / wavelength:.2g} λ across (limit 1 λ). "
            "Check that positions are in metres and frequencies in Hz."
        )
        issues.append(ScanIssue("tiny_scan", message, -frequency))
    return issues

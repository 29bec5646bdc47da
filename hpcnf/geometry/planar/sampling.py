"""Whether a planar scan is fine enough, and its field weak enough at the edge."""

import itertools
import math

import numpy as np

from hpcnf.model.arrays import Complex
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import EDGE_LIMIT_DB, Levels, noise_issues
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import format_length, wavelength_of

STEP_SLACK = 1 + 1e-3
"""A step of λ/2, worked out with c rounded to 3e8 m/s, still counts as λ/2."""

_ROWS_FOR_NOISE = 32


def nyquist_angle(plane: Geometry, frequency: float) -> float:
    """The θ of the widest plane wave that the sample spacing represents."""
    sine = wavelength_of(frequency) / (2 * plane.widest_step[0])
    return 90.0 if sine * STEP_SLACK >= 1 else math.degrees(math.asin(sine))


def alias_free_angle(plane: Geometry, frequency: float) -> float:
    """The θ within which no radiation can alias.

    The spectrum repeats every λ/step in sin θ. So a wave along the plane, at sin θ = −1, comes back at λ/step − 1.
    """
    if nyquist_angle(plane, frequency) == 90:
        return 90.0
    return math.degrees(math.asin(max(wavelength_of(frequency) / plane.widest_step[0] - 1, 0)))


def describe_aliasing(plane: Geometry, frequency: float) -> str:
    """A sentence that says what a step above λ/2 does to the pattern."""
    alias_free = plane.alias_free_angle(frequency)
    where = f"anywhere outside θ = {alias_free:.1f}°" if alias_free else "in any direction"
    return f"Radiation beyond θ = {plane.nyquist_angle(frequency):.1f}° aliases, and may show as false lobes {where}."


def row_levels(plane: Geometry, rows: range, field: Complex, is_closed: bool) -> RowLevels | None:
    """The levels of some of these `rows`. A few, spread evenly over the scan, are enough to show its noise."""
    stride = math.ceil(len(plane.rows) / _ROWS_FOR_NOISE)
    starts = plane.offsets - plane.offsets[rows.start]
    chosen = [row for row in rows[-rows.start % stride :: stride] if plane.offsets[row] >= plane.centre_samples]
    parts = []
    for _, group in itertools.groupby(chosen, key=lambda row: starts[row + 1] - starts[row]):
        alike = list(group)
        values = np.stack([field[:, starts[row] : starts[row + 1]] for row in alike], axis=1)
        parts.append(RowLevels.of(alike, values, np.ones(len(alike)), is_closed))
    return RowLevels.joined(parts)


def truncation_issues(plane: Geometry, frequency: float, levels: Levels) -> list[ScanIssue]:
    """The sign that the scan ends where the field is still strong."""
    if levels.edge_db <= EDGE_LIMIT_DB:
        return []
    if levels.edge_is_noise and plane.nyquist_angle(frequency) == 90:  # An aliased field can look like noise.
        return noise_issues(levels.noise_db)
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
    angle = plane.nyquist_angle(frequency)
    if angle < 90:
        message = (
            f"the scan is undersampled: the step {where} is {format_length(step)} = {step / wavelength:.3g} λ "
            f"(limit 0.5 λ = {format_length(wavelength / 2)}). {describe_aliasing(plane, frequency)} Use a finer "
            "step, and check the units."
        )
        issues.append(ScanIssue("undersampled", message, step / wavelength))
    if 2 * plane.reach < wavelength:
        message = (
            f"the scan is only {2 * plane.reach / wavelength:.2g} λ across (limit 1 λ). "
            "Check that positions are in metres and frequencies in Hz."
        )
        issues.append(ScanIssue("tiny_scan", message, -frequency))
    return issues

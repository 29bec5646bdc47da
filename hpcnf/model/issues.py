"""Warnings as data, so that they can be stored, gathered from ranks and summarised."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from hpcnf.model.units import format_band, format_frequency

REPEATS = "repeats"
"""The kind of issue about repeated samples that differ, which drift correction answers."""

POSITIONS = "positions"
"""The kind of issue about samples that are off their regular places, which a fit to the stated ones answers."""

POSITION_LIMIT_DB = -60.0
"""The error that a sample may cause by being taken as at its regular place."""

STRAY_POSITIONS = "stray_positions"
"""The kind of issue about a few samples whose positions seem to be mistyped."""

ONE_COMPONENT = "one_component"
"""The kind of issue that marks a frequency at which only one component was measured."""

_GRIDS_MASKED = ("masked_far_field", "masked_az_el", "masked_uv", "masked_true_view")
_FINE_DETAIL = ("aliased_modes", "dropped_modes", "beyond_test_sphere", "outside_test_sphere")

# The kinds of issue that follow from another, and go away with it. Users are shown only the cause.
_SYMPTOMS = {
    "undersampled": ("undersampled_phi", "aliased_modes", "beyond_test_sphere", "outside_test_sphere"),
    "undersampled_phi": _FINE_DETAIL,
    "undersampled_rings": ("direct_aliasing",),
    "aliased_rings": ("direct_aliasing",),
    "dropped_modes": ("aliased_modes",),
    "small_test_sphere": ("beyond_test_sphere", "outside_test_sphere"),
    "beyond_test_sphere": ("outside_test_sphere",),
    "pole": _FINE_DETAIL,
    "partial_sphere": _GRIDS_MASKED,
    "masked_far_field": _GRIDS_MASKED[1:],
    "peak_masked": ("masked_power", "peak_outside"),
    "tiny_scan": ("truncated", "peak_outside"),
    "beyond_plan": ("spiral_spill", "spiral_arms"),
    "spiral_spill": ("spiral_arms", "spiral_interpolation", "truncated"),
    "spiral_arms": ("spiral_spill", "spiral_interpolation", "truncated"),
    "spiral_interpolation": ("spiral_arms",),
    "conjugated": ("spiral_spill", "spiral_arms", "misfit"),
    "probe_doubt": ("probe_fit",),
}

# A slight fault of these kinds does not account for a grave symptom, whose level may exceed its own by only so many dB.
# Round any circle of causes these add up to less than zero, so that one issue is always left.
_MOST_EXCESS_DB = {"pole": 0.0, "spiral_spill": 3.0, "spiral_interpolation": 12.0, "spiral_arms": -16.0}


@dataclass(frozen=True)
class ScanIssue:
    """A reason to doubt a result. Of two issues of one `kind`, the worse has more `severity`."""

    kind: str
    message: str
    severity: float = 0.0
    frequency: float | None = None


def failure(kind: str, cause: str) -> ScanIssue:
    """The issue that marks a frequency which has no result."""
    return ScanIssue(f"failed_{kind}", f"no result, because {cause}")


def is_failure(issue: ScanIssue) -> bool:
    return issue.kind.startswith("failed_")


def failed_as(issues: Iterable[ScanIssue], *kinds: str) -> bool:
    """Whether any of the issues marks a failure of one of these kinds."""
    return any(issue.kind == f"failed_{kind}" for issue in issues for kind in kinds)


def at_frequency(issues: Iterable[ScanIssue], frequency: float) -> list[ScanIssue]:
    return [replace(issue, frequency=float(frequency)) for issue in issues]


def summarise(issues: Iterable[ScanIssue], frequencies: int | None = None) -> list[str]:
    """One line for each cause, however many frequencies share it, of a scan that has so many `frequencies`."""
    whole_scan = []
    kinds: dict[str, list[ScanIssue]] = defaultdict(list)
    for issue in _merged(list(issues)):
        if issue.frequency is None:
            whole_scan.append(issue.message)
        else:
            kinds[issue.kind].append(issue)
    return whole_scan + [_line_for(cases, frequencies) for cases in kinds.values()]


def _merged(issues: list[ScanIssue]) -> list[ScanIssue]:
    """The issues that no other one accounts for. Each names those that it stands for."""
    at: dict[float | None, list[ScanIssue]] = defaultdict(list)
    for issue in issues:
        at[issue.frequency].append(issue)

    causes = []
    for issue in issues:
        beside = issues if issue.frequency is None else at[issue.frequency] + at[None]
        if not any(_accounts_for(other, issue) for other in beside):
            symptoms = [other.kind for other in beside if _accounts_for(issue, other)]
            also = f" This also accounts for {', '.join(dict.fromkeys(symptoms))}." if symptoms else ""
            causes.append(replace(issue, message=issue.message + also))
    return causes


def _accounts_for(cause: ScanIssue, symptom: ScanIssue) -> bool:
    if symptom.severity > cause.severity + _MOST_EXCESS_DB.get(cause.kind, math.inf):
        return False
    return symptom.kind in _SYMPTOMS.get(cause.kind, ())


def _line_for(cases: list[ScanIssue], frequencies: int | None) -> str:
    """The worst of some issues of one kind, after the frequencies at which they hold."""
    worst = max(cases, key=lambda issue: (issue.severity, issue.frequency, issue.message))
    held = sorted({issue.frequency or 0.0 for issue in cases})
    shown = format_frequency(worst.frequency or 0.0)
    if len(held) == 1:
        return f"At {shown}: {worst.message}"

    count = f"{len(held):,} frequencies"
    band = format_band(held[0], held[-1])
    is_everywhere = len(held) == frequencies
    where = f"all {count}" if is_everywhere else f"{count}, {band}"
    if all(issue.message == worst.message for issue in cases):
        return f"At {where}: {worst.message}"
    if all(issue.severity == worst.severity for issue in cases):
        return f"At {where}, for example at {shown}: {worst.message}"
    if is_everywhere:
        return f"At every frequency (the worst of {count} is {shown}): {worst.message}"
    return f"At {shown} (the worst of {count}, {band}): {worst.message}"

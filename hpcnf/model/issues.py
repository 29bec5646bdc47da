"""Warnings as data, so that they can be stored, gathered from ranks and summarised."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from hpcnf.model.units import counted, format_frequency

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


def summarise(issues: Iterable[ScanIssue]) -> list[str]:
    """One line for each kind of issue, however many frequencies share it."""
    lines = []
    kinds: dict[str, list[tuple[float, float, str]]] = defaultdict(list)
    for issue in issues:
        if issue.frequency is None:
            lines.append(issue.message)
        else:
            kinds[issue.kind].append((issue.severity, issue.frequency, issue.message))
    for cases in kinds.values():
        severity, frequency, message = max(cases)
        among = ""
        if len(cases) > 1:
            least_severity = min(cases)[0]
            which = "the worst" if least_severity < severity else "one"
            among = f" ({which} of {counted(len(cases), 'frequency')})"
        lines.append(f"At {format_frequency(frequency)}{among}: {message}")
    return lines

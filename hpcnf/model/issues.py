"""Warnings as data, so that they can be stored, gathered from ranks and summarised."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from hpcnf.model.units import counted, format_frequency

REPEATS = "repeats"
"""The kind of finding about repeated samples that differ, which drift correction answers."""

POSITIONS = "positions"
"""The kind of finding about samples that are off their regular places, which a fit to the stated ones answers."""

POSITION_LIMIT_DB = -60.0
"""The error that a sample may cause by being taken as at its regular place."""

STRAY_POSITIONS = "stray_positions"

ONE_COMPONENT = "one_component"
"""The kind of finding that marks a frequency at which only one component was measured."""


@dataclass(frozen=True)
class Finding:
    """A reason to doubt a result. Of two findings of one `kind`, the worse has more `severity`."""

    kind: str
    message: str
    severity: float = 0.0
    frequency: float | None = None

    def only_if(self, applies: object) -> list["Finding"]:
        return [self] if applies else []


def failure(kind: str, cause: str) -> Finding:
    """Marks a frequency that has no result."""
    return Finding(f"failed_{kind}", f"no result, because {cause}")


def is_failure(finding: Finding) -> bool:
    return finding.kind.startswith("failed_")


def failed_as(findings: Iterable[Finding], *kinds: str) -> bool:
    return any(finding.kind == f"failed_{kind}" for finding in findings for kind in kinds)


def at_frequency(findings: Iterable[Finding], frequency: float) -> list[Finding]:
    return [replace(finding, frequency=float(frequency)) for finding in findings]


def summarise(findings: Iterable[Finding]) -> list[str]:
    """One line for each kind of finding, however many frequencies share it."""
    lines = []
    kinds: dict[str, list[tuple[float, float, str]]] = defaultdict(list)
    for finding in findings:
        if finding.frequency is None:
            lines.append(finding.message)
        else:
            kinds[finding.kind].append((finding.severity, finding.frequency, finding.message))
    for cases in kinds.values():
        severity, frequency, message = max(cases)
        among = ""
        if len(cases) > 1:
            among = f" ({'the worst' if min(cases)[0] < severity else 'one'} of {counted(len(cases), 'frequency')})"
        lines.append(f"At {format_frequency(frequency)}{among}: {message}")
    return lines

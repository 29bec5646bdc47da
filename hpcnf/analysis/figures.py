"""A set of figures, in which each one that is empty has a reason."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Figures:
    """The `values` by column name, and for some columns a remark: why it is empty, or what to know of its value."""

    values: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def leave_empty(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            self.values[name] = None
            self.remarks[name] = reason

    def add(self, other: "Figures") -> None:
        self.values |= other.values
        self.remarks |= other.remarks

    def notes(self) -> str:
        """The remarks as one line, such as "a, b: reason; c: reason". No remark may hold a semicolon."""
        columns_of: dict[str, list[str]] = {}
        for name in self.values:
            if name in self.remarks:
                columns_of.setdefault(self.remarks[name], []).append(name)
        return "; ".join(f"{', '.join(names)}: {remark}" for remark, names in columns_of.items())


def remarks_in(notes: str) -> dict[str, str]:
    """Each column's remark, from a line that `Figures.notes` wrote."""
    parts = [part.partition(": ") for part in notes.split("; ") if part]
    return {name: remark for names, _, remark in parts for name in names.split(", ")}

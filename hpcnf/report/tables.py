"""A result's numbers as rows."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.model.units import decibels
from hpcnf.store.header import stored_issues
from hpcnf.store.result import StoredGroup

_NOT_COLUMNS = ("failure", "residual_history", "period_centre_m")


def summary_rows(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    """One row a frequency, from a result's attributes: its figures and the kinds of its warnings."""
    kinds: dict[float | None, list[str]] = defaultdict(list)
    for issue in stored_issues(attributes):
        kinds[issue.frequency].append(issue.kind)
    common = {"scan": Path(attributes.get("input", {}).get("path", "")).name, "method": attributes["method"]}
    entries = attributes["diagnostics"]
    # A frequency that failed has every column too, empty.
    figures = [name for entry in sorted(entries, key=lambda entry: "failure" in entry) for name in entry]
    columns = [name for name in dict.fromkeys(figures) if name not in _NOT_COLUMNS]
    return [
        {name: entry.get(name) for name in columns}
        | common
        | {"status": "failed" if "failure" in entry else "done"}
        | {"warnings": " ".join(dict.fromkeys(kinds[None] + kinds[entry["frequency_hz"]]))}
        for entry in entries
    ]


def element_rows(stored: StoredGroup, index: int) -> list[dict[str, Any]]:
    """One row an element, at one frequency."""
    (excitation,) = stored.read(index, "excitation")
    amplitude, phase, flagged = stored.read(index, "amplitude_departure", "phase_departure", "flagged").tolist()
    return [
        {
            "frequency_hz": float(stored.frequency[index]),
            "name": name,
            "x_m": stored.attributes["x"][each],
            "y_m": stored.attributes["y"][each],
            "amplitude_dbvm": decibels(abs(excitation[each])),
            "phase_deg": float(np.angle(excitation[each], deg=True)),
            "amplitude_departure_db": amplitude[each],
            "phase_departure_deg": phase[each],
            "flagged": int(flagged[each]),
        }
        for each, name in enumerate(stored.attributes["names"])
    ]

"""A result's numbers as rows."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.analysis.figures import Figures, remarks_in
from hpcnf.model.units import decibels
from hpcnf.store.header import stored_issues
from hpcnf.store.result import StoredGroup

_NOT_COLUMNS = ("failure", "residual_history", "period_centre_m", "notes")

# Why a column is empty, if the step that fills it has not said.
_WHY_EMPTY = {
    "valid_angle_deg": "the antenna's size is not known, or no cone about +z is valid",
    "edge_level_db": "the scan has no edge",
    "dropped_power_db": "no degree was dropped, or the sphere is not whole",
    "noise_db": "the samples do not show the noise",
}
_NOT_RECORDED = "it was not recorded at this frequency"


def summary_rows(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    """One row a frequency, from a result's attributes: its figures, the kinds of its warnings and its notes."""
    kinds: dict[float | None, list[str]] = defaultdict(list)
    for issue in stored_issues(attributes):
        kinds[issue.frequency].append(issue.kind)
    scan = Path(attributes.get("input", {}).get("path", "")).name
    entries = attributes["diagnostics"]
    # Finished frequencies set the order of the columns. One that failed has every column too, empty.
    finished_first = sorted(entries, key=lambda entry: "failure" in entry)
    names = dict.fromkeys(name for entry in finished_first for name in entry)
    columns = [name for name in names if name not in _NOT_COLUMNS]

    rows = []
    for entry in entries:
        warnings = kinds[None] + kinds[entry["frequency_hz"]]  # Those about the whole scan, then this frequency's.
        row = {name: entry.get(name) for name in columns}
        row["scan"] = scan
        row["method"] = attributes["method"]
        row["status"] = "failed" if "failure" in entry else "done"
        row["warnings"] = " ".join(dict.fromkeys(warnings))
        row["notes"] = "the frequency failed" if "failure" in entry else _notes(row, entry.get("notes", ""))
        rows.append(row)
    return rows


def _notes(row: dict[str, Any], stored: str) -> str:
    """The `stored` notes, with a reason for every other column of the `row` that is empty."""
    reasons = {name: _WHY_EMPTY.get(name, _NOT_RECORDED) for name, value in row.items() if value is None}
    return Figures(row, reasons | remarks_in(stored)).notes()


def element_rows(stored: StoredGroup, index: int) -> list[dict[str, Any]]:
    """One row an element, at one frequency."""
    (excitation,) = stored.read(index, "excitation")
    amplitude, phase, flagged = stored.read(index, "amplitude_departure", "phase_departure", "flagged").tolist()
    return [
        {
            "frequency_hz": float(stored.frequency[index]),
            "name": name,
            "x_m": stored.attributes["x"][element],
            "y_m": stored.attributes["y"][element],
            "amplitude_dbvm": decibels(abs(excitation[element])),
            "phase_deg": float(np.angle(excitation[element], deg=True)),
            "amplitude_departure_db": amplitude[element],
            "phase_departure_deg": phase[element],
            "flagged": int(flagged[element]),
        }
        for element, name in enumerate(stored.attributes["names"])
    ]

"""The table with one row a frequency."""

import csv
from collections import defaultdict
from pathlib import Path
from typing import Any

from hpcnf.store.header import stored_findings


def summary_rows(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    """From a result's attributes: its diagnostics, its method and the kinds of its warnings."""
    kinds: dict[float | None, list[str]] = defaultdict(list)
    for finding in stored_findings(attributes):
        kinds[finding.frequency].append(finding.kind)
    return [
        entry | {"method": attributes["method"], "warnings": " ".join(kinds[None] + kinds[entry["frequency_hz"]])}
        for entry in attributes["diagnostics"]
    ]


def write_summary(path: Path, attributes: dict[str, Any]) -> None:
    rows = summary_rows(attributes)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)

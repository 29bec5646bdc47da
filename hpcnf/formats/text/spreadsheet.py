"""Writing CSV files that a spreadsheet can open safely."""

import csv
import re
from pathlib import Path
from typing import Any


def _as_inert_cell(value: object) -> object:
    """Put a quote before text that starts like a formula, which a spreadsheet would run."""
    if isinstance(value, str) and re.match(r"\s*[-=+@]|[\t\r\n]", value):
        return f"'{value}"
    return value


def write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    """Write a CSV file with a column for each key of the rows. Text stays text when a spreadsheet opens it."""
    titles = list(dict.fromkeys(name for row in rows for name in row))
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.DictWriter(file, titles)
        writer.writeheader()
        for row in rows:
            writer.writerow({name: _as_inert_cell(value) for name, value in row.items()})

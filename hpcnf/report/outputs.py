"""The files that stand beside a result. All are derived from it, and are written anew with it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpcnf.durable import UNFINISHED, check_writer, drafted, fresh
from hpcnf.formats.text.spreadsheet import write_table
from hpcnf.report.tables import element_rows, summary_rows
from hpcnf.store.header import read_header, stored_failures
from hpcnf.store.result import RESULT_NAME, StoredGroup

DERIVED_FILES = ("summary.csv", "excitations.csv", "report.html", "pattern.png", "aperture.png", "extras.png")


def is_output_in(folder: Path, path: Path) -> bool:
    """Whether a job that writes to `folder` would replace the file at `path`."""
    return path.resolve() in [(folder / name).resolve() for name in (RESULT_NAME, *DERIVED_FILES)]


def outputs_are_current(folder: Path, report: bool) -> bool:
    """Whether the last file that `write_outputs` writes is there, and is newer than the result."""
    last = folder / ("report.html" if report else "summary.csv")
    present = fresh(last).exists() and fresh(folder / "summary.csv").exists()
    return present and last.stat().st_mtime >= fresh(folder / RESULT_NAME / "zarr.json").stat().st_mtime


def write_outputs(folder: Path, report: bool, pictured: Sequence[float] = ()) -> list[str]:
    """Write the files beside the result in `folder`, and return their names.

    The report, if one is wanted, pictures the frequencies nearest to `pictured`.
    """
    attributes = read_header(folder / RESULT_NAME, "result")
    for name in DERIVED_FILES:
        check_writer(folder / name)  # A run whose lock was taken over must leave its successor's files alone.
        for file in [folder / name, *folder.glob(f".{name}.*{UNFINISHED}")]:
            fresh(file).unlink(missing_ok=True)
    if "elements" in attributes["parts"]:
        stored = StoredGroup(folder / RESULT_NAME, "elements")
        failures = stored_failures(attributes)
        finished = [index for index in range(stored.frequency.size) if index not in failures]
        _write_whole(folder / "excitations.csv", [row for index in finished for row in element_rows(stored, index)])
    _write_whole(folder / "summary.csv", summary_rows(attributes))
    if report:
        from hpcnf.report.page import write_report

        write_report(folder, pictured)
    return [name for name in DERIVED_FILES if (folder / name).exists()]


def _write_whole(path: Path, rows: list[dict[str, Any]]) -> None:
    with drafted(path) as draft:
        write_table(draft, rows)

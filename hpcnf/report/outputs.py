"""The files that stand beside a result. All are derived from it, and are written anew with it."""

from pathlib import Path

from hpcnf.report.summary import write_summary
from hpcnf.store.header import read_header
from hpcnf.store.result import RESULT_NAME

_REPORT_FILES = ("report.html", "pattern.png", "aperture.png")


def write_outputs(folder: Path, report: bool) -> list[str]:
    """Returns the names of the files written."""
    for name in _REPORT_FILES:  # Those of an earlier result must not outlive it.
        (folder / name).unlink(missing_ok=True)
    write_summary(folder / "summary.csv", read_header(folder / RESULT_NAME))
    if report:
        from hpcnf.report.page import write_report

        write_report(folder)
    return ["summary.csv", *(name for name in _REPORT_FILES if (folder / name).exists())]

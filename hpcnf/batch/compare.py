"""Two stored patterns against each other, at the frequencies that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.analysis.comparison import Comparison, Table, compare_tables
from hpcnf.errors import InputError
from hpcnf.formats.ticra_cut import read_cut
from hpcnf.model.arrays import Real
from hpcnf.model.findings import Finding, at_frequency, summarise
from hpcnf.model.units import SAME_FREQUENCY, counted, format_band
from hpcnf.store.header import read_header, stored_failures
from hpcnf.store.result import StoredPart, locate


@dataclass(frozen=True, eq=False)
class _File:
    path: Path
    frequency: Real
    table: Callable[[int], Table]
    findings: Sequence[Finding] = ()

    def describe(self) -> str:
        if np.isnan(self.frequency).any():
            return f"{self.path} ({counted(self.frequency.size, 'unstated frequency')})"
        return f"{self.path} ({format_band(self.frequency.min(), self.frequency.max())})"


def _open(path: Path) -> _File:
    if path.is_dir():
        result = locate(path)
        failed, stored = stored_failures(read_header(result, "result")), StoredPart(result, "far_field")
        done = np.setdiff1d(np.arange(stored.frequency.size), list(failed))
        return _File(
            path,
            stored.frequency[done],
            lambda index: Table(str(path), stored.axes["theta"], stored.axes["phi"], stored.read(int(done[index]))),
            [
                Finding(f"failed_{path}", f"{path} holds no result, so it is not compared.", 0, stored.frequency[index])
                for index in failed
            ],
        )
    cut = read_cut(path)
    return _File(
        path,
        cut.frequency,
        lambda index: Table(str(path), cut.theta, cut.phi, np.stack([cut.e_theta[index], cut.e_phi[index]])),
    )


def _pairs(first: _File, second: _File) -> list[tuple[int, int]]:
    """Patterns whose frequency is not stated are paired in order."""
    if np.isnan(first.frequency.sum() + second.frequency.sum()):
        same = np.diag(np.full(first.frequency.size, first.frequency.size == second.frequency.size))
    else:
        same = np.abs(first.frequency[:, None] / second.frequency - 1) <= SAME_FREQUENCY
    if not same.any():
        raise InputError(f"{first.describe()} and {second.describe()} share no frequency. Compare like with like.")
    return [(int(ours), int(theirs)) for ours, theirs in np.argwhere(same)]


def compare(pattern: Path, reference: Path, max_theta: float, fit: bool) -> tuple[dict[str, Any], Comparison]:
    """The figures at each frequency, and the comparison at the worst."""
    first, second = _open(pattern), _open(reference)
    rows: list[dict[str, Any]] = []
    findings, worst, error = [*first.findings, *second.findings], None, -np.inf
    for ours, theirs in _pairs(first, second):
        frequency = float(np.fmax(first.frequency[ours], second.frequency[theirs]))
        comparison = compare_tables(first.table(ours), second.table(theirs), max_theta, fit)
        rows.append({"frequency_hz": None if np.isnan(frequency) else frequency} | comparison.figures())
        findings += comparison.findings if np.isnan(frequency) else at_frequency(comparison.findings, frequency)
        if worst is None or rows[-1]["error_db"] >= error:
            worst, error = comparison, rows[-1]["error_db"]
    assert worst is not None
    return {
        "error_db": error,
        "grid": worst.how,
        "fitted": fit,
        "frequencies": rows,
        "warnings": summarise(findings),
    }, worst

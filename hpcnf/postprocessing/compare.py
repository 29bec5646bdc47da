"""Two patterns against each other, at the frequencies that they share."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.analysis.comparison import Comparison, Table, compare_tables
from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, cartesian, from_across
from hpcnf.formats.far_fields import at_indices, check_options, indices_of, open_far_field, with_frequencies
from hpcnf.formats.reading import Hints
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue, at_frequency, summarise
from hpcnf.model.units import SAME_FREQUENCY, counted, decibels, format_band

_LEVEL_LIMIT_DB = 1.0


def _describe(far: FarFieldFile) -> str:
    if np.isnan(far.frequency).any():
        return f"{far.name} ({counted(far.frequency.size, 'unstated frequency')})"
    return f"{far.name} ({format_band(far.frequency.min(), far.frequency.max())})"


def _solved(far: FarFieldFile, wanted: tuple[float, ...]) -> FarFieldFile:
    """A result's own warnings were given when it was made."""
    far = with_frequencies(far, wanted) if wanted else far
    indices = indices_of(far, wanted)
    issues = [
        ScanIssue(f"failed_{far.name}", f"{far.name} holds no result, so it is not compared.", 0, far.frequency[index])
        for index in indices
        if index in far.failures
    ]
    if len(issues) == len(indices):
        raise InputError(f"{far.name} holds no result to compare. 'hpcnf inspect' says why.")
    done = at_indices(far, [index for index in indices if index not in far.failures])
    return replace(done, issues=tuple(issues)) if far.format == "result" else done


def _pairs(first: FarFieldFile, second: FarFieldFile) -> list[tuple[int, int]]:
    """Patterns whose frequency is not stated are paired in order."""
    if np.isnan(first.frequency.sum() + second.frequency.sum()):
        same = np.diag(np.full(first.frequency.size, first.frequency.size == second.frequency.size))
    else:
        same = np.abs(first.frequency[:, None] / second.frequency - 1) <= SAME_FREQUENCY
    if not same.any():
        unstated = np.isnan(first.frequency.sum() + second.frequency.sum())
        remedy = "Give those that are not stated with --frequency." if unstated else "Compare like with like."
        raise InputError(f"{_describe(first)} and {_describe(second)} share no frequency. {remedy}")
    return [(int(ours), int(theirs)) for ours, theirs in np.argwhere(same)]


def _table(far: FarFieldFile, index: int, other: FarFieldFile, grid: FarFieldFile) -> Table:
    """What can be evaluated anywhere is put on the `grid` of the two."""
    own = grid if far.evaluate else far
    directions = Directions.grid(own.theta, own.phi)
    field = far.evaluate(index, directions) if far.evaluate else far.read(index)
    if other.only is not None:
        field = from_across(cartesian(field, directions)[:2] * np.eye(2)[other.only, :, None, None], directions)
    return Table(far.name, own.theta, own.phi, field)


def _scale_issues(first: FarFieldFile, second: FarFieldFile, comparison: Comparison) -> list[ScanIssue]:
    peaks = [np.nanmax(np.abs(table.field)) for table in (comparison.pattern, comparison.reference)]
    level = abs(decibels(peaks[0] / peaks[1]))
    unscaled, scaled = (first, second) if first.scale == "gain" else (second, first)
    message = (
        f"the peaks differ by {level:.1f} dB, but the format of {unscaled.name} is scaled as gain and {scaled.name} is "
        "in volts. --fit removes that factor."
    )
    return ScanIssue("scales", message, level).only_if(first.scale != second.scale and level > _LEVEL_LIMIT_DB)


def compare(
    pattern: Path,
    reference: Path,
    max_theta: float,
    fit: bool,
    hints: Hints | None = None,
    frequency: tuple[float, ...] = (),
) -> tuple[dict[str, Any], Comparison]:
    """The figures at each frequency, and the comparison at the worst."""
    check_options(hints or Hints(), pattern, reference)
    with open_far_field(pattern, hints) as first, open_far_field(reference, hints) as second:
        return _compare(_solved(first, frequency), _solved(second, frequency), max_theta, fit)


def _compare(
    first: FarFieldFile, second: FarFieldFile, max_theta: float, fit: bool
) -> tuple[dict[str, Any], Comparison]:
    if {first.only, second.only} == {0, 1}:
        raise InputError(f"{first.name} and {second.name} hold different components. Compare like with like.")
    rows: list[dict[str, Any]] = []
    issues, worst, error = [*first.issues, *second.issues], None, -np.inf
    grid = first if second.evaluate and not first.evaluate else second
    for ours, theirs in _pairs(first, second):
        frequency = float(np.fmax(first.frequency[ours], second.frequency[theirs]))
        tables = _table(first, ours, second, grid), _table(second, theirs, first, grid)
        comparison = compare_tables(*tables, max_theta, fit)
        rows.append({"frequency_hz": None if np.isnan(frequency) else frequency} | comparison.figures())
        doubts = comparison.issues + _scale_issues(first, second, comparison) * (not fit)
        issues += doubts if np.isnan(frequency) else at_frequency(doubts, frequency)
        if worst is None or rows[-1]["error_db"] >= error:
            worst, error = comparison, rows[-1]["error_db"]
    assert worst is not None
    only = [f", in the {'xy'[axis]} component alone" for axis in {first.only, second.only} if axis is not None]
    return {
        "error_db": error,
        "grid": worst.how + "".join(only),
        "fitted": fit,
        "frequencies": rows,
        "warnings": summarise(issues),
    }, worst

"""Two patterns against each other, at the frequencies that they share."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.analysis.comparison import Comparison, Table, compare_tables
from hpcnf.errors import InputError
from hpcnf.formats.components import component_alone
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.far_fields import at_indices, check_options, indices_of, open_far_field, with_frequencies
from hpcnf.formats.reading import Hints
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue, at_frequency, summarise
from hpcnf.model.units import SAME_FREQUENCY, counted, decibels, format_band
from hpcnf.patterns.tabulated import folded, runs_through_pole

_LEVEL_LIMIT_DB = 1.0


def _describe(far: FarFieldFile) -> str:
    if np.isnan(far.frequency).any():
        return f"{far.name} ({counted(far.frequency.size, 'unstated frequency')})"
    return f"{far.name} ({format_band(far.frequency.min(), far.frequency.max())})"


def _comparable(far: FarFieldFile, wanted: tuple[float, ...]) -> FarFieldFile:
    """Keep those of the `wanted` frequencies, or of all, that hold a pattern."""
    if wanted:
        far = with_frequencies(far, wanted)
    indices = indices_of(far, wanted)
    solved = [index for index in indices if index not in far.failures]
    if not solved:
        raise InputError(f"{far.name} holds no result to compare. 'hpcnf inspect' says why.")
    kept = at_indices(far, solved)
    if far.format != "result":
        return kept
    # These replace a result's own warnings, which were given when it was made.
    message = f"{far.name} holds no result, so it is not compared."
    failed = [far.frequency[index] for index in indices if index in far.failures]
    issues = [ScanIssue(f"failed_{far.name}", message, severity=0, frequency=frequency) for frequency in failed]
    return replace(kept, issues=tuple(issues))


def _shared_frequencies(first: FarFieldFile, second: FarFieldFile) -> list[tuple[int, int]]:
    """Pair the indices of equal frequencies. Patterns whose frequency is not stated are paired in order."""
    if np.isnan(first.frequency).any() or np.isnan(second.frequency).any():
        if first.frequency.size == second.frequency.size:
            return [(index, index) for index in range(first.frequency.size)]
        remedy = "Give those that are not stated with --frequency."
    else:
        same = np.abs(first.frequency[:, None] / second.frequency - 1) <= SAME_FREQUENCY
        if same.any():
            return [(int(in_first), int(in_second)) for in_first, in_second in np.argwhere(same)]
        remedy = "Compare like with like."
    raise InputError(f"{_describe(first)} and {_describe(second)} share no frequency. {remedy}")


def _table(far: FarFieldFile, index: int, other: FarFieldFile, grid: FarFieldFile) -> Table:
    """Tabulate one frequency of `far` for comparison with `other`.

    A far field that can be evaluated anywhere is put on the axes of `grid`. If `other` holds only one
    component, just that one is kept.
    """
    axes = grid if far.evaluate else far
    directions = Directions.grid(axes.theta, axes.phi)
    field = far.evaluate(index, directions) if far.evaluate else far.read(index)
    if other.only is not None:
        field = component_alone(field, other.only, directions)
    return Table(far.name, axes.theta, axes.phi, field)


def _unsigned(table: Table) -> Table:
    """Write a signed θ from 0° to 180°, unless the two sides of the pole lie on different cones."""
    if not runs_through_pole(table.theta):
        return table
    theta, phi, field = folded(table.theta, table.phi, table.field)
    return Table(table.name, theta, phi, field) if theta.size < table.theta.size else table


def _scale_issues(first: FarFieldFile, second: FarFieldFile, comparison: Comparison) -> list[ScanIssue]:
    """Warn if the levels differ while one pattern is scaled as gain and the other is in volts."""
    pattern_peak = np.nanmax(np.abs(comparison.pattern.field))
    reference_peak = np.nanmax(np.abs(comparison.reference.field))
    level = abs(decibels(pattern_peak / reference_peak))
    if first.scale != second.scale and level > _LEVEL_LIMIT_DB:
        as_gain, in_volts = (first, second) if first.scale == "gain" else (second, first)
        message = (
            f"the peaks differ by {level:.1f} dB, but the format of {as_gain.name} is scaled as gain and "
            f"{in_volts.name} is in volts. --fit removes that factor."
        )
        return [ScanIssue("scales", message, severity=level)]
    return []


def compare(
    pattern: Path,
    reference: Path,
    max_theta: float,
    fit: bool,
    hints: Hints | None = None,
    frequency: tuple[float, ...] = (),
) -> tuple[dict[str, Any], Comparison]:
    """Compare two far fields. Returns the figures at each frequency, and the comparison at the worst one."""
    check_options(hints or Hints(), pattern, reference)
    with open_far_field(pattern, hints) as first, open_far_field(reference, hints) as second:
        return _compare(_comparable(first, frequency), _comparable(second, frequency), max_theta, fit)


def _compare(
    first: FarFieldFile, second: FarFieldFile, max_theta: float, fit: bool
) -> tuple[dict[str, Any], Comparison]:
    if first.only and second.only and first.only != second.only:
        raise InputError(f"{first.name} and {second.name} hold different components. Compare like with like.")
    rows: list[dict[str, Any]] = []
    issues = [*first.issues, *second.issues]
    worst = None
    worst_error = -np.inf
    grid = first if second.evaluate and not first.evaluate else second
    for in_first, in_second in _shared_frequencies(first, second):
        frequency = float(np.fmax(first.frequency[in_first], second.frequency[in_second]))
        is_stated = not np.isnan(frequency)
        pattern = _table(first, in_first, other=second, grid=grid)
        reference = _table(second, in_second, other=first, grid=grid)
        if not (np.array_equal(pattern.theta, reference.theta) and np.array_equal(pattern.phi, reference.phi)):
            pattern, reference = _unsigned(pattern), _unsigned(reference)  # So that both sides of a pole are compared.
        comparison = compare_tables(pattern, reference, max_theta, fit)
        row: dict[str, Any] = {"frequency_hz": frequency if is_stated else None} | comparison.figures()
        rows.append(row)

        new_issues = list(comparison.issues)
        if not fit:
            new_issues += _scale_issues(first, second, comparison)
        issues += at_frequency(new_issues, frequency) if is_stated else new_issues
        if worst is None or row["error_db"] >= worst_error:
            worst = comparison
            worst_error = row["error_db"]
    assert worst is not None

    grid_description = worst.how
    only = second.only if first.only is None else first.only
    if only is not None:
        grid_description += f", in the {only} component alone"
    figures = {
        "error_db": worst_error,
        "grid": grid_description,
        "fitted": fit,
        "frequencies": rows,
        "warnings": summarise(issues),
    }
    return figures, worst

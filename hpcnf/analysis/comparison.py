"""The difference between two far fields."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels
from hpcnf.patterns.tabulated import TabulatedPattern, distinct_angles, makes_full_turn, unmasked_rows

_SHARED_GRID = "their shared directions"


@dataclass(frozen=True, eq=False)
class Table:
    """The far field in the file `name` at one frequency, as (Eθ, Eφ) with shape (2, theta, phi)."""

    name: str
    theta: Real
    phi: Real
    field: Complex

    def subset(self, rows: Index, columns: Index) -> "Table":
        return Table(self.name, self.theta[rows], self.phi[columns], self.field[:, rows[:, None], columns])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two tables on one grid, with `pattern` already divided by `factor`. `how` says in words which grid that is."""

    pattern: Table
    reference: Table
    factor: complex
    how: str
    issues: list[ScanIssue]

    def figures(self) -> dict[str, float]:
        """The largest difference in either component and the rms over directions, relative to the reference's peak."""
        error = np.abs(self.pattern.field - self.reference.field)
        peak = np.nanmax(np.abs(self.reference.field))
        _, row, column = np.unravel_index(np.nanargmax(error), error.shape)
        return {
            "error_db": decibels(np.nanmax(error) / peak),
            "rms_error_db": decibels(np.sqrt(np.nanmean((error**2).sum(axis=0))) / peak),
            "worst_theta_deg": float(self.pattern.theta[row]),
            "worst_phi_deg": float(self.pattern.phi[column]),
            "directions": int(np.isfinite(error[0]).sum()),
            "factor_db": decibels(abs(self.factor)),
            "factor_deg": float(np.angle(self.factor, deg=True)),
        }


def compare_tables(pattern: Table, reference: Table, max_theta: float, fit: bool) -> Comparison:
    """Put two far fields on one grid, out to `max_theta`. Masked directions are left out.

    With `fit`, the best single complex factor between them is removed.
    """
    pattern, reference, how, issues = _on_one_grid(pattern, reference)
    rows = np.flatnonzero(np.abs(pattern.theta) <= max_theta + 1e-9)
    columns = np.arange(pattern.phi.size)
    pattern = pattern.subset(rows, columns)
    reference = reference.subset(rows, columns)
    known = np.isfinite(pattern.field + reference.field)
    if not reference.field[known].any():
        raise InputError(
            f"{pattern.name} and {reference.name} share no direction with a field in it. Check their grids."
        )
    factor = 1 + 0j
    if fit:
        overlap = np.vdot(reference.field[known], pattern.field[known])
        factor = complex(overlap / np.linalg.norm(reference.field[known]) ** 2)
    scaled = replace(pattern, field=pattern.field / (factor or 1))
    return Comparison(scaled, reference, factor, how, issues)


def _shared_angles(first: Real, second: Real) -> tuple[Index, Index]:
    """The indices, into each axis, of the angles that both have."""
    _, place = distinct_angles(np.concatenate([first, second]))
    _, in_first, in_second = np.intersect1d(place[: first.size], place[first.size :], return_indices=True)
    return in_first, in_second


def _in_shared_directions(first: Table, second: Table) -> tuple[Table, Table]:
    first_rows, second_rows = _shared_angles(first.theta, second.theta)
    # The shift keeps a φ that is rounded to just below 360° together with 0°.
    first_columns, second_columns = _shared_angles((first.phi + 1e-5) % 360, (second.phi + 1e-5) % 360)
    return first.subset(first_rows, first_columns), second.subset(second_rows, second_columns)


def _on_one_grid(pattern: Table, reference: Table) -> tuple[Table, Table, str, list[ScanIssue]]:
    """Return both tables on one grid, a description of that grid, and the issues with any interpolation.

    If they share most of the coarser table's directions, those are the grid. Otherwise the finer table is interpolated
    onto the coarser, where that is possible.
    """
    shared_pattern, shared_reference = _in_shared_directions(pattern, reference)
    coarse, fine = sorted((pattern, reference), key=lambda table: table.field.size)
    mostly_shared = 2 * shared_pattern.field[0].size > coarse.field[0].size
    if mostly_shared or not makes_full_turn(fine.theta, fine.phi):
        return shared_pattern, shared_reference, _SHARED_GRID, []

    known = unmasked_rows(fine.theta, fine.field)
    try:
        interpolator = TabulatedPattern(fine.theta[known], fine.phi, fine.field[:, known])
    except InputError as error:
        if np.isnan(fine.field).any() and np.isfinite(shared_pattern.field + shared_reference.field).any():
            return shared_pattern, shared_reference, _SHARED_GRID, []
        raise InputError(f"{fine.name} is on another grid than {coarse.name}, and {error}") from None

    inside = np.abs(coarse.theta) <= interpolator.max_theta
    kept = coarse.subset(np.flatnonzero(inside), np.arange(coarse.phi.size))
    field = interpolator.far_field(Directions.grid(kept.theta, kept.phi))
    interpolated = Table(fine.name, kept.theta, kept.phi, field)
    how = f"the grid of {coarse.name}, with {fine.name} interpolated"
    if not known.all() and not inside.all():
        how += f" out to θ = {interpolator.max_theta:g}°, beyond which it has masked directions"
    issues = interpolator.issues(fine.name)
    if coarse is pattern:
        return kept, interpolated, how, issues
    return interpolated, kept, how, issues

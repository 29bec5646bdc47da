"""The difference between two far fields."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels
from hpcnf.patterns.tabulated import TabulatedPattern, distinct_angles, makes_full_turn, unmasked_rows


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
    """Two tables on one grid, the first already divided by `factor`. `how` says how they were put on it."""

    pattern: Table
    reference: Table
    factor: complex
    how: str
    issues: list[ScanIssue]

    def figures(self) -> dict[str, float]:
        """Differences over the reference's peak: the largest in either component, and the rms over directions."""
        error, peak = np.abs(self.pattern.field - self.reference.field), np.nanmax(np.abs(self.reference.field))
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
    """With `fit`, the best single complex factor between them is removed first. Masked directions are left out."""
    pattern, reference, how, issues = _on_one_grid(pattern, reference)
    rows, columns = np.flatnonzero(np.abs(pattern.theta) <= max_theta + 1e-9), np.arange(pattern.phi.size)
    pattern, reference = pattern.subset(rows, columns), reference.subset(rows, columns)
    known = np.isfinite(pattern.field + reference.field)
    if not reference.field[known].any():
        raise InputError(
            f"{pattern.name} and {reference.name} share no direction with a field in it. Check their grids."
        )
    factor = 1 + 0j
    if fit:
        factor = complex(
            np.vdot(reference.field[known], pattern.field[known]) / np.linalg.norm(reference.field[known]) ** 2
        )
    return Comparison(
        Table(pattern.name, pattern.theta, pattern.phi, pattern.field / (factor or 1)), reference, factor, how, issues
    )


def _shared(first: Real, second: Real) -> tuple[Index, Index]:
    _, place = distinct_angles(np.concatenate([first, second]))
    _, in_first, in_second = np.intersect1d(place[: first.size], place[first.size :], return_indices=True)
    return in_first, in_second


def _on_one_grid(pattern: Table, reference: Table) -> tuple[Table, Table, str, list[ScanIssue]]:
    rows, columns = (
        _shared(pattern.theta, reference.theta),
        _shared((pattern.phi + 1e-5) % 360, (reference.phi + 1e-5) % 360),
    )
    coarse, fine = sorted((pattern, reference), key=lambda table: table.field.size)
    mostly_shared = 2 * rows[0].size * columns[0].size > coarse.field[0].size
    shared = pattern.subset(rows[0], columns[0]), reference.subset(rows[1], columns[1]), "their shared directions"
    if mostly_shared or not makes_full_turn(fine.theta, fine.phi):
        return *shared, []
    known = unmasked_rows(fine.theta, fine.field)
    try:
        table = TabulatedPattern(fine.theta[known], fine.phi, fine.field[:, known])
    except InputError as error:
        if np.isnan(fine.field).any() and np.isfinite(shared[0].field + shared[1].field).any():
            return *shared, []
        raise InputError(f"{fine.name} is on another grid than {coarse.name}, and {error}") from None
    inside = np.abs(coarse.theta) <= table.max_theta
    kept = coarse.subset(np.flatnonzero(inside), np.arange(coarse.phi.size))
    moved = Table(fine.name, kept.theta, kept.phi, table.far_field(Directions.grid(kept.theta, kept.phi)))
    how = f"the grid of {coarse.name}, with {fine.name} interpolated"
    if not known.all() and not inside.all():
        how += f" out to θ = {table.max_theta:g}°, beyond which it has masked directions"
    first, second = (kept, moved) if coarse is pattern else (moved, kept)
    return first, second, how, table.issues(fine.name)

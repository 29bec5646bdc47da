"""The far field on a grid of directions, in the polarisation bases asked for."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcnf.analysis.polarisation import BASES
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import DirectionRows, Directions, LazyDirections
from hpcnf.model.fields import Bounded, Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.parallel.partition import block_length, blocks
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.outputs.output import Output, Rows
from hpcnf.store.layout import GroupLayout, RowRuns


class GridKind(NamedTuple):
    """The names of a grid's axes, their unit, and the function that makes directions of the columns and the rows."""

    row_axis: str
    column_axis: str
    units: str
    directions: Callable[[Real, Real], Directions]


GRIDS = {
    "far_field": GridKind("theta", "phi", "degree", lambda phi, theta: Directions(theta, phi)),
    "az_el": GridKind("elevation", "azimuth", "degree", Directions.az_el),
    "uv": GridKind("v", "u", "1", Directions.uv),
    "true_view": GridKind("y", "x", "degree", Directions.true_view),
}


@dataclass(frozen=True, eq=False)
class PatternGrid(Output):
    """The far field on the grid of this `name` in GRIDS: Eθ, Eφ and the components in each of the `bases`.

    Points beyond `max_theta`, and those that stand for no direction, are NaN. With `marks_doubtful`, the array
    `doubtful` is one where the scan does not support the field, and zero elsewhere.
    """

    name: str
    rows: Real
    columns: Real
    bases: tuple[str, ...] = ()
    reference: float = 0.0
    max_theta: float = 90.0
    marks_doubtful: bool = False

    @property
    def directions(self) -> DirectionRows:
        return LazyDirections(GRIDS[self.name].directions, self.columns, self.rows)

    @cached_property
    def widest_theta(self) -> float:
        """The largest θ at which the grid holds a value."""
        widest = 0.0
        for rows in blocks(self.rows.size, block_length(self.rows.size, self.columns.size, 1)):
            theta = np.abs(self.directions.rows(rows).theta)
            widest = max(widest, float(theta[theta <= self.max_theta + 1e-9].max(initial=0)))
        return min(widest, self.max_theta)

    @property
    def layout(self) -> GroupLayout:
        kind = GRIDS[self.name]
        axes = {kind.row_axis: (self.rows, kind.units), kind.column_axis: (self.columns, kind.units)}
        arrays = {"e_theta": "V", "e_phi": "V"}
        for name in self.bases:
            arrays |= zip(BASES[name].arrays, BASES[name].units, strict=True)
        if self.marks_doubtful:
            arrays["doubtful"] = "1"
        return GroupLayout(self.name, axes, arrays, attributes={"reference": self.reference})

    def direction_count(self, scan: Scan) -> float:
        return self.rows.size * self.columns.size

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        ranks = transformed.ranks
        pattern = Bounded(transformed.pattern, self.max_theta)
        masked_here = 0
        for rows, field in self._sweep_to_writers(pattern, ranks, runs, advance):
            directions = self.directions.rows(rows)
            is_wanted = np.abs(directions.theta) <= self.max_theta
            masked_here += int(np.count_nonzero(np.isnan(field[0]) & is_wanted))
            arrays = self._in_every_basis(field, directions)
            if self.marks_doubtful and transformed.doubtful:
                arrays.append(transformed.doubtful(directions).astype(np.float64))
            yield rows, arrays

        masked = ranks.everyone.combine(masked_here, operator.add)
        if masked:
            message = (
                f"{masked:,} of the {self.rows.size * self.columns.size:,} directions of {self.name} are masked as "
                "NaN. They lie in a null of the probe, or beyond what a partial sphere supports."
            )
            transformed.issues.append(ScanIssue(f"masked_{self.name}", message, masked))

    def _sweep_to_writers(
        self, pattern: Pattern, ranks: RankGrid, runs: RowRuns, advance: Advance
    ) -> Iterator[tuple[Index, Complex]]:
        """Yield the rows that this rank writes, with their field, about a batch at a time.

        A writer's rows are neighbours. But a cut's cost mostly grows with θ, and the ranks then evaluate scattered
        rows, and send them to their writers.
        """
        everyone = ranks.everyone

        def sweep(among: RankGrid, rows: Index) -> Iterator[tuple[Index, Complex]]:
            directions = replace(self, rows=self.rows[rows]).directions
            for places, field in among.sweep(pattern, directions, advance=_scaled(advance, rows.size / runs.count)):
                yield rows[places], field

        for rows in runs.rounds(everyone.size, most_rows=ranks.batch // self.columns.size):
            if ranks.cuts_cost_alike and runs.runs >= everyone.size:
                own_rows = rows[runs.writer_of(rows, everyone.size) == everyone.rank]
                pieces = list(sweep(RankGrid(spare=ranks.spare), own_rows)) if own_rows.size else []
            else:
                pieces = _sent_to_writers(sweep(ranks, rows), runs, everyone)
            if pieces:
                yield _in_order(pieces)

    def _in_every_basis(self, field: Complex, directions: Directions) -> list[NDArray[Any]]:
        arrays = list(field)
        for name in self.bases:
            arrays.extend(BASES[name].convert(field, directions, self.reference))
        return arrays


def _scaled(advance: Advance, weight: float) -> Advance:
    return lambda share: advance(weight * share)


def _sent_to_writers(
    pieces: Iterator[tuple[Index, Complex]], runs: RowRuns, everyone: RankGroup
) -> list[tuple[Index, Complex]]:
    """Send the rows of each piece, with their field, to the rank that writes them. Returns the pieces that arrive."""
    parcels: list[list[tuple[Index, Complex]]] = [[] for _ in range(everyone.size)]
    for rows, field in pieces:
        for rank, own in _split_by(runs.writer_of(rows, everyone.size)):
            parcels[rank].append((rows[own], field[:, own]))
    received = everyone.alltoall([parcel or None for parcel in parcels])
    return [piece for parcel in received for piece in parcel or ()]


def _split_by(keys: Index) -> Iterator[tuple[int, slice]]:
    """Each run of equal `keys`: the key, and where the run lies."""
    ends = [*(np.flatnonzero(np.diff(keys)) + 1).tolist(), keys.size]
    for first, last in pairwise([0, *ends]):
        yield int(keys[first]), slice(first, last)


def _in_order(pieces: list[tuple[Index, Complex]]) -> tuple[Index, Complex]:
    """Join pieces, each of some rows with their field (2, row, column), so that the rows ascend."""
    if len(pieces) == 1 and (np.diff(pieces[0][0]) > 0).all():
        return pieces[0]
    rows = np.sort(np.concatenate([some_rows for some_rows, _ in pieces]))
    field = np.empty((2, rows.size, pieces[0][1].shape[2]), dtype=np.complex128)
    for some_rows, some_field in pieces:
        field[:, np.searchsorted(rows, some_rows)] = some_field
    return rows, field

"""The far field on a grid of directions, in the polarisation bases asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcnf.analysis.polarisation import BASES
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import DirectionRows, Directions, LazyDirections
from hpcnf.model.fields import Bounded
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.parallel.partition import block_length, blocks
from hpcnf.parallel.rank_grid import Advance
from hpcnf.pipeline.outputs.output import Output, Rows
from hpcnf.store.result import GroupLayout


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

    Points beyond `max_theta`, and those that stand for no direction, are NaN.
    """

    name: str
    rows: Real
    columns: Real
    bases: tuple[str, ...] = ()
    reference: float = 0.0
    max_theta: float = 90.0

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
        return GroupLayout(self.name, axes, arrays, attributes={"reference": self.reference})

    def direction_count(self, scan: Scan) -> float:
        return self.rows.size * self.columns.size

    def compute(self, transformed: Transformed, block: int, advance: Advance) -> Rows:
        ranks = transformed.ranks
        pattern = Bounded(transformed.pattern, self.max_theta)
        masked_here = 0
        for rows, field in ranks.sweep(pattern, self.directions, block, advance):
            directions = self.directions.rows(rows)
            is_wanted = np.abs(directions.theta) <= self.max_theta
            masked_here += int(np.count_nonzero(np.isnan(field[0]) & is_wanted))
            yield rows, self._in_every_basis(field, directions)

        masked = sum(ranks.everyone.allgather(masked_here))
        if masked:
            message = (
                f"{masked:,} of the {self.rows.size * self.columns.size:,} directions of {self.name} are masked as "
                "NaN. They lie in a null of the probe, or beyond what a partial sphere supports."
            )
            transformed.issues.append(ScanIssue(f"masked_{self.name}", message, masked))

    def _in_every_basis(self, field: Complex, directions: Directions) -> list[NDArray[Any]]:
        arrays = list(field)
        for name in self.bases:
            arrays.extend(BASES[name].convert(field, directions, self.reference))
        return arrays

"""The far field on a grid of directions, in the polarisation bases asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.analysis.polarisation import BASES
from hpcnf.model.arrays import Real
from hpcnf.model.directions import DirectionRows, Directions, LazyDirections
from hpcnf.model.fields import Bounded
from hpcnf.model.issues import ScanIssue
from hpcnf.parallel.partition import block_length, blocks
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.pipeline.outputs.output import Advance, Rows, Transformed
from hpcnf.store.result import GroupLayout

# Each grid's row axis, column axis and their unit, and its directions from the columns' and the rows' values.
GRIDS: dict[str, tuple[str, str, str, Callable[[Real, Real], Directions]]] = {
    "far_field": ("theta", "phi", "degree", lambda phi, theta: Directions(theta, phi)),
    "az_el": ("elevation", "azimuth", "degree", Directions.az_el),
    "uv": ("v", "u", "1", Directions.uv),
    "true_view": ("y", "x", "degree", Directions.true_view),
}


@dataclass(frozen=True, eq=False)
class PatternGrid:
    """`name` is a key of GRIDS. Points beyond `max_theta`, or that stand for no direction, are NaN."""

    name: str
    rows: Real
    columns: Real
    bases: tuple[str, ...] = ()
    reference: float = 0.0
    max_theta: float = 90.0

    @property
    def directions(self) -> DirectionRows:
        return LazyDirections(GRIDS[self.name][3], self.columns, self.rows)

    @cached_property
    def widest_theta(self) -> float:
        runs = blocks(self.rows.size, block_length(self.rows.size, self.columns.size, 1))
        angles = (np.abs(self.directions.rows(rows).theta) for rows in runs)
        return min(max(float(theta[theta <= self.max_theta + 1e-9].max(initial=0)) for theta in angles), self.max_theta)

    @property
    def part(self) -> GroupLayout:
        row_name, column_name, units, _ = GRIDS[self.name]
        arrays = {"e_theta": "V", "e_phi": "V"}
        for name in self.bases:
            arrays |= zip(BASES[name].arrays, BASES[name].units, strict=True)
        axes = {row_name: (self.rows, units), column_name: (self.columns, units)}
        return GroupLayout(self.name, axes, arrays, attributes={"reference": self.reference})

    def compute(self, solution: Transformed, ranks: RankGrid, block: int, advance: Advance) -> Rows:
        directions, masked = self.directions, 0
        for rows, field in ranks.sweep(Bounded(solution.pattern, self.max_theta), directions, block, advance):
            ours = directions.rows(rows)
            masked += int(np.count_nonzero(np.isnan(field[0]) & (np.abs(ours.theta) <= self.max_theta)))
            yield (
                rows,
                [*field, *(array for name in self.bases for array in BASES[name].convert(field, ours, self.reference))],
            )
        if masked := sum(ranks.everyone.allgather(masked)):
            message = (
                f"{masked:,} of the {self.rows.size * self.columns.size:,} directions of {self.name} are masked as "
                "NaN. They lie in a null of the probe, or beyond what a partial sphere supports."
            )
            solution.issues.append(ScanIssue(f"masked_{self.name}", message, masked))

"""What is asked of the ranks, and what they hand each other on the way from a scan to a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.pipeline.outputs.output import Advance, Output, Transformed
from hpcnf.runner.plan import RunPlan, RunPlanner
from hpcnf.runner.resume import Goal
from hpcnf.store.result import create_result


@dataclass(frozen=True, eq=False)
class Order:
    """A result to make. `solve` runs on a whole rank grid together, for one frequency index. `record` is
    stored with the result, and `issues` are the doubts known beforehand. If all ranks of a rank grid hold different
    samples, `solve` reports its progress. `is_unchanged` tells whether the input is still that of the record."""

    label: str
    frequency: Real
    solve: Callable[[int, RankGrid, Advance], Transformed]
    planner: RunPlanner
    products: Sequence[Output]
    record: dict[str, Any]
    issues: list[ScanIssue] = field(default_factory=list)
    threads: int = 1
    is_unchanged: Callable[[], bool] = lambda: True

    def goal(self, path: Path, overwrite: bool, plan: RunPlan) -> Goal:
        parts, batch = [product.part for product in self.products], RankGrid(spare=self.planner.spare(plan)).batch
        return Goal(
            path,
            self.frequency,
            self.record,
            overwrite,
            lambda store: create_result(store, self.frequency, parts, plan.grid_size, batch),
        )

"""What is asked of the ranks, and what they hand each other on the way from a scan to a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcnf.model.arrays import Real
from hpcnf.model.issues import Finding
from hpcnf.parallel.rank_grid import Crew
from hpcnf.pipeline.outputs.output import Advance, Product, Solution
from hpcnf.runner.plan import Plan, Planner
from hpcnf.runner.resume import Goal
from hpcnf.store.result import create_result


@dataclass(frozen=True, eq=False)
class Order:
    """A result to make. `solve` runs on a whole crew together, for one frequency index. `record` is
    stored with the result, and `findings` are the doubts known beforehand. If all ranks of a crew hold different
    samples, `solve` reports its progress. `is_unchanged` tells whether the input is still that of the record."""

    label: str
    frequency: Real
    solve: Callable[[int, Crew, Advance], Solution]
    planner: Planner
    products: Sequence[Product]
    record: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)
    threads: int = 1
    is_unchanged: Callable[[], bool] = lambda: True

    def goal(self, path: Path, overwrite: bool, plan: Plan) -> Goal:
        parts, batch = [product.part for product in self.products], Crew(spare=self.planner.spare(plan)).batch
        return Goal(
            path,
            self.frequency,
            self.record,
            overwrite,
            lambda store: create_result(store, self.frequency, parts, plan.crew_size, batch),
        )

"""What is asked of the ranks, and what they hand each other on the way from a scan to a result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from hpcnf.batch.resume import Goal
from hpcnf.model.arrays import Index, Real
from hpcnf.model.fields import Pattern
from hpcnf.model.findings import Finding
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.plan import Plan, Planner
from hpcnf.patterns.cone import Source
from hpcnf.store.result import Part, create_result

Advance: TypeAlias = Callable[[float], None]
Rows: TypeAlias = Iterator[tuple[Index, Sequence[NDArray[Any]]]]


@dataclass(frozen=True, eq=False)
class Solution:
    """One rank's part of the `pattern` at one frequency, and of a `quick` equivalent if the method is slow.

    The rest is the same on the whole crew. Products add to `diagnostics` and `findings`. If the ranks no longer hold
    parts as they held samples, `crew` is how they now work.
    """

    frequency: float
    pattern: Pattern
    source: Source
    quick: Pattern | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    crew: Crew | None = None

    @property
    def quickest(self) -> Pattern:
        return self.quick or self.pattern


class Product(Protocol):
    """Something that a result holds at each frequency."""

    @property
    def part(self) -> Part: ...

    def compute(self, solution: Solution, crew: Crew, block: int, advance: Advance) -> Rows:
        """Run on a whole crew. Yields the rows that this rank is to write, in whole blocks of `block`."""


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

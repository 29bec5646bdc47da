"""Turning a pattern at each frequency into a stored result, on all ranks at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from hpcnf.batch.progress import progress
from hpcnf.methods.cone import Source
from hpcnf.model.arrays import Index, Real
from hpcnf.model.fields import Pattern
from hpcnf.model.findings import Finding, at_frequency
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.plan import Plan
from hpcnf.parallel.team import Team
from hpcnf.store.result import Part, StoredPart, create_result, finish_result
from hpcnf.store.staging import staged

Advance: TypeAlias = Callable[[float], None]
Rows: TypeAlias = Iterator[tuple[Index, Sequence[NDArray[Any]]]]


@dataclass(frozen=True, eq=False)
class Solution:
    """One rank's part of the `pattern` at one frequency, and of a `quick` equivalent if the method is slow.

    The rest is the same on the whole crew. Products add to `diagnostics` and `findings`.
    """

    frequency: float
    pattern: Pattern
    source: Source
    quick: Pattern | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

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
    stored with the result, and `findings` are the doubts known beforehand."""

    label: str
    frequency: Real
    solve: Callable[[int, Crew], Solution]
    plan: Plan
    products: Sequence[Product]
    record: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)


def produce(order: Order, path: Path, overwrite: bool, team: Team, bar: bool) -> None:
    plan, parts = order.plan, [product.part for product in order.products]
    # One thread a rank: the ranks fill the cores.
    with staged(path, overwrite, team) as folder, threadpool_limits(1):
        team.on_root(lambda: create_result(folder, order.frequency, parts, plan.crew_size))
        stored = [StoredPart(folder, part.name, writable=True) for part in parts]
        outcomes = []
        with plan.crew(team) as crew, progress(team, order.label, bar) as advance:

            def advance_product(share: float) -> None:
                advance(share / (order.frequency.size * len(parts)))

            for index in plan.frequencies_of(team.rank, order.frequency):
                solution = order.solve(index, crew)
                for product, target in zip(order.products, stored, strict=True):
                    for rows, values in product.compute(solution, crew, target.block, advance_product):
                        target.write(index, rows, values)
                if crew.everyone.is_root:
                    diagnostics = {"frequency_hz": solution.frequency} | solution.diagnostics
                    outcomes.append((index, diagnostics, at_frequency(solution.findings, solution.frequency)))
                del solution  # Before the next frequency's is built.
        gathered = sorted(outcome for share in team.gather(outcomes) for outcome in share)
        findings = [*order.findings, *(finding for *_, some in gathered for finding in some)]
        record = order.record | {
            "ranks": asdict(plan),
            "diagnostics": [diagnostics for _, diagnostics, _ in gathered],
            "warnings": [asdict(finding) for finding in findings],
        }
        team.on_root(lambda: finish_result(folder, record))

"""Turning a pattern at each frequency into a stored result, on all ranks at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from hpcnf.batch.progress import progress
from hpcnf.errors import InputError, Unsolved
from hpcnf.methods.cone import Source
from hpcnf.model.arrays import Index, Real
from hpcnf.model.fields import Pattern
from hpcnf.model.findings import Finding, at_frequency, failure, is_failure, summarise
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
    stored with the result, and `findings` are the doubts known beforehand. With `whole_crew`, all ranks of a crew
    hold different samples, and `solve` reports its progress."""

    label: str
    frequency: Real
    solve: Callable[[int, Crew, Advance], Solution]
    plan: Plan
    products: Sequence[Product]
    record: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)
    whole_crew: bool = False


def produce(order: Order, path: Path, overwrite: bool, team: Team, bar: bool) -> None:
    """A frequency that cannot be solved is recorded as failed, and holds NaN. If all fail, nothing is stored."""
    plan, parts = order.plan, [product.part for product in order.products]
    # One thread a rank: the ranks fill the cores.
    with staged(path, overwrite, team) as folder, threadpool_limits(1):
        team.on_root(lambda: create_result(folder, order.frequency, parts, plan.crew_size))
        stored = [StoredPart(folder, part.name, writable=True) for part in parts]
        outcomes = []
        with plan.crew(team) as crew, progress(team, order.label, bar) as advance:
            for index in plan.frequencies_of(team.rank, order.frequency):
                diagnostics, findings = _one_frequency(order, index, stored, crew, advance)
                if crew.everyone.is_root:
                    frequency = float(order.frequency[index])
                    outcomes.append(
                        (index, {"frequency_hz": frequency} | diagnostics, at_frequency(findings, frequency))
                    )
        gathered = sorted(outcome for share in team.gather(outcomes) for outcome in share)
        findings = [*order.findings, *(finding for *_, some in gathered for finding in some)]
        if all("failure" in diagnostics for _, diagnostics, _ in gathered):
            raise InputError("\n".join(summarise(filter(is_failure, findings))))
        record = order.record | {
            "ranks": asdict(plan),
            "diagnostics": [diagnostics for _, diagnostics, _ in gathered],
            "warnings": [asdict(finding) for finding in sorted(findings, key=lambda each: not is_failure(each))],
        }
        team.on_root(lambda: finish_result(folder, record))


def _one_frequency(
    order: Order, index: int, stored: list[StoredPart], crew: Crew, advance: Advance
) -> tuple[dict[str, Any], list[Finding]]:
    """Computes and writes it. Returns its diagnostics and findings."""
    solving, reported = 0.5 * order.whole_crew, 0.0

    def report(weight: float) -> Advance:
        def add(share: float) -> None:
            nonlocal reported
            reported += weight * share
            advance(weight * share / order.frequency.size)

        return add

    try:
        solution = order.solve(index, crew, report(solving))
        for product, target in zip(order.products, stored, strict=True):
            for rows, values in product.compute(solution, crew, target.block, report((1 - solving) / len(stored))):
                target.write(index, rows, values)
    except Unsolved as error:
        rest = 1 - sum(crew.everyone.gather(reported))  # Also waits for the others' writes.
        if crew.everyone.is_root:
            for target in stored:
                target.blank(index)
            advance(rest / order.frequency.size)
        return error.diagnostics | {"failure": str(error)}, [failure(error.kind, str(error))]
    return solution.diagnostics, solution.findings

"""Turning a pattern at each frequency into a stored result, on all ranks at once."""

import gc
import os
import platform
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from hpcnf.batch.progress import progress, say
from hpcnf.batch.resume import Goal, Share, Work, claimed
from hpcnf.errors import FAULT, InputError, RankFailure, Stopped, Unsolved
from hpcnf.methods.cone import Source
from hpcnf.model.arrays import Index, Real
from hpcnf.model.fields import Pattern
from hpcnf.model.findings import Finding, at_frequency, failed_as, failure, is_failure, summarise
from hpcnf.model.units import counted
from hpcnf.numerics import threads
from hpcnf.parallel import stop
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.plan import Plan, Planner
from hpcnf.parallel.team import Team
from hpcnf.store.checkpoints import CheckpointFolder
from hpcnf.store.journal import Journal, Outcome, discard
from hpcnf.store.result import Part, StoredPart, create_result, finish_result
from hpcnf.store.staging import publish

_NOTE_SECONDS = 5.0  # Between notes of progress for `inspect`.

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


def produce(
    order: Order,
    path: Path,
    overwrite: bool,
    team: Team,
    bar: bool,
    share: Share | None = None,
    outdated: Sequence[Path] = (),
) -> bool:
    """Do what is left of the result, or of a `share` of it, which is not published. False if it was there already.

    A frequency that cannot be solved is recorded as failed, and holds NaN. If all fail, nothing is stored. The
    `outdated` files go with the result that this one replaces.
    """
    indices = share.indices(order.frequency) if share else list(range(order.frequency.size))
    plan = order.planner.plan(team.size, order.frequency[indices or [0]])
    with claimed(order.goal(path, overwrite, plan), share, team) as work:
        if work is None:
            return False
        if finished := len(indices) - len(work.pending):
            say(team, f"resuming: {finished:,} of {counted(len(indices), 'frequency')} finished earlier")
        try:
            with team.failing_together(), threads.using(order.threads):
                if work.pending:
                    plan = order.planner.plan(team.size, order.frequency[work.pending])
                    _work_through(order, work, plan, team, bar)
        except Stopped as stopped:
            done = len(work.journal.outcomes().keys() & indices) if team.is_root else 0
            stopped.message += f", with {done:,} of {counted(len(indices), 'frequency')} finished" * team.is_root
            stopped.message += ". The same command continues, on any number of ranks."
            raise
        if share:
            team.on_root(lambda: _conclude_share(work.journal, indices, team))
        else:
            team.on_root(lambda: _publish(order, work.journal, plan, path, overwrite, outdated))
    return True


def failure_of(heading: str, findings: list[Finding]) -> Exception:
    """What ends a run in which frequencies failed."""
    message = "\n".join([heading] * bool(heading) + summarise(filter(is_failure, findings)))
    return RankFailure(message) if failed_as(findings, FAULT) else InputError(message)


def _work_through(order: Order, work: Work, plan: Plan, team: Team, bar: bool) -> None:
    stored = [StoredPart(work.journal.store, product.part.name) for product in order.products]
    say(team, order.planner.describe(plan) + f"; {order.threads} threads a rank" * (order.threads > 1))
    note = _note_taker(work, team)
    with plan.crew(team, order.planner.spare(plan)) as crew, progress(team, order.label, bar, note) as advance:
        for place in plan.frequencies_of(team.rank, order.frequency[work.pending]):
            stop.check()
            index = work.pending[place]
            checkpoints = CheckpointFolder(work.journal.checkpoints(index))
            own = replace(crew, checkpoints=checkpoints)
            outcome = _one_frequency(order, index, stored, own, lambda share: advance(share / len(work.pending)))
            gc.collect(0)
            if crew.everyone.is_root:
                work.journal.record(work.attempt, 1 + team.rank, {index: outcome})
                checkpoints.clear()


def _note_taker(work: Work, team: Team) -> Advance:
    about = {"host": platform.node(), "ranks": team.size, "slurm_job": os.environ.get("SLURM_JOB_ID")}
    about |= {"frequencies": len(work.pending), "started": time.time()}
    last = 0.0

    def note(done: float) -> None:
        nonlocal last
        if (now := time.time()) > last + _NOTE_SECONDS or done > 1 - 1e-9:
            last = now
            work.journal.note_progress(work.attempt, about | {"done": min(done, 1.0), "updated": now})

    return note


def _one_frequency(order: Order, index: int, stored: list[StoredPart], crew: Crew, advance: Advance) -> Outcome:
    """Computes and writes it. When the crew's first rank returns, all of it is on the disk."""
    solving, reported, frequency = 0.5 * order.planner.whole_crew, 0.0, float(order.frequency[index])

    def report(weight: float) -> Advance:
        def add(share: float) -> None:
            nonlocal reported
            reported += weight * share
            advance(weight * share)
            stop.check()

        return add

    try:
        with crew.everyone.giving_up_together():
            solution = order.solve(index, crew, report(solving))
            for product, target in zip(order.products, stored, strict=True):
                share = report((1 - solving) / len(stored))
                for rows, values in product.compute(solution, solution.crew or crew, target.block, share):
                    target.write(index, rows, values)
            for target in stored:  # Last, so that the disk works while the rest is computed.
                target.sync()
        diagnostics, findings = solution.diagnostics, solution.findings
    except Unsolved as error:
        rest = 1 - sum(crew.everyone.gather(reported))
        if crew.everyone.is_root:
            for target in stored:
                target.blank(index)
            advance(rest)
        diagnostics, findings = error.diagnostics | {"failure": str(error)}, [failure(error.kind, str(error))]
    return Outcome({"frequency_hz": frequency} | diagnostics, at_frequency(findings, frequency))


def _conclude_share(journal: Journal, indices: list[int], team: Team) -> None:
    outcomes = journal.outcomes()
    if failed := [outcomes[index] for index in indices if outcomes[index].failed]:
        heading = f"{len(failed):,} of this share's {counted(len(indices), 'frequency')} failed."
        raise failure_of(heading, [finding for outcome in failed for finding in outcome.findings])
    say(team, "this share is done. After the last, the command without --share writes the result.")


def _publish(order: Order, journal: Journal, plan: Plan, path: Path, overwrite: bool, outdated: Sequence[Path]) -> None:
    recorded = journal.outcomes()
    if len(recorded) < order.frequency.size:
        raise RankFailure(f"{journal.folder / 'journal'} has lost lines. Run the same command again to redo them.")
    if not order.is_unchanged():
        discard(path)
        raise InputError(f"{order.record['input']['path']} changed while it was being read. Run the job again.")
    outcomes = list(recorded.values())
    findings = list(dict.fromkeys([*order.findings, *(each for outcome in outcomes for each in outcome.findings)]))
    if all(outcome.failed for outcome in outcomes):
        raise failure_of("", findings)
    if overwrite and path.exists() and not all(outcome.is_final for outcome in outcomes):
        raise failure_of(
            f"{path} stays as it was, because the new result is not whole. Mend the cause below, or delete the old "
            "result, and run the same command again: what is finished is kept.",
            findings,
        )
    record = order.record | {
        "ranks": asdict(plan),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "diagnostics": [outcome.diagnostics for outcome in outcomes],
        "warnings": [asdict(finding) for finding in sorted(findings, key=lambda each: not is_failure(each))],
    }
    finish_result(journal.store, record)
    for file in outdated:
        file.unlink(missing_ok=True)
    publish(journal.store, path)
    discard(path)

"""Making a stored result on all ranks at once: what is left of it, and its publication."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from hpcnf.errors import FAULT, InputError, RankFailure, Stopped
from hpcnf.model.issues import ScanIssue, failed_as, is_failure, summarise
from hpcnf.model.units import counted
from hpcnf.numerics import threads
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.loop import work_through
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.progress import say
from hpcnf.runner.resolved_job import Order
from hpcnf.runner.resume import FrequencyShare, claimed
from hpcnf.store.journal import Journal, discard
from hpcnf.store.result import finish_result
from hpcnf.store.staging import publish


def produce(
    order: Order,
    path: Path,
    overwrite: bool,
    group: RankGroup,
    bar: bool,
    share: FrequencyShare | None = None,
    outdated: Sequence[Path] = (),
) -> bool:
    """Do what is left of the result, or of a `share` of it, which is not published. False if it was there already.

    A frequency that cannot be solved is recorded as failed, and holds NaN. If all fail, nothing is stored. The
    `outdated` files go with the result that this one replaces.
    """
    indices = share.indices(order.frequency) if share else list(range(order.frequency.size))
    plan = order.planner.plan(group.size, order.frequency[indices or [0]])
    with claimed(order.goal(path, overwrite, plan), share, group) as work:
        if work is None:
            return False
        if finished := len(indices) - len(work.pending):
            say(group, f"resuming: {finished:,} of {counted(len(indices), 'frequency')} finished earlier")
        try:
            with group.failing_together(), threads.using(order.threads):
                if work.pending:
                    plan = order.planner.plan(group.size, order.frequency[work.pending])
                    work_through(order, work, plan, group, bar)
        except Stopped as stopped:
            done = len(work.journal.outcomes().keys() & indices) if group.is_root else 0
            stopped.message += f", with {done:,} of {counted(len(indices), 'frequency')} finished" * group.is_root
            stopped.message += ". The same command continues, on any number of ranks."
            raise
        if share:
            group.on_root(lambda: _conclude_share(work.journal, indices, group))
        else:
            group.on_root(lambda: _publish(order, work.journal, plan, path, overwrite, outdated))
    return True


def failure_of(heading: str, issues: list[ScanIssue]) -> Exception:
    """What ends a run in which frequencies failed."""
    message = "\n".join([heading] * bool(heading) + summarise(filter(is_failure, issues)))
    return RankFailure(message) if failed_as(issues, FAULT) else InputError(message)


def _conclude_share(journal: Journal, indices: list[int], group: RankGroup) -> None:
    outcomes = journal.outcomes()
    if failed := [outcomes[index] for index in indices if outcomes[index].failed]:
        heading = f"{len(failed):,} of this share's {counted(len(indices), 'frequency')} failed."
        raise failure_of(heading, [issue for outcome in failed for issue in outcome.issues])
    say(group, "this share is done. After the last, the command without --share writes the result.")


def _publish(
    order: Order, journal: Journal, plan: RunPlan, path: Path, overwrite: bool, outdated: Sequence[Path]
) -> None:
    recorded = journal.outcomes()
    if len(recorded) < order.frequency.size:
        raise RankFailure(f"{journal.folder / 'journal'} has lost lines. Run the same command again to redo them.")
    if not order.is_unchanged():
        discard(path)
        raise InputError(f"{order.record['input']['path']} changed while it was being read. Run the job again.")
    outcomes = list(recorded.values())
    issues = list(dict.fromkeys([*order.issues, *(each for outcome in outcomes for each in outcome.issues)]))
    if all(outcome.failed for outcome in outcomes):
        raise failure_of("", issues)
    if overwrite and path.exists() and not all(outcome.is_final for outcome in outcomes):
        raise failure_of(
            f"{path} stays as it was, because the new result is not whole. Mend the cause below, or delete the old "
            "result, and run the same command again: what is finished is kept.",
            issues,
        )
    record = order.record | {
        "ranks": asdict(plan),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "diagnostics": [outcome.diagnostics for outcome in outcomes],
        "warnings": [asdict(issue) for issue in sorted(issues, key=lambda each: not is_failure(each))],
    }
    finish_result(journal.store, record)
    for file in outdated:
        file.unlink(missing_ok=True)
    publish(journal.store, path)
    discard(path)

"""Making a stored result on all ranks: do the frequencies that are left, and then publish it."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from hpcnf.durable import fresh
from hpcnf.errors import FAULT, InputError, RankFailure, Stopped
from hpcnf.model.issues import ScanIssue, failed_as, is_failure, summarise
from hpcnf.model.units import counted
from hpcnf.numerics import threads
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.attempt import Attempt, start_attempt
from hpcnf.runner.loop import process_pending
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.progress import say
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.share import FrequencyShare, indices_in
from hpcnf.store.journal import Outcome
from hpcnf.store.locks import locked
from hpcnf.store.result import finish_result
from hpcnf.store.result_files import ResultFiles
from hpcnf.store.staging import discard_unfinished, publish


def make_result(
    job: ResolvedJob,
    group: RankGroup,
    *,
    bar: bool,
    share: FrequencyShare | None = None,
    outdated: Sequence[Path] = (),
    on_published: Callable[[], None] = lambda: None,
) -> bool:
    """Do what is left of the result, and publish it. Returns False if it was finished already.

    A frequency that fails is recorded as failed, and holds NaN. If all fail, nothing is stored. A `share` does only its
    own frequencies, and publishes nothing. The `outdated` files are deleted with the result that this one replaces.
    Rank 0 calls `on_published`, which may write them anew, while the result is still locked.
    """
    indices = indices_in(share, job.frequency)
    first_plan = job.planner.plan(group.size, job.frequency[indices or [0]])
    with start_attempt(job, first_plan, share, group) as attempt:
        if attempt is None:
            return False
        finished = len(indices) - len(attempt.pending)
        if finished:
            say(group, f"resuming: {finished:,} of {counted(len(indices), 'frequency')} finished earlier")

        plan = first_plan
        try:
            with group.failing_together(), attempt.fence.guarding(), threads.using(job.threads):
                if attempt.pending:
                    plan = job.planner.plan(group.size, job.frequency[attempt.pending])
                    process_pending(job, attempt, plan, group, bar)
            if share is None:
                _complete_store(job, attempt, group)
        except Stopped as stopped:
            if group.is_root:
                finished = len(attempt.journal.outcomes().keys() & indices)
                stopped.message += f", with {finished:,} of {counted(len(indices), 'frequency')} finished"
            stopped.message += ". The same command continues, on any number of ranks."
            raise

        if share:
            group.on_root(lambda: _end_share(attempt, indices, group))
            return True
        group.on_root(lambda: _publish(job, attempt, plan, outdated))
        attempt.fence.empty_trash(group)
        group.on_root(lambda: _call_guarded(on_published, attempt, outdated))
    return True


@contextmanager
def writing_beside(result: Path, files: Sequence[Path]) -> Iterator[None]:
    """Lock a published `result` on this rank, to write these `files`, which are derived from it, within the block."""
    with locked(result) as fence, fence.guarding(*files):
        yield


def error_of_failures(heading: str, issues: list[ScanIssue]) -> Exception:
    """The error that ends a run in which frequencies failed. It is an InputError unless the program was at fault."""
    lines = summarise(filter(is_failure, issues))
    message = "\n".join([heading, *lines] if heading else lines)
    return RankFailure(message) if failed_as(issues, FAULT) else InputError(message)


def _call_guarded(write: Callable[[], None], attempt: Attempt, files: Sequence[Path]) -> None:
    with attempt.fence.guarding(*files):
        attempt.fence.check()
        write()


def _end_share(attempt: Attempt, indices: list[int], group: RankGroup) -> None:
    outcomes = attempt.journal.outcomes()
    attempt.fence.check()
    failed = [outcomes[index] for index in indices if outcomes[index].failed]
    if failed:
        heading = f"{len(failed):,} of this share's {counted(len(indices), 'frequency')} failed."
        raise error_of_failures(heading, [issue for outcome in failed for issue in outcome.issues])
    say(group, "this share is done. After the last, the command without --share writes the result.")


def _complete_store(job: ResolvedJob, attempt: Attempt, group: RankGroup) -> None:
    """Do on all ranks the last steps that touch many files: check the scan, and gather the result's pieces."""

    def find_failed() -> set[int]:
        outcomes = attempt.journal.outcomes()
        attempt.fence.check()
        if len(outcomes) < job.frequency.size:
            raise RankFailure(
                f"{attempt.journal.folder / 'journal'} has lost lines. Run the same command again to redo them."
            )
        return {index for index, outcome in outcomes.items() if outcome.failed}

    with group.failing_together(), attempt.fence.guarding():
        failed = group.on_root(find_failed)
        if not job.input_is_unchanged():
            group.on_root(lambda: discard_unfinished(attempt.fence))
            raise InputError(f"{job.record['input']['path']} changed while it was being read. Run the job again.")
        ResultFiles(attempt.journal.store).gather(failed, group)


def _publish(job: ResolvedJob, attempt: Attempt, plan: RunPlan, outdated: Sequence[Path]) -> None:
    """Move the finished store to the result's path, with the record of how it was made."""
    journal, fence = attempt.journal, attempt.fence
    outcomes = list(journal.outcomes().values())
    fence.check()
    of_frequencies = [issue for outcome in outcomes for issue in outcome.issues]
    issues = list(dict.fromkeys(job.issues + of_frequencies))
    _check_publishable(job, outcomes, issues)

    failures_first = sorted(issues, key=lambda issue: not is_failure(issue))
    record = job.record | {
        "ranks": asdict(plan),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "diagnostics": [outcome.diagnostics for outcome in outcomes],
        "warnings": [asdict(issue) for issue in failures_first],
    }
    with fence.guarding():
        fence.check()
        finish_result(journal.store, record)
        for file in outdated:
            if not fresh(file).is_dir():
                fence.discard(file)
    publish(journal.store, fence)


def _check_publishable(job: ResolvedJob, outcomes: list[Outcome], issues: list[ScanIssue]) -> None:
    if all(outcome.failed for outcome in outcomes):
        raise error_of_failures("", issues)
    if job.overwrite and fresh(job.result).exists() and not all(outcome.is_final for outcome in outcomes):
        raise error_of_failures(
            f"{job.result} stays as it was, because the new result is not whole. Mend the cause below, or delete the "
            "old result, and run the same command again: what is finished is kept.",
            issues,
        )

"""Making a stored result on all ranks: do the frequencies that are left, and then publish it."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from hpcnf.errors import FAULT, InputError, RankFailure, Stopped
from hpcnf.model.issues import ScanIssue, failed_as, is_failure, summarise
from hpcnf.model.units import counted
from hpcnf.numerics import threads
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.attempt import start_attempt
from hpcnf.runner.loop import process_pending
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.progress import say
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.share import FrequencyShare, indices_in
from hpcnf.store.journal import Journal, Outcome, discard
from hpcnf.store.result import finish_result
from hpcnf.store.staging import publish


def make_result(
    job: ResolvedJob,
    group: RankGroup,
    *,
    bar: bool,
    share: FrequencyShare | None = None,
    outdated: Sequence[Path] = (),
) -> bool:
    """Do what is left of the result, and publish it. Returns False if it was finished already.

    A frequency that fails is recorded as failed, and holds NaN. If all fail, nothing is stored. A `share` does only its
    own frequencies, and publishes nothing. The `outdated` files are deleted with the result that this one replaces.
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
            with group.failing_together(), threads.using(job.threads):
                if attempt.pending:
                    plan = job.planner.plan(group.size, job.frequency[attempt.pending])
                    process_pending(job, attempt, plan, group, bar)
        except Stopped as stopped:
            if group.is_root:
                finished = len(attempt.journal.outcomes().keys() & indices)
                stopped.message += f", with {finished:,} of {counted(len(indices), 'frequency')} finished"
            stopped.message += ". The same command continues, on any number of ranks."
            raise

        if share:
            group.on_root(lambda: _end_share(attempt.journal, indices, group))
        else:
            group.on_root(lambda: _publish(job, attempt.journal, plan, outdated))
    return True


def error_of_failures(heading: str, issues: list[ScanIssue]) -> Exception:
    """The error that ends a run in which frequencies failed. It is an InputError unless the program was at fault."""
    lines = summarise(filter(is_failure, issues))
    message = "\n".join([heading, *lines] if heading else lines)
    return RankFailure(message) if failed_as(issues, FAULT) else InputError(message)


def _end_share(journal: Journal, indices: list[int], group: RankGroup) -> None:
    outcomes = journal.outcomes()
    failed = [outcomes[index] for index in indices if outcomes[index].failed]
    if failed:
        heading = f"{len(failed):,} of this share's {counted(len(indices), 'frequency')} failed."
        raise error_of_failures(heading, [issue for outcome in failed for issue in outcome.issues])
    say(group, "this share is done. After the last, the command without --share writes the result.")


def _publish(job: ResolvedJob, journal: Journal, plan: RunPlan, outdated: Sequence[Path]) -> None:
    """Move the finished store to the result's path, with the record of how it was made."""
    outcomes = list(journal.outcomes().values())
    of_frequencies = [issue for outcome in outcomes for issue in outcome.issues]
    issues = list(dict.fromkeys(job.issues + of_frequencies))
    _check_publishable(job, journal, outcomes, issues)

    failures_first = sorted(issues, key=lambda issue: not is_failure(issue))
    record = job.record | {
        "ranks": asdict(plan),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "diagnostics": [outcome.diagnostics for outcome in outcomes],
        "warnings": [asdict(issue) for issue in failures_first],
    }
    finish_result(journal.store, record)
    for file in outdated:
        file.unlink(missing_ok=True)
    publish(journal.store, job.result)
    discard(job.result)


def _check_publishable(job: ResolvedJob, journal: Journal, outcomes: list[Outcome], issues: list[ScanIssue]) -> None:
    if len(outcomes) < job.frequency.size:
        raise RankFailure(f"{journal.folder / 'journal'} has lost lines. Run the same command again to redo them.")
    if not job.input_is_unchanged():
        discard(job.result)
        raise InputError(f"{job.record['input']['path']} changed while it was being read. Run the job again.")
    if all(outcome.failed for outcome in outcomes):
        raise error_of_failures("", issues)
    if job.overwrite and job.result.exists() and not all(outcome.is_final for outcome in outcomes):
        raise error_of_failures(
            f"{job.result} stays as it was, because the new result is not whole. Mend the cause below, or delete the "
            "old result, and run the same command again: what is finished is kept.",
            issues,
        )

"""What earlier runs have left at a job's result path, and whether this job may build on it."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from hpcnf import __version__
from hpcnf.durable import fresh
from hpcnf.errors import DAMAGED, InputError
from hpcnf.model.issues import ScanIssue, failed_as
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.store.fingerprints import same_input
from hpcnf.store.header import read_header, stored_issues
from hpcnf.store.journal import Journal, Outcome
from hpcnf.store.staging import check_replaceable


@dataclass(frozen=True)
class EarlierWork:
    """The `journal` of this job's unfinished result, and the outcomes in its `published` one. Either may be None."""

    journal: Journal | None
    published: dict[int, Outcome] | None

    @property
    def is_complete(self) -> bool:
        """Whether the result is published, and has no failure that another try might mend."""
        return self.published is not None and all(outcome.is_final for outcome in self.published.values())


def find_earlier_work(job: ResolvedJob) -> EarlierWork:
    """Find the work that this job can keep. Another job's work is refused, unless it is to be overwritten."""
    journal = Journal.find(job.result)
    check_replaceable(job.result, job.overwrite or "job_fingerprint" in job.record)
    earlier = EarlierWork(None, _published_outcomes(job))
    if journal is None or earlier.is_complete:
        return earlier

    differs = _difference(job, journal.state, journal.outcomes())
    if not differs and journal.state["hpcnf_version"] != __version__:
        differs = "release of hpcnf"
    if not differs:
        return replace(earlier, journal=journal)
    if not job.overwrite and journal.state["job_fingerprint"]:
        raise InputError(
            f"{job.result} is unfinished, and was begun with a different {differs}. Put that back to continue it, "
            "choose another output path, or start again with --overwrite."
        )
    return earlier


def _published_outcomes(job: ResolvedJob) -> dict[int, Outcome] | None:
    if not fresh(job.result).exists():
        return None
    if job.overwrite and not _was_made_by_this_slurm_job(job):
        return None
    stored = read_header(job.result, "result")
    outcomes = _outcomes_in(stored)
    if differs := _difference(job, stored, outcomes):
        raise InputError(
            f"{job.result} already exists, and was made from a different {differs}. "
            "Choose another output path, or replace it with --overwrite."
        )
    return outcomes


def _difference(job: ResolvedJob, stored: Mapping[str, Any], outcomes: Mapping[int, Outcome]) -> str | None:
    """What sets the `stored` record of earlier work apart from this job's: "job", "scan" or nothing."""
    if "job_fingerprint" not in job.record:
        return "job"
    # Where the scan was damaged, it may have been restored since.
    damaged = {index for index, outcome in outcomes.items() if failed_as(outcome.issues, DAMAGED)}
    if not same_input(stored.get("input", {}), job.record["input"], damaged):
        return "scan"
    if stored.get("job_fingerprint") != job.record["job_fingerprint"]:
        return "job"
    return None


def _was_made_by_this_slurm_job(job: ResolvedJob) -> bool:
    """A requeued Slurm job repeats its --overwrite, which must not undo its own earlier attempts."""
    try:
        stored = read_header(job.result, "result")
    except InputError:
        return False
    is_requeued = "SLURM_RESTART_COUNT" in os.environ and stored.get("slurm_job") == os.environ.get("SLURM_JOB_ID")
    return is_requeued and not _difference(job, stored, _outcomes_in(stored))


def _outcomes_in(attributes: dict[str, Any]) -> dict[int, Outcome]:
    """Each frequency's outcome, from the attributes of a published result."""
    issues_at: dict[float | None, list[ScanIssue]] = defaultdict(list)
    for issue in stored_issues(attributes):
        issues_at[issue.frequency].append(issue)
    return {index: Outcome(row, issues_at[row["frequency_hz"]]) for index, row in enumerate(attributes["diagnostics"])}

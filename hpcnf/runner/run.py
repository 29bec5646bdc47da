"""A whole run, from the job file to the result, its summary and its report."""

import logging
from contextlib import nullcontext
from pathlib import Path

from hpcnf.job.reading import errors_naming_job
from hpcnf.model.issues import is_failure, summarise
from hpcnf.model.units import counted, format_duration, format_size
from hpcnf.parallel.cost import START_SECONDS
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.report.outputs import DERIVED_FILES, outputs_are_current, write_outputs
from hpcnf.runner.progress import say
from hpcnf.runner.readiness import check_ready
from hpcnf.runner.resolve import resolve_job
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.result import error_of_failures, make_result, writing_beside
from hpcnf.runner.share import FrequencyShare, indices_in
from hpcnf.store.header import read_header, stored_failures, stored_issues
from hpcnf.store.result import RESULT_NAME


def run_job_file(
    job_file: Path,
    group: RankGroup,
    *,
    scan_path: Path | None = None,
    output: Path | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    share: FrequencyShare | None = None,
    bar: bool = False,
) -> Path:
    """Run a job on all ranks of `group`, and return its output folder. `scan_path` and `output` replace the job's."""
    job = resolve_job(job_file, group, scan_path=scan_path, output=output, overwrite=overwrite)
    with errors_naming_job(job_file):
        job.planner.plan(group.size, job.frequency)  # Refuses a job that these ranks cannot do.
        if dry_run:
            group.on_root(lambda: check_ready(job))
    for line in job.description:
        say(group, line)
    if dry_run:
        _show_plan(job, group, share)
    else:
        run_and_report(job, group, bar=bar, share=share)
    return job.folder


def run_and_report(job: ResolvedJob, group: RankGroup, *, bar: bool, share: FrequencyShare | None = None) -> None:
    """Make the result, and then the files that people read beside it. A `share` leaves those to a later run."""
    outdated = [job.folder / name for name in DERIVED_FILES]
    if make_result(job, group, bar=bar, share=share, outdated=outdated, on_published=lambda: _report(job, True, group)):
        return
    say(group, f"{job.result} already holds this job's outcome; --overwrite computes it again")
    if share is None:
        group.on_root(lambda: _report(job, False, group))


def _report(job: ResolvedJob, is_new: bool, group: RankGroup) -> None:
    """Say what is doubtful, write the summary and the report, and raise an error if any frequency failed."""
    attributes = read_header(job.result)
    issues = stored_issues(attributes)
    failed = stored_failures(attributes)
    for line in summarise((issue for issue in issues if not is_failure(issue)), len(attributes["diagnostics"])):
        say(group, line, logging.WARNING)
    if is_new:
        for line in job.summarise(attributes["diagnostics"]):
            say(group, line)
    if is_new or not outputs_are_current(job.folder, job.report):
        derived = [job.folder / name for name in DERIVED_FILES]
        with nullcontext() if is_new else writing_beside(job.result, derived):  # A new result is still locked.
            names = [RESULT_NAME, *write_outputs(job.folder, job.report)]
        say(group, f"{'kept' if failed else 'done'}: {', '.join(names)} in {job.folder}")
    if failed:
        heading = (
            f"{len(failed):,} of the {len(attributes['diagnostics']):,} frequencies failed, and hold NaN; "
            f"the others are in {job.folder}, where summary.csv tells them apart."
        )
        raise error_of_failures(heading, issues)


def _show_plan(job: ResolvedJob, group: RankGroup, share: FrequencyShare | None) -> None:
    planner = job.planner
    frequency = job.frequency[indices_in(share, job.frequency) or [0]]
    plan = planner.plan(group.size, frequency)
    seconds = START_SECONDS + planner.seconds(plan, frequency).sum()
    say(group, planner.describe(plan))
    say(
        group,
        f"by the cost model, about {format_duration(seconds)} and at least {format_size(planner.memory(plan))} "
        f"a rank; {planner.budget.describe()}",
    )
    for rank in range(group.size):
        indices, rows = plan.frequencies_of(rank, frequency), planner.rows_of(rank, plan)
        say(group, f"rank {rank}: {counted(len(indices), 'frequency')}, {counted(len(rows), 'row')} of the scan")

"""The loop over this rank's frequencies: process each one, and record it in the journal."""

import gc
import operator
import os
import platform
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from hpcnf.errors import FrequencyFailed
from hpcnf.model.issues import at_frequency, failure
from hpcnf.numerics import threads
from hpcnf.parallel import stop
from hpcnf.parallel.cost import PROGRAM_BYTES
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.outputs.output import OutputWriter
from hpcnf.runner.attempt import Attempt
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.progress import progress, say
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.store.checkpoints import CheckpointFolder
from hpcnf.store.journal import Outcome
from hpcnf.store.result_files import ResultFiles

_NOTE_SECONDS = 5.0  # Between notes of progress for `inspect`.


def process_pending(job: ResolvedJob, attempt: Attempt, plan: RunPlan, group: RankGroup, bar: bool) -> None:
    """Process those of the attempt's frequencies that the `plan` gives to this rank."""
    places = plan.frequencies_of(group.rank, job.frequency[attempt.pending])
    own_indices = [attempt.pending[place] for place in places]
    thread_spare = _spare_of_each_thread(job, plan, len(own_indices))
    with_threads = f"; {job.threads} threads a rank" if job.threads > 1 else ""
    say(group, job.planner.describe(plan) + with_threads)

    files = ResultFiles(attempt.journal.store)
    one_thread_at_a_time = threading.Lock()
    with (
        job.planner.rank_grid(plan, group) as ranks,
        progress(group, job.label, bar, _note_taker(attempt, group)) as show_progress,
    ):
        if thread_spare is not None:
            ranks = RankGrid(spare=thread_spare)

        def advance(share: float) -> None:
            with one_thread_at_a_time:
                show_progress(share / len(attempt.pending))

        def process_and_record(index: int) -> None:
            stop.check()
            checkpoints = CheckpointFolder(attempt.journal.checkpoints(index))
            outcome = _process(job, index, files, replace(ranks, checkpoints=checkpoints), advance)
            gc.collect(0)
            if ranks.everyone.is_root:
                with one_thread_at_a_time:
                    attempt.journal.record(attempt.number, 1 + group.rank, {index: outcome})
                checkpoints.clear()

        if thread_spare is not None:
            threads.each(process_and_record, own_indices)
        else:
            for index in own_indices:
                process_and_record(index)


def _spare_of_each_thread(job: ResolvedJob, plan: RunPlan, frequency_count: int) -> float | None:
    """The spare bytes of each thread, if this rank's threads can take whole frequencies side by side.

    That needs enough frequencies that no other rank shares, and the memory. Otherwise the threads share each frequency.
    """
    if plan.grid_size > 1 or job.planner.streams(plan) or not 1 < job.threads <= frequency_count:
        return None
    bytes_a_frequency = job.planner.memory(plan) - PROGRAM_BYTES
    spare = job.planner.spare(plan) - (job.threads - 1) * bytes_a_frequency
    return spare / job.threads if spare >= 0 else None


def _process(job: ResolvedJob, index: int, files: ResultFiles, ranks: RankGrid, advance: Advance) -> Outcome:
    """Process one frequency, or erase it if it fails. When the first of `ranks` returns, all of it is on the disk."""
    reported = 0.0

    def reporter(weight: float) -> Advance:
        """Reports the progress of a step that has this `weight` in the frequency's work."""

        def report(share: float) -> None:
            nonlocal reported
            reported += weight * share
            advance(weight * share)
            stop.check()

        return report

    transform_weight = 0.5 if job.planner.every_rank_holds_rows else 0.0
    output_weight = (1 - transform_weight) / len(job.outputs)
    try:
        with ranks.everyone.failing_frequency_together(), files.writing() as writer:
            writers = [OutputWriter(output, writer, reporter(output_weight)) for output in job.outputs]
            transformed = job.process_frequency(index, ranks, writers, reporter(transform_weight))
        diagnostics, issues = transformed.diagnostics, transformed.issues
    except FrequencyFailed as error:
        files.erase(index, ranks.everyone)
        unreported = 1 - ranks.everyone.combine(reported, operator.add)
        if ranks.everyone.is_root:
            advance(unreported)
        diagnostics = error.diagnostics | {"failure": str(error)}
        issues = [failure(error.kind, str(error))]
    frequency = float(job.frequency[index])
    return Outcome({"frequency_hz": frequency} | diagnostics, at_frequency(issues, frequency))


def _note_taker(attempt: Attempt, group: RankGroup) -> Callable[[float], None]:
    """A function that takes the share which is done, and now and then notes it in the journal."""
    about = {
        "host": platform.node(),
        "ranks": group.size,
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "frequencies": len(attempt.pending),
        "started": time.time(),
    }
    last_noted = 0.0

    def note(done: float) -> None:
        nonlocal last_noted
        now = time.time()
        if now > last_noted + _NOTE_SECONDS or done > 1 - 1e-9:
            last_noted = now
            attempt.journal.note_progress(attempt.number, about | {"done": min(done, 1.0), "updated": now})

    return note

"""Working through a result's frequencies, and recording each one."""

import gc
import os
import platform
import threading
import time
from dataclasses import replace

from hpcnf.errors import FrequencyFailed
from hpcnf.model.issues import at_frequency, failure
from hpcnf.numerics import threads
from hpcnf.parallel import stop
from hpcnf.parallel.cost import PROGRAM_BYTES
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.outputs.output import Advance
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.progress import progress, say
from hpcnf.runner.resolved_job import Order
from hpcnf.runner.resume import Work
from hpcnf.store.checkpoints import CheckpointFolder
from hpcnf.store.journal import Outcome
from hpcnf.store.result import StoredGroup

_NOTE_SECONDS = 5.0  # Between notes of progress for `inspect`.


def work_through(order: Order, work: Work, plan: RunPlan, group: RankGroup, bar: bool) -> None:
    """A rank's threads take whole frequencies if it has enough of its own, and the memory; else they share each one."""
    planner, own, turn = order.planner, threading.local(), threading.Lock()
    ours = [work.pending[place] for place in plan.frequencies_of(group.rank, order.frequency[work.pending])]
    spare = planner.spare(plan) - (order.threads - 1) * (planner.memory(plan) - PROGRAM_BYTES)
    side_by_side = plan.grid_size == 1 and 1 < order.threads <= len(ours) and spare >= 0
    say(group, planner.describe(plan) + f"; {order.threads} threads a rank" * (order.threads > 1))
    with (
        plan.ranks(group, planner.spare(plan)) as ranks,
        progress(group, order.label, bar, _note_taker(work, group)) as show,
    ):
        ranks = RankGrid(spare=spare / order.threads) if side_by_side else ranks

        def advance(share: float) -> None:
            with turn:
                show(share / len(work.pending))

        def do(index: int) -> None:
            stop.check()
            if not hasattr(own, "stored"):  # Each thread must know which of its files are not synced yet.
                own.stored = [StoredGroup(work.journal.store, product.part.name) for product in order.products]
            checkpoints = CheckpointFolder(work.journal.checkpoints(index))
            outcome = _one_frequency(order, index, own.stored, replace(ranks, checkpoints=checkpoints), advance)
            gc.collect(0)
            if ranks.everyone.is_root:
                with turn:
                    work.journal.record(work.attempt, 1 + group.rank, {index: outcome})
                checkpoints.clear()

        if side_by_side:
            threads.each(do, ours)
        else:
            for index in ours:
                do(index)


def _note_taker(work: Work, group: RankGroup) -> Advance:
    about = {"host": platform.node(), "ranks": group.size, "slurm_job": os.environ.get("SLURM_JOB_ID")}
    about |= {"frequencies": len(work.pending), "started": time.time()}
    last = 0.0

    def note(done: float) -> None:
        nonlocal last
        if (now := time.time()) > last + _NOTE_SECONDS or done > 1 - 1e-9:
            last = now
            work.journal.note_progress(work.attempt, about | {"done": min(done, 1.0), "updated": now})

    return note


def _one_frequency(order: Order, index: int, stored: list[StoredGroup], ranks: RankGrid, advance: Advance) -> Outcome:
    """Computes and writes it. When the rank grid's first rank returns, all of it is on the disk."""
    solving, reported, frequency = 0.5 * order.planner.whole_crew, 0.0, float(order.frequency[index])

    def report(weight: float) -> Advance:
        def add(share: float) -> None:
            nonlocal reported
            reported += weight * share
            advance(weight * share)
            stop.check()

        return add

    try:
        with ranks.everyone.failing_frequency_together():
            solution = order.solve(index, ranks, report(solving))
            for product, target in zip(order.products, stored, strict=True):
                share = report((1 - solving) / len(stored))
                for rows, values in product.compute(solution, solution.ranks or ranks, target.block, share):
                    target.write(index, rows, values)
            for target in stored:  # Last, so that the disk works while the rest is computed.
                target.sync()
        diagnostics, issues = solution.diagnostics, solution.issues
    except FrequencyFailed as error:
        rest = 1 - sum(ranks.everyone.allgather(reported))
        if ranks.everyone.is_root:
            for target in stored:
                target.blank(index)
            advance(rest)
        diagnostics, issues = error.diagnostics | {"failure": str(error)}, [failure(error.kind, str(error))]
    return Outcome({"frequency_hz": frequency} | diagnostics, at_frequency(issues, frequency))

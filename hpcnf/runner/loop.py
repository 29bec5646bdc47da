"""Working through a result's frequencies, and recording each one."""

import gc
import os
import platform
import threading
import time
from dataclasses import replace

from hpcnf.errors import Unsolved
from hpcnf.model.issues import at_frequency, failure
from hpcnf.numerics import threads
from hpcnf.parallel import stop
from hpcnf.parallel.cost import PROGRAM_BYTES
from hpcnf.parallel.rank_grid import Crew
from hpcnf.parallel.rank_group import Team
from hpcnf.pipeline.outputs.output import Advance
from hpcnf.runner.plan import Plan
from hpcnf.runner.progress import progress, say
from hpcnf.runner.resolved_job import Order
from hpcnf.runner.resume import Work
from hpcnf.store.checkpoints import CheckpointFolder
from hpcnf.store.journal import Outcome
from hpcnf.store.result import StoredPart

_NOTE_SECONDS = 5.0  # Between notes of progress for `inspect`.


def work_through(order: Order, work: Work, plan: Plan, team: Team, bar: bool) -> None:
    """A rank's threads take whole frequencies if it has enough of its own, and the memory; else they share each one."""
    planner, own, turn = order.planner, threading.local(), threading.Lock()
    ours = [work.pending[place] for place in plan.frequencies_of(team.rank, order.frequency[work.pending])]
    spare = planner.spare(plan) - (order.threads - 1) * (planner.memory(plan) - PROGRAM_BYTES)
    side_by_side = plan.crew_size == 1 and 1 < order.threads <= len(ours) and spare >= 0
    say(team, planner.describe(plan) + f"; {order.threads} threads a rank" * (order.threads > 1))
    with (
        plan.crew(team, planner.spare(plan)) as crew,
        progress(team, order.label, bar, _note_taker(work, team)) as show,
    ):
        crew = Crew(spare=spare / order.threads) if side_by_side else crew

        def advance(share: float) -> None:
            with turn:
                show(share / len(work.pending))

        def do(index: int) -> None:
            stop.check()
            if not hasattr(own, "stored"):  # Each thread must know which of its files are not synced yet.
                own.stored = [StoredPart(work.journal.store, product.part.name) for product in order.products]
            checkpoints = CheckpointFolder(work.journal.checkpoints(index))
            outcome = _one_frequency(order, index, own.stored, replace(crew, checkpoints=checkpoints), advance)
            gc.collect(0)
            if crew.everyone.is_root:
                with turn:
                    work.journal.record(work.attempt, 1 + team.rank, {index: outcome})
                checkpoints.clear()

        if side_by_side:
            threads.each(do, ours)
        else:
            for index in ours:
                do(index)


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

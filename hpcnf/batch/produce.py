"""Turning a pattern at each frequency into a stored result, on all ranks at once."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hpcnf.batch.progress import progress
from hpcnf.methods.back_projection import Source, back_project
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Pattern, Plane
from hpcnf.model.findings import Finding
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.plan import Plan
from hpcnf.parallel.team import Team
from hpcnf.store.result import StoredField, create_result, finish_result
from hpcnf.store.staging import staged


@dataclass(frozen=True, eq=False)
class Solution:
    """One rank's part of the pattern at one frequency. The rest is the same on the whole crew."""

    pattern: Pattern
    source: Source
    diagnostics: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Order:
    """A result to make. `solve` runs on a whole crew together, for one frequency index. `record` is
    stored with the result, and `findings` are the doubts known beforehand."""

    label: str
    frequency: Real
    solve: Callable[[int, Crew], Solution]
    plan: Plan
    angles: tuple[Real, Real] | None
    plane: Plane | None
    record: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)


def produce(order: Order, path: Path, overwrite: bool, team: Team, bar: bool) -> None:
    plan = order.plan
    # One thread a rank: the ranks fill the cores.
    with staged(path, overwrite, team) as folder, threadpool_limits(1):
        team.on_root(lambda: create_result(folder, order.frequency, order.angles, order.plane, plan.crew_size))
        outcomes = []
        with plan.crew(team) as crew, progress(team, order.label, bar) as advance:
            writer = _Writer(order, folder, crew, advance)
            for index in plan.frequencies_of(team.rank, order.frequency):
                solution = order.solve(index, crew)
                writer.write(index, solution)
                if crew.everyone.is_root:
                    outcomes.append((index, solution.diagnostics, solution.findings))
                del solution  # Before the next frequency's is built.
        gathered = sorted(outcome for part in team.gather(outcomes) for outcome in part)
        findings = [*order.findings, *(finding for *_, some in gathered for finding in some)]
        record = order.record | {
            "ranks": asdict(plan),
            "diagnostics": [{"frequency_hz": order.frequency[index].item()} | each for index, each, _ in gathered],
            "warnings": [asdict(finding) for finding in findings],
        }
        team.on_root(lambda: finish_result(folder, record))


class _Writer:
    """Evaluates and writes this rank's chunks."""

    def __init__(self, order: Order, folder: Path, crew: Crew, advance: Callable[[float], None]) -> None:
        self._order, self._crew = order, crew
        self._stored = partial(StoredField, folder, writable=True)
        self._far_field = self._stored("far_field") if order.angles else None
        self._aperture = self._stored("aperture") if order.plane else None
        sweeps = order.frequency.size * (bool(order.angles) + bool(order.plane))
        self._advance: Callable[[float], None] = lambda share: advance(share / sweeps)

    def write(self, index: int, solution: Solution) -> None:
        order, crew, pattern = self._order, self._crew, solution.pattern
        if order.angles and self._far_field:
            for rows, values in crew.sweep(pattern, *order.angles, self._far_field.block, self._advance):
                self._far_field.write(index, rows, values)
        if order.plane and self._aperture:
            part = back_project(pattern, order.frequency[index], solution.source, order.plane, crew, self._advance)
            self._write_sum(self._aperture, index, part)

    def _write_sum(self, stored: StoredField, index: int, part: Complex) -> None:
        everyone = self._crew.everyone
        runs = blocks(part.shape[1], stored.block)
        totals = [everyone.sum_to(part[:, rows], number % everyone.size) for number, rows in enumerate(runs)]
        for rows, total in zip(runs, totals, strict=True):
            if total is not None:
                stored.write(index, np.arange(rows.start, rows.stop), total)

"""Conjugate gradients on the fit's normal equations, with checkpoints.

One frequency takes several solves. Each has a name that follows from its equations, so a later run on any number of
ranks finds each where it stopped. Every rank holds the whole state, and the first one saves it.
"""

import math
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcnf.errors import AnotherFailed, Stopped
from hpcnf.methods.spherical_fit.problem import Problem
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.parallel import stop
from hpcnf.parallel.rank_grid import Advance, Checkpoints
from hpcnf.parallel.rank_group import RankGroup

CHECKPOINT_SECONDS = 30.0

_CLOSE_ENOUGH = 100  # A misfit of so many times the tolerance is that of the waves' own truncation.
_LEAST_FALL = 0.15  # Of the squared misfit, over the last quarter of the steps. With less, the rest is noise.
_FEWEST_STEPS = 4  # Over which that is judged.
_PROGRESS = 0.02  # The share of the remaining progress that each step reports.


@dataclass(frozen=True, eq=False)
class Solution:
    """The `unknowns` of a problem, which are the same on every rank, and how the solver came to them.

    It has `stalled` if further steps would not lower the `misfit`, which is a share of the rms reading.
    """

    unknowns: Complex
    misfit: float
    stalled: bool
    residuals: list[float]
    condition: float

    @property
    def steps(self) -> int:
        return len(self.residuals) - 1


class Solver:
    """Does the solves of one frequency, in at most `max_iterations` each. All ranks of the `group` call it together."""

    def __init__(self, max_iterations: int, group: RankGroup, store: Checkpoints, advance: Advance) -> None:
        self.max_iterations = max_iterations
        self._group = group
        self._store = store
        self._advance = advance
        self._remaining = 1 / group.size
        self._finished: dict[tuple[str, int], Solution] = {}
        self._started = self._saved_at = time.monotonic()

    def solve(
        self,
        problem: Problem,
        values: Complex,
        tolerance: float,
        *,
        weight: Real | None = None,
        steps: int | None = None,
    ) -> Solution:
        """Fit these `values` of the readings, until the residual meets the `tolerance` or the misfit is negligible.

        Without damping it also ends when it stalls, before it fits noise. A `weight` replaces the problem's own.
        """
        weight = problem.weight if weight is None else weight
        most_steps = min(steps or self.max_iterations, self.max_iterations)
        power = problem.measurement.total(weight * np.abs(values) ** 2) or 1.0
        product = partial(problem.product, weight=weight)
        state = ConjugateGradients(product, problem.right_side(values, weight), RankGroup())

        def is_done() -> bool:
            misfits = _squared_misfits(state, power)
            has_converged = not (state.residuals[-1] > tolerance and misfits[-1] > (_CLOSE_ENOUGH * tolerance) ** 2)
            return has_converged or state.steps >= most_steps or (not problem.damping and _has_stalled(misfits))

        name = self._group.broadcast(f"spherical-waves-{problem.waves.degree}-{problem.damping:.2e}-{state.scale:.7e}")
        if (name, most_steps) in self._finished:
            return self._finished[name, most_steps]
        self._restore(state, name)
        try:
            while not self._group.broadcast(is_done()):  # The first rank decides, since rounding may differ.
                stop.check()
                state.step()
                self._report(_PROGRESS)
                if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
                    self._save(state, name)
        except (Stopped, AnotherFailed):
            self._save(state, name)
            raise
        if time.monotonic() - self._started > CHECKPOINT_SECONDS:
            self._save(state, name)

        misfits = _squared_misfits(state, power)
        stalled = _has_stalled(misfits) or state.residuals[-1] <= tolerance
        solution = Solution(state.solution, math.sqrt(misfits[-1]), stalled, state.residuals, state.condition)
        self._finished[name, most_steps] = self._group.broadcast(solution)  # The fit may come back to this size.
        return self._finished[name, most_steps]

    def finish(self) -> None:
        self._report(1.0)

    def _report(self, share_of_remaining: float) -> None:
        self._advance(share_of_remaining * self._remaining)
        self._remaining *= 1 - share_of_remaining

    def _restore(self, state: ConjugateGradients, name: str) -> None:
        saved = self._group.broadcast(self._store.load(name) if self._group.is_root else None)
        if saved:
            state.restore(saved["vectors"].copy(), saved["history"])

    def _save(self, state: ConjugateGradients, name: str) -> None:
        if self._group.is_root and state.steps:
            self._store.save(name, {"vectors": np.array(state.vectors), "history": state.history})
        self._saved_at = time.monotonic()


def _squared_misfits(state: ConjugateGradients, power: float) -> Real:
    """The minimised sum before the first step and after each, as a share of the readings' `power`."""
    return np.maximum(1 - np.cumsum([0.0, *state.gains]) / power, 1e-15)


def _has_stalled(misfits: Real) -> bool:
    span = max(misfits.size // 4, _FEWEST_STEPS)
    return misfits.size > span and bool(misfits[-1] > (1 - _LEAST_FALL) * misfits[-1 - span])

"""How ranks divide a job: a pure function of its cost, the rank count, the memory and the user's wishes."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.units import counted, format_size
from hpcnf.parallel.cost import BATCHES, DIRECTION_BYTES, LEAST_IMAGE_BYTES, Cost
from hpcnf.parallel.partition import balanced_shares, share_rows
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import Budget

_MOST_RANKS = 10_000
_EVEN_COST = Cost(set_up=0.2, swept=0.8)


@dataclass(frozen=True)
class RunPlan:
    """Ranks along each axis. Their product is the rank count."""

    frequencies: int = 1
    theta: int = 1
    rings: int = 1

    @property
    def grid_size(self) -> int:
        return self.theta * self.rings

    def frequencies_of(self, rank: int, frequency: Real) -> list[int]:
        """Balanced by cost, which grows with frequency as the number of modes and of nodes does."""
        return balanced_shares(frequency, self.frequencies)[rank // self.grid_size]

    @contextmanager
    def ranks(self, group: RankGroup, spare: float) -> Iterator[RankGrid]:
        with group.split(group.rank // self.grid_size) as everyone, group.split(group.rank // self.rings) as rings:
            yield RankGrid(everyone, rings, spare)


@dataclass(frozen=True)
class RunPlanner:
    """Plans keep the `fixed` counts, and an axis named by `split` takes all the ranks that they leave.

    With `whole_crew`, the ranks along θ hold different rows of the `geometry` too.
    """

    cost: Cost = _EVEN_COST
    budget: Budget = field(default_factory=Budget)
    fixed: Mapping[str, int] = field(default_factory=dict)
    split: str = "auto"
    whole_crew: bool = False
    geometry: Geometry | None = None

    def holders(self, plan: RunPlan) -> int:
        return plan.grid_size if self.whole_crew else plan.rings

    def memory(self, plan: RunPlan) -> float:
        return self._memory(self.holders(plan))

    def _memory(self, holders: int) -> float:
        """Of the rank with the most samples."""
        if self.geometry is None:
            return self.cost.memory(holders)
        most = np.diff(self.geometry.offsets[[0, *(rows.stop for rows in share_rows(self.geometry, holders))]]).max()
        return self.cost.memory(holders, most / self.geometry.size)

    def describe(self, plan: RunPlan) -> str:
        holders = self.holders(plan)
        return (
            f"{counted(plan.frequencies * plan.grid_size, 'rank')}: {plan.frequencies} over frequencies "
            f"× {plan.theta} over θ cuts × {plan.rings} over rings"
        ) + f", with each frequency's samples shared by {holders}" * (self.whole_crew and holders > 1)

    def comfort(self, plan: RunPlan) -> float:
        """What a rank needs to work at full speed."""
        return self.memory(plan) + 2 * max(DIRECTION_BYTES * BATCHES[1], self.cost.image - LEAST_IMAGE_BYTES)

    def spare(self, plan: RunPlan) -> float:
        return self.budget.size - self.memory(plan)

    def seconds(self, plan: RunPlan, frequency: Real) -> Real:
        """Of computation, communication and storage, on the busiest rank."""
        busiest = max(frequency[share].sum() for share in balanced_shares(frequency, plan.frequencies))
        return np.multiply(
            self.cost.seconds(plan.theta, plan.rings, self.holders(plan), self.spare(plan)), busiest / frequency.max()
        )

    def plan(self, ranks: int, frequency: Real) -> RunPlan:
        """The quickest that fits the budget."""
        plans = self._allowed(ranks)
        if not plans:
            stated = ", ".join(f"{axis} = {count}" for axis, count in self.fixed.items())
            raise InputError(
                f"[parallel] has {stated}, which {counted(ranks, 'rank')} cannot satisfy. Start a multiple of "
                f"{math.prod(self.fixed.values())} ranks, leaving one axis free to take the rest, or remove these keys."
            )
        if fitting := [plan for plan in plans if self.memory(plan) <= self.budget.size]:
            return min(fitting, key=lambda plan: (round(self.seconds(plan, frequency).sum(), 9), plan.rings))
        remedy = "Give each rank that much"
        counts = range(1, len(self.geometry.rows) + 1 if self.geometry else _MOST_RANKS)
        if (
            enough := 1 + bisect_left(counts, True, key=lambda count: self._memory(count) <= self.budget.size)
        ) in counts:
            free = " with no count or split under [parallel]" * bool(self.fixed or self.split != "auto")
            remedy += f", or start at least {counted(enough, 'rank')}{free}, which then share each frequency's samples"
        elif replace(self.cost, at_end=0).memory(max(map(self.holders, plans))) <= self.budget.size:
            remedy += ", or set report = false"
        raise InputError(
            f"on {counted(ranks, 'rank')} this job needs about {format_size(min(map(self.memory, plans)))} for each, "
            f"but {self.budget.describe()}. {remedy}."
        )

    def _allowed(self, ranks: int) -> list[RunPlan]:
        fixed = dict(self.fixed)
        if self.split != "auto":
            fixed = {axis: 1 for axis in ("frequencies", "theta", "rings") if axis != self.split} | fixed
        divisors = [count for count in range(1, ranks + 1) if ranks % count == 0]
        plans = [
            RunPlan(groups, ranks // (groups * rings), rings)
            for groups in divisors
            for rings in divisors
            if ranks % (groups * rings) == 0
        ]
        return [plan for plan in plans if all(getattr(plan, axis) == count for axis, count in fixed.items())]

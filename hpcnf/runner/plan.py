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
from hpcnf.parallel.scratch import Scratch

AXES = ("frequencies", "theta", "rings")

_MOST_RANKS = 10_000
_WORTH_IDLING_SECONDS = 1.0  # The least that a plan must save in order to leave some ranks without work.
_EVEN_COST = Cost(set_up=0.2, swept=0.8)


@dataclass(frozen=True)
class RunPlan:
    """The number of ranks along each axis. Their product is the rank count."""

    frequencies: int = 1
    theta: int = 1
    rings: int = 1

    @property
    def grid_size(self) -> int:
        """The number of ranks that share one frequency."""
        return self.theta * self.rings

    def frequencies_of(self, rank: int, frequency: Real) -> list[int]:
        """The indices that this rank works on. They are balanced by cost, which grows with frequency."""
        return balanced_shares(frequency, self.frequencies)[rank // self.grid_size]


@dataclass(frozen=True)
class RunPlanner:
    """Chooses a plan for any number of ranks, and says what that plan needs.

    A plan keeps the `fixed` counts, and the axis named by `split` takes all the ranks that they leave. The ranks along
    the rings axis hold different rows of the `geometry`; if `every_rank_holds_rows`, those along θ do so too.
    If no plan fits the budget at this `cost`, each frequency is streamed through `scratch`, at the `streamed_cost`.
    """

    cost: Cost = _EVEN_COST
    budget: Budget = field(default_factory=Budget)
    fixed: Mapping[str, int] = field(default_factory=dict)
    split: str = "auto"
    every_rank_holds_rows: bool = False
    geometry: Geometry | None = None
    streamed_cost: Cost | None = None
    scratch: Scratch = field(default_factory=Scratch)

    def plan(self, ranks: int, frequency: Real) -> RunPlan:
        """The quickest plan that fits the memory budget."""
        allowed = self._allowed_plans(ranks)
        if not allowed:
            stated = ", ".join(f"{axis} = {count}" for axis, count in self.fixed.items())
            raise InputError(
                f"[parallel] has {stated}, which {counted(ranks, 'rank')} cannot satisfy. Start a multiple of "
                f"{math.prod(self.fixed.values())} ranks, leaving one axis free to take the rest, or remove these keys."
            )
        fitting = [plan for plan in allowed if self.memory(plan) <= self.budget.size]
        if not fitting:
            least = min(map(self.memory, allowed))
            raise InputError(
                f"on {counted(ranks, 'rank')} this job needs about {format_size(least)} for each, "
                f"but {self.budget.describe()}. Give each rank that much{self._other_remedy(allowed)}."
            )
        in_memory = [plan for plan in fitting if not self.streams(plan)]

        def order(plan: RunPlan) -> tuple[float, int]:
            leaves_ranks_idle = plan.frequencies > frequency.size
            seconds = self.seconds(plan, frequency).sum() + _WORTH_IDLING_SECONDS * leaves_ranks_idle
            return round(seconds, 9), plan.rings

        return min(in_memory or fitting, key=order)

    @contextmanager
    def rank_grid(self, plan: RunPlan, group: RankGroup) -> Iterator[RankGrid]:
        """Split `group`, and give the ranks that share this rank's frequencies."""
        with (
            group.split(group.rank // plan.grid_size) as everyone,
            everyone.split(everyone.rank // plan.rings) as rings,
        ):
            yield RankGrid(everyone, rings, self.spare(plan), streamed=self.streams(plan), scratch=self.scratch)

    def streams(self, plan: RunPlan) -> bool:
        return self._cost_among(self.holders(plan)) is not self.cost

    def holders(self, plan: RunPlan) -> int:
        """The number of ranks among which one frequency's samples are divided."""
        return plan.grid_size if self.every_rank_holds_rows else plan.rings

    def rows_of(self, rank: int, plan: RunPlan) -> range:
        """The rows of the scan that this rank reads."""
        holders = self.holders(plan)
        return share_rows(self.geometry, holders)[rank % holders] if self.geometry else range(0)

    def memory(self, plan: RunPlan) -> float:
        """The fewest bytes with which the rank that has the most samples can work."""
        return self._memory_among(self.holders(plan))

    def memory_for_full_speed(self, plan: RunPlan) -> float:
        """The bytes with which a rank takes the largest batches, and makes an aperture image in one piece."""
        return self.memory(plan) + 2 * max(DIRECTION_BYTES * BATCHES[1], self.cost.image - LEAST_IMAGE_BYTES)

    def spare(self, plan: RunPlan) -> float:
        return self.budget.size - self.memory(plan)

    def seconds(self, plan: RunPlan, frequency: Real) -> Real:
        """The seconds that the busiest rank spends on computation, on communication and on storage."""
        holders = self.holders(plan)
        at_highest = self._cost_among(holders).seconds(plan.theta, plan.rings, holders, self.spare(plan))
        busiest = max(frequency[share].sum() for share in balanced_shares(frequency, plan.frequencies))
        return np.multiply(at_highest, busiest / frequency.max())

    def describe(self, plan: RunPlan) -> str:
        line = (
            f"{counted(plan.frequencies * plan.grid_size, 'rank')}: {plan.frequencies} over frequencies "
            f"× {plan.theta} over θ cuts × {plan.rings} over rings"
        )
        if self.every_rank_holds_rows and plan.grid_size > 1:
            line += f", with each frequency's samples shared by {plan.grid_size}"
        if self.streams(plan):
            in_memory = format_size(self._memory_at(self.cost, self.holders(plan)))
            line += f"; streamed through {self.scratch.folder}, since in memory a rank would need {in_memory}"
        return line

    def _cost_among(self, holders: int) -> Cost:
        """The cost in memory, unless that does not fit the budget and streaming needs less."""
        in_memory = self._memory_at(self.cost, holders)
        if in_memory <= self.budget.size or self.streamed_cost is None:
            return self.cost
        return self.streamed_cost if self._memory_at(self.streamed_cost, holders) < in_memory else self.cost

    def _memory_among(self, holders: int) -> float:
        return self._memory_at(self._cost_among(holders), holders)

    def _memory_at(self, cost: Cost, holders: int) -> float:
        if self.geometry is None:
            return cost.memory(holders)
        ends = [rows.stop for rows in share_rows(self.geometry, holders)]
        most_samples = np.diff(self.geometry.offsets[[0, *ends]]).max()
        return cost.memory(holders, most_samples / self.geometry.size)

    def _allowed_plans(self, ranks: int) -> list[RunPlan]:
        """Every way to arrange the ranks that keeps the user's wishes."""
        wanted = dict(self.fixed)
        if self.split != "auto":
            wanted = {axis: 1 for axis in AXES if axis != self.split} | wanted
        divisors = [count for count in range(1, ranks + 1) if ranks % count == 0]
        plans = [
            RunPlan(frequencies, ranks // (frequencies * rings), rings)
            for frequencies in divisors
            for rings in divisors
            if ranks % (frequencies * rings) == 0
        ]
        return [plan for plan in plans if all(getattr(plan, axis) == count for axis, count in wanted.items())]

    def _other_remedy(self, allowed: list[RunPlan]) -> str:
        """What the user can do, apart from giving more memory, when none of the `allowed` plans fits."""
        counts = range(1, len(self.geometry.rows) + 1 if self.geometry else _MOST_RANKS)
        enough = 1 + bisect_left(counts, True, key=lambda count: self._memory_among(count) <= self.budget.size)
        if enough in counts:
            has_wishes = self.fixed or self.split != "auto"
            freely = " with no count or split under [parallel]" if has_wishes else ""
            return f", or start at least {counted(enough, 'rank')}{freely}, which then share each frequency's samples"
        holders = max(map(self.holders, allowed))
        costs = [self.cost, self.streamed_cost or self.cost]
        if any(replace(cost, at_end=0).memory(holders) <= self.budget.size for cost in costs):
            return ", or set report = false"
        return ""

"""How ranks divide a job: a pure function of its sizes, the rank count and the user's wishes."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry, Rings
from hpcnf.model.units import counted
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.partition import balanced_shares, contiguous_shares
from hpcnf.parallel.team import Team

SAMPLES_PER_RANK = 8_000_000
"""Above this, one frequency's samples and their working copies outgrow about 2 GB, and rings are split."""

_FIT_MEMORY = 4  # What a fit needs for each sample, beside what a direct transform does.
_REPEATED_SHARE = 0.2  # Of one frequency's work: the reading and set-up that every θ share repeats.


@dataclass(frozen=True)
class Plan:
    """Ranks along each axis. Their product is the rank count."""

    frequencies: int = 1
    theta: int = 1
    rings: int = 1

    @property
    def crew_size(self) -> int:
        return self.theta * self.rings

    def frequencies_of(self, rank: int, frequency: Real) -> list[int]:
        """Balanced by cost, which grows with frequency as the number of modes and of nodes does."""
        return balanced_shares(frequency, self.frequencies)[rank // self.crew_size]

    def rows_of(self, rank: int, geometry: Geometry, whole_crew: bool = False) -> range:
        """Balanced by samples held and, for rings, by the orders that their radii need. With `whole_crew`, the ranks
        along θ hold different rows too."""
        holders = self.crew_size if whole_crew else self.rings
        cost = geometry.row_lengths / geometry.size
        if isinstance(geometry, Rings):
            cost = cost + geometry.radius / geometry.radius.sum()
        return contiguous_shares(cost, holders)[rank % holders]

    @contextmanager
    def crew(self, team: Team) -> Iterator[Crew]:
        with team.split(team.rank // self.crew_size) as everyone, team.split(team.rank // self.rings) as rings:
            yield Crew(everyone, rings)

    def describe(self) -> str:
        return (
            f"{counted(self.frequencies * self.crew_size, 'rank')}: {self.frequencies} over frequencies "
            f"× {self.theta} over θ cuts × {self.rings} over rings"
        )


def make_plan(
    ranks: int,
    frequency: Real,
    samples: int = 0,
    fixed: Mapping[str, int] | None = None,
    split: str = "auto",
    whole_crew: bool = False,
) -> Plan:
    """The quickest plan with the `fixed` counts. An axis named by `split` takes all the ranks they leave.

    `whole_crew` is for a method whose samples are shared by all ranks of a crew.
    """
    fixed = dict(fixed or {})
    stated = ", ".join(f"{axis} = {count}" for axis, count in fixed.items())
    if split != "auto":
        fixed = {axis: 1 for axis in ("frequencies", "theta", "rings") if axis != split} | fixed
    divisors = [count for count in range(1, ranks + 1) if ranks % count == 0]
    plans = [
        Plan(groups, ranks // (groups * rings), rings)
        for groups in divisors
        for rings in divisors
        if ranks % (groups * rings) == 0
    ]
    plans = [plan for plan in plans if all(getattr(plan, axis) == count for axis, count in fixed.items())]
    if not plans:
        raise InputError(
            f"[parallel] has {stated}, which {counted(ranks, 'rank')} cannot satisfy. Start a multiple of "
            f"{math.prod(fixed.values())} ranks, leaving one axis free to take the rest, or remove these keys."
        )

    def cost(plan: Plan) -> tuple[float, float, int]:
        busiest = max(frequency[share].sum() for share in balanced_shares(frequency, plan.frequencies))
        time = busiest * (_REPEATED_SHARE + (1 - _REPEATED_SHARE) / plan.crew_size)
        held = samples * _FIT_MEMORY / plan.crew_size if whole_crew else samples / plan.rings
        return (max(held, SAMPLES_PER_RANK), float(np.round(time / frequency.sum(), 9)), plan.rings)

    return min(plans, key=cost)

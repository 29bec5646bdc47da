"""The options of `least_squares`."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from hpcnf.methods.method import Method

SampleWeights: TypeAlias = Literal["area", "radius", "uniform"]


@dataclass(frozen=True, kw_only=True)
class FitOptions(Method):
    """The keys of a job's [least_squares], in metres and degrees. docs/least-squares.md explains them."""

    period: tuple[float, float] | None = None
    trim: bool | float = True
    weights: SampleWeights = "area"
    thin: float | None = None
    max_theta: float = 90.0
    max_iterations: int = 200

"""The options and the inputs of `least_squares`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from hpcnf.methods.method import Method, PatternRequest
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import NearField
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.probes.probe import Probe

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


class FitInputs(NamedTuple):
    """What one frequency's transform was given. The extras transform it again."""

    near: NearField[Geometry]
    probe: Probe | None
    request: PatternRequest
    ranks: RankGrid

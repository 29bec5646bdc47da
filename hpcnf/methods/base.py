"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Real
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.weights import Weighting
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.probes.probe import Probe

RadialRule: TypeAlias = Literal["accurate", "paper"]
SampleWeights: TypeAlias = Literal["area", "radius", "uniform"]


@dataclass(frozen=True)
class FitSettings:
    """A job's [least_squares] table, in metres and degrees."""

    period: tuple[float, float] | None = None
    trim: bool | float = True
    weights: SampleWeights = "area"
    thin: float | None = None
    max_theta: float = 90.0
    max_iterations: int = 200


@dataclass(frozen=True)
class WeightSettings:
    """A job's [weights] table, in metres, dB and degrees. `supply` gives a fitter's function, and says where from."""

    test_radius: float | None = None
    accuracy: float = -68.0
    cap: float | None = None
    supply: Callable[[Any], tuple[Weighting, str]] | None = None


@dataclass(frozen=True)
class Settings:
    """How to transform. `mode_filter` is the radius a of Gregson's equation 15, in metres."""

    tolerance: float = 1e-7
    radial_rule: RadialRule = "accurate"
    mode_filter: float | None = None
    least_squares: FitSettings = FitSettings()
    range: float | None = None
    weights: WeightSettings = WeightSettings()


@dataclass(frozen=True, eq=False)
class Resampled:
    """Some lines of a grid that stands for the scan, out to `max_theta`. The ranks of a `rings` group hold them all.

    `unmeasured` (point, 3) marks where the grid's field is not the scan's, but is taken as zero.
    """

    samples: Samples[Grid]
    max_theta: float
    diagnostics: dict[str, Any]
    issues: list[ScanIssue]
    unmeasured: Real | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """A whole, corrected `pattern`, and a `quick` equivalent. All directions within `valid_angle`
    hold."""

    pattern: Pattern
    quick: Pattern | None
    source: SourceRegion
    valid_angle: float | None
    diagnostics: dict[str, Any]
    issues: list[ScanIssue]


def no_issues(samples: Samples[Any], settings: Settings, widest_theta: float, ranks: RankGrid) -> list[ScanIssue]:
    return []


@dataclass(frozen=True)
class Method:
    """A transform.

    `cost` is for a geometry, a wavenumber and a count of directions. `check` refuses what cannot work, before any is
    done. `prepare` gets some rows of a scan and returns their part of the pattern: the parts from all rows add up to
    the far field. With `complete`, every rank of a grid holds different rows; together they ready their parts for all
    directions, and learn how to evaluate them.
    `review` runs on a whole grid together, and reports the method's own errors out to a θ in degrees. A slow method
    names a `quick` equivalent, from which the beam's figures are taken.

    A method with `resample` first turns the scan into a grid, for `prepare`. In that step every rank of the grid
    holds different rows, and reports shares of the work that add up to one. One with `solve` is given its rows
    in the same way, and does all itself, the probe's correction too. One that `fits` uses the stated positions, and the
    job's [least_squares].
    """

    name: str
    cost: Callable[[Any, float, float], Cost]
    prepare: Callable[[Samples[Any], Settings], Pattern] | None = None
    review: Callable[[Samples[Any], Settings, float, RankGrid], list[ScanIssue]] = no_issues
    quick: Callable[[Samples[Any], Settings], Pattern] | None = None
    resample: Callable[[Scan, Samples[Any], Settings, RankGrid, Callable[[float], None]], Resampled] | None = None
    solve: Callable[[Scan, Samples[Any], Settings, Probe | None, RankGrid], Solved] | None = None
    complete: Callable[[Any, RankGrid], RankGrid] | None = None
    check: Callable[[Scan, Settings], None] = lambda scan, settings: None
    fits: bool = False

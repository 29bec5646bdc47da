"""The shape that every method has: what it is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from hpcnf.methods.extras import Extra, ExtraRequest
from hpcnf.model.arrays import Mask
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField, Scan
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.probes.probe import Probe


@dataclass(frozen=True)
class PatternRequest:
    """What a pattern is wanted for.

    A method judges its errors out to `widest_theta`, in degrees. If the pattern will be evaluated `everywhere`, as it
    is for the beam's figures, work that serves all directions pays off.
    """

    widest_theta: float
    everywhere: bool = False


@dataclass(frozen=True)
class CrossingPower:
    """All the power that crossed a scan which covers only this `solid_angle`, out to θ = `cone` degrees.

    `radiated` is the integral of the far field's squared magnitude, over masked directions too.
    """

    radiated: float
    solid_angle: float
    cone: float


@dataclass(frozen=True, eq=False)
class Transformed:
    """The far field at one frequency, which can be evaluated in any direction.

    `pattern` is this rank's part of it, and `ranks` knows how the parts add up. A slow method also gives a `quick`
    equivalent, from which the beam's figures are taken. All else is the same on every rank. The outputs add to
    `diagnostics`, which become the columns of summary.csv, and to `issues`. `workings` is whatever the method's extras
    are made from on this rank.

    A partial sphere also gives the `zero_filled` pattern, which takes the field beyond its edge as zero and masks
    nothing. If that is the `pattern`, `doubtful` says which directions the scan does not support, and `quick` masks
    them. `source` always describes the directions that can be trusted.
    """

    frequency: float
    pattern: Pattern
    source: SourceRegion
    ranks: RankGrid
    quick: Pattern | None = None
    crossing_power: CrossingPower | None = None
    zero_filled: Pattern | None = None
    doubtful: Callable[[Directions], Mask] | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    issues: list[ScanIssue] = field(default_factory=list)
    workings: Any = None

    @property
    def quickest(self) -> Pattern:
        return self.quick or self.pattern


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A way from samples to a far field, as a frozen dataclass of its own options.

    Each field is set by the job's key of that name, in [transform] or in the method's own `table`. Every rank loads
    every method's class, so `transform` imports the numerical work only when it is called.
    """

    name: ClassVar[str]
    geometries: ClassVar[tuple[type[Geometry], ...]]
    table: ClassVar[str | None] = None

    every_rank_holds_rows: ClassVar[bool] = True
    """Whether all ranks that share a frequency read different rows. Otherwise only those along the rings axis do."""

    corrects_any_probe: ClassVar[bool] = False
    """Whether a probe that turns from sample to sample may be of any order. Otherwise it must be first-order."""

    tolerance: float = 1e-7

    def suits(self, scan: Scan, stated: Container[str]) -> tuple[bool, str | None]:
        """Whether `auto` should take this method for the scan, and the reason if it has one of its own.

        `stated` are the keys of any method that the job has changed, such as "transform.mode_filter".
        """
        return True, None

    def check(self, scan: Scan) -> None:
        """Refuse a scan that these options cannot work on, before any work is done."""
        return

    def for_job(self, scan: Scan, has_probe: bool) -> Self:
        """This method, with whatever its `estimate` must know of the job beside the geometry."""
        return self

    def check_probe(self, probe: Probe, scan: Scan) -> None:
        """Refuse a probe whose pattern does not serve for this scan, before any work is done."""
        return

    @abstractmethod
    def estimate(self, geometry: Any, wavenumber: float, directions: float) -> Cost:
        """What one frequency costs, when its pattern is evaluated in so many `directions`.

        The terms follow the algorithm. Their factors are fitted to `benchmarks/cost_model.py`, on the machine that
        docs/performance.md names, and are rounded up for memory.
        """

    def estimate_departure(self, geometry: Any, wavenumber: float) -> Cost:
        """What it adds to `estimate` if the samples lie off their regular places."""
        return Cost()

    def estimate_streamed(self, geometry: Any, wavenumber: float, directions: float) -> Cost | None:
        """The least that one frequency costs when it is streamed, or None if this method needs it in memory."""
        return None

    @abstractmethod
    def transform(
        self, near: NearField[Any], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        """Find the far field, corrected for the `probe`. All of `ranks` call this together, each with its own samples.

        If every rank holds rows, the shares that they report to `advance` add up to one.
        """

    def extras(self, scan: Scan, request: ExtraRequest) -> list[Extra]:
        """All that it can store beside the far field of this scan. One rank asks, and sends them to the others."""
        return []

    @property
    def theta_limit(self) -> float:
        """The θ beyond which this method's options, whatever the scan, give no pattern."""
        return 180.0

    def marks_doubtful(self, scan: Scan) -> bool:
        """Whether the pattern of this scan has `doubtful` directions, which the stored grids then mark."""
        return False

    def answered_issues(self, scan: Scan) -> tuple[str, ...]:
        """The kinds of the scan's issues that do not hold for this method."""
        return ()

    def summarise(self, diagnostics: Sequence[Mapping[str, Any]]) -> list[str]:
        """Lines for the log at the end of a run, from every frequency's diagnostics."""
        return []

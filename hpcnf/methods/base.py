"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from hpcnf.model.fields import Pattern
from hpcnf.model.findings import Finding
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Samples
from hpcnf.parallel.crew import Crew

RadialRule: TypeAlias = Literal["accurate", "paper"]


@dataclass(frozen=True)
class Settings:
    """How to transform. `mode_filter` is the radius a of Gregson's equation 15, in metres."""

    tolerance: float = 1e-7
    radial_rule: RadialRule = "accurate"
    mode_filter: float | None = None


def no_findings(samples: Samples[Any], settings: Settings, widest_theta: float, crew: Crew) -> list[Finding]:
    return []


@dataclass(frozen=True)
class Method:
    """A transform.

    `prepare` gets some rows of a scan and returns their part of the pattern: the parts from all
    rows add up to the far field. `review` runs on every rank of a crew together and reports the
    method's own errors out to a θ in degrees. `options` are the settings that only it obeys.
    A slow method names a `quick` equivalent, from which the beam's figures are taken.
    """

    name: str
    geometry: type[Geometry]
    prepare: Callable[[Samples[Any], Settings], Pattern]
    review: Callable[[Samples[Any], Settings, float, Crew], list[Finding]] = no_findings
    options: tuple[str, ...] = ()
    quick: Callable[[Samples[Any], Settings], Pattern] | None = None

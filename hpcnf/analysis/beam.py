"""A beam's peak and power. They come from directions chosen for the scan's size, never from the output grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.analysis.co_polar import power_of
from hpcnf.analysis.cuts import CutPlanes
from hpcnf.analysis.peaks import find_peak
from hpcnf.analysis.survey import DIM, Survey, survey
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.units import decibels, wavenumber_of
from hpcnf.parallel.rank_grid import RankGrid, no_progress
from hpcnf.patterns.cone import SourceRegion, cone_nodes

_TOLERANCE = 1e-5  # The relative error of the integral of power.
_FAN_RATIO = 2.0  # A fan beam is so many times wider than it is thick.


@dataclass(frozen=True)
class BeamSettings:
    """How a beam's figures are defined.

    `co_polar` is "auto" or one of `co_polar.CO_POLAR`. `reference` is the angle of Ludwig 3's co-polar vector from
    x, and `cut_angle` the φ of the first cut, both in degrees. With `any_direction` the antenna need not face +z, as on
    a sphere. A beam that is a fan round the `fan_axis`, "x", "y" or "z", is cut and resolved about that axis.
    """

    co_polar: str = "auto"
    reference: float = 0.0
    cut_angle: float = 0.0
    any_direction: bool = False
    fan_axis: str | None = None


def level_beyond(pattern: Pattern, frequency: float, source: SourceRegion, theta: float, ranks: RankGrid) -> float:
    """The highest level between `theta` and `source.max_theta` over the highest within it, in dB, to about 3 dB."""
    across = 2 * wavenumber_of(frequency) * source.reach
    nodes, solid_angle = cone_nodes(across, 0.0, source.max_theta, _TOLERANCE)
    found = survey(pattern, nodes, solid_angle, reference=0.0, ranks=ranks, advance=no_progress)
    peaks = np.sqrt(found.highest_power_on_cuts)
    beyond = peaks[found.theta > theta].max(initial=0)
    within = peaks[found.theta <= theta].max(initial=0)
    return decibels(beyond) - decibels(within)


class Beam:
    """A pattern's survey and its peak within the `cone` of `source.max_theta`, from which its figures follow.

    The survey's nodes are about `spacing` degrees apart, and no lobe is narrower. All ranks of the rank grid must
    build a beam, and call its methods, together.
    """

    def __init__(
        self,
        pattern: Pattern,
        frequency: float,
        source: SourceRegion,
        ranks: RankGrid,
        settings: BeamSettings,
        advance: Callable[[float], None] = no_progress,
    ) -> None:
        self.pattern = pattern
        self.ranks = ranks
        self.cone = source.max_theta
        self.settings = settings
        self.wavenumber = wavenumber_of(frequency)

        # Power holds the differences of the field's waves, so its band is twice as wide.
        across = 2 * self.wavenumber * source.reach
        along = self.wavenumber * (source.heights[1] - source.heights[0])
        self._nodes, self._solid_angle = cone_nodes(across, along, self.cone, _TOLERANCE)
        self.spacing = min(math.degrees(2 * np.pi / math.hypot(across, along)), 10.0)
        self.survey = self.survey_of(pattern, advance)
        self.radiated = self.survey.integrals["total"]

        maxima = self.survey.maxima("total", self.cone, self.spacing)
        front = "x" if settings.fan_axis == "z" else "z"  # A scan round z does not see +z, and starts at +x.
        point, self.peak_power = find_peak(self.total_power, maxima, self.spacing, self.cone, front=front)
        self.peak = Directions.true_view(point[:1, None], point[1:, None])
        self.peak_theta = float(self.peak.theta[0, 0])

    def survey_of(self, pattern: Pattern, advance: Callable[[float], None] = no_progress) -> Survey:
        return survey(pattern, self._nodes, self._solid_angle, self.settings.reference, self.ranks, advance)

    def field(self, directions: Directions) -> Complex:
        return self.ranks.evaluate(self.pattern, directions)

    def total_power(self, directions: Directions) -> Real:
        return power_of(self.field(directions)).sum(axis=0)

    def is_beside_mask(self, direction: Directions) -> bool:
        """Whether the pattern is masked within half a spacing of one `direction`."""
        if not self.survey.masked:
            return False
        steps = np.radians(self.spacing / 2) * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
        beside = direction.radial() + (direction.tangents()[:, :, 0, 0].T @ steps)[:, None]
        return bool(np.isnan(self.field(Directions.of_vectors(*beside))).any())

    @property
    def is_on_pole(self) -> bool:
        """Whether the nearer of ±z lies in the beam. There the θ and φ vectors point every way."""
        nearer = -1 if self.peak_theta > 90 and self.cone == 180 else 0
        return bool(self.survey.highest_power_on_cuts[nearer] >= DIM * self.peak_power)

    @property
    def is_omnidirectional(self) -> bool:
        """Whether the beam is a ring about z, which at the peak's θ stays within 6 dB all the way round."""
        nearest = np.abs(self.survey.theta - self.peak_theta).argmin()
        return bool(self.survey.is_ring[nearest]) and not self.is_on_pole

    @cached_property
    def fan_axis(self) -> str | None:
        """The settings' `fan_axis`, if at half power the beam is much wider round that axis than across the fan."""
        axis = self.settings.fan_axis
        if axis is None or abs(self.peak.radial()["xyz".index(axis), 0, 0]) > math.cos(math.radians(self.spacing)):
            return None
        planes = CutPlanes(self.peak, 0.0, CutPlanes.kind_round(axis))
        steps = math.ceil(4 * 180 / self.spacing)
        is_bright = self.total_power(planes.both(np.linspace(-180, 180, 2 * steps + 1))) > self.peak_power / 2
        halves = np.stack([is_bright[:, steps:], is_bright[:, steps::-1]])
        widths = np.logical_and.accumulate(halves, axis=2).sum(axis=(0, 2))
        return axis if widths[1 - planes.great_circle] >= _FAN_RATIO * widths[planes.great_circle] else None

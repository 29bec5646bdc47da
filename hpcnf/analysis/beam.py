"""A beam's figures of merit. They come from directions chosen for the scan's size, never from the output grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.analysis import cuts, polarisation
from hpcnf.analysis.peaks import find_peak
from hpcnf.analysis.survey import survey
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import rotated
from hpcnf.model.units import decibels, wavenumber_of
from hpcnf.parallel.rank_grid import RankGrid, no_progress
from hpcnf.patterns.cone import SourceRegion, cone_nodes

_TOLERANCE = 1e-5  # The relative error of the integral of power.
_CIRCULAR_DB = 6.0  # A beam of a lower axial ratio is taken as circularly polarised.
_MISMATCH_LIMIT_DB = -10.0
_FORWARD = 60.5  # The largest θ of a forward beam, in degrees. It is no round angle, to which a beam might be steered.


@dataclass(frozen=True)
class BeamSettings:
    """How a beam's figures are defined.

    `co_polar` is "auto" or one of `polarisation.CO_POLAR`. `reference` is the angle of Ludwig 3's co-polar vector from
    x, and `cut_angle` the φ of the first cut, both in degrees. With `any_direction` the antenna need not face +z, as on
    a sphere.
    """

    co_polar: str = "auto"
    reference: float = 0.0
    cut_angle: float = 0.0
    any_direction: bool = False


def _power(field: Complex) -> Real:
    """|field|², with zero in masked directions."""
    return np.fmax(field.real**2 + field.imag**2, 0)


def level_beyond(pattern: Pattern, frequency: float, source: SourceRegion, theta: float, ranks: RankGrid) -> float:
    """The highest level between `theta` and `source.max_theta` over the highest within it, in dB, to about 3 dB."""
    across = 2 * wavenumber_of(frequency) * source.reach
    nodes, solid_angle = cone_nodes(across, 0.0, source.max_theta, _TOLERANCE)
    found = survey(pattern, nodes, solid_angle, reference=0.0, ranks=ranks, advance=no_progress)
    peaks = np.sqrt(found.highest_power_on_cuts)
    beyond = peaks[found.theta > theta].max(initial=0)
    within = peaks[found.theta <= theta].max(initial=0)
    return decibels(beyond) - decibels(within)


@dataclass(frozen=True, eq=False)
class _Tilted:
    """A pattern whose Ludwig 3 components about z are those that `pattern` has about other `axes`."""

    pattern: Pattern
    axes: Real

    def far_field(self, directions: Directions) -> Complex:
        field, own = polarisation.about(self.axes, self.pattern.far_field(directions), directions)
        return rotated(field, np.radians(own.phi - directions.phi))


class Beam:
    """A pattern's radiated power and peak within `source.max_theta`, from which its other figures follow.

    All ranks of the rank grid must build it, and call `figures`, together.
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
        self._pattern = pattern
        self._ranks = ranks
        self._cone = source.max_theta
        self._settings = settings

        # Power holds the differences of the field's waves, so its band is twice as wide.
        wavenumber = wavenumber_of(frequency)
        across = 2 * wavenumber * source.reach
        along = wavenumber * (source.heights[1] - source.heights[0])
        self._nodes, self._solid_angle = cone_nodes(across, along, self._cone, _TOLERANCE)
        self._spacing = min(math.degrees(2 * np.pi / math.hypot(across, along)), 10.0)
        self._survey = survey(pattern, self._nodes, self._solid_angle, settings.reference, ranks, advance)
        self.radiated = self._survey.radiated

        maxima = self._survey.maxima("total", self._cone)
        point, self.peak_power = find_peak(self._total_power, maxima, self._spacing, self._cone)
        self.peak = Directions.true_view(point[:1, None], point[1:, None])
        self._peak_theta = float(self.peak.theta[0, 0])
        # Ludwig 3 twists ever faster towards −z, so a beam that points sideways or back is its own axis.
        self._is_tilted = settings.any_direction and self._peak_theta > _FORWARD

    def figures(self, offsets: Real, valid_angle: float | None) -> tuple[dict[str, Any], Complex, list[ScanIssue]]:
        """Return the figures by name, the co- and cross-polar cuts (2, cut, offset), and the issues with them.

        `offsets` are the angles from the peak along each cut, in degrees. Side lobes and cross-polar lobes are sought
        within `valid_angle`, if the peak lies inside it.
        """
        max_theta = self._cone
        if valid_angle is not None and valid_angle > self._peak_theta:
            max_theta = min(valid_angle, self._cone)
        power = self.peak_power or np.finfo(float).tiny

        figures = self._peak_figures(power) | self._polarisation_figures(power, max_theta)
        cut_values, cut_figures = self._cuts(offsets, figures["co_polar"], max_theta)
        figures |= cut_figures
        return figures, cut_values, self._issues(figures, valid_angle)

    def _peak_figures(self, power: float) -> dict[str, Any]:
        u, v, w = self.peak.radial()[:, 0, 0]
        cone_solid_angle = 2 * np.pi * (1 - math.cos(math.radians(self._cone)))
        return {
            "peak_theta_deg": self._peak_theta,
            "peak_phi_deg": float(self.peak.phi[0, 0] % 360),
            "peak_azimuth_deg": math.degrees(math.atan2(u, w)),
            "peak_elevation_deg": math.degrees(math.asin(v)),
            "peak_dbv": decibels(math.sqrt(power)),
            "directivity_dbi": decibels(math.sqrt(4 * np.pi * power / (self.radiated or power))),
            "directivity_cone_deg": self._cone,
            "directivity_solid_angle_sr": cone_solid_angle - self._survey.masked,
        }

    def _polarisation_figures(self, power: float, max_theta: float) -> dict[str, Any]:
        reference = self._settings.reference
        field = np.nan_to_num(self._ranks.evaluate(self._pattern, self.peak))
        field, direction = self._about_polarisation_axis(field, self.peak)
        axial_ratio, tilt = polarisation.ellipse(field, direction, reference)[:, 0, 0].tolist()

        # The power at the peak in each polarisation, and in its opposite.
        co_power = {}
        cross_power = {}
        for name in polarisation.CO_POLAR:
            pair = polarisation.co_and_cross(field, direction, name, reference)
            co_power[name], cross_power[name] = _power(pair)[:, 0, 0]

        co_polar = self._settings.co_polar
        if co_polar == "auto":
            candidates = polarisation.CIRCULAR if axial_ratio < _CIRCULAR_DB else polarisation.LINEAR
            co_polar = max(candidates, key=lambda name: round(co_power[name] / power, 6))

        def relative_db(cross: float) -> float:
            ratio = cross / (co_power[co_polar] or power)
            return max(decibels(math.sqrt(ratio)), polarisation.FLOOR_DB)

        return {
            "co_polar": co_polar,
            "axial_ratio_db": axial_ratio,
            "tilt_deg": tilt if axial_ratio > 1e-3 else None,
            "cross_polar_at_peak_db": relative_db(cross_power[co_polar]),
            "cross_polar_db": relative_db(self._highest_cross_power(co_polar, max_theta)),
        }

    def _highest_cross_power(self, co_polar: str, max_theta: float) -> float:
        found = self._survey
        if self._is_tilted:
            tilted = _Tilted(self._pattern, self.peak.beam_axes())
            found = survey(tilted, self._nodes, self._solid_angle, self._settings.reference, self._ranks, no_progress)

        def cross_power(directions: Directions) -> Real:
            _, cross = self._co_and_cross(self._ranks.evaluate(self._pattern, directions), directions, co_polar)
            return _power(cross)

        _, power = find_peak(cross_power, found.maxima(co_polar, max_theta), self._spacing, max_theta)
        return power

    def _cuts(self, offsets: Real, co_polar: str, max_theta: float) -> tuple[Complex, dict[str, float | None]]:
        """The co- and cross-polar field (2, cut, offset) on the two cuts through the peak, and their figures."""
        directions = cuts.cut_directions(self.peak, offsets, self._settings.cut_angle)
        field = self._ranks.evaluate(self._pattern, directions, self._cone)
        values = self._co_and_cross(field, directions, co_polar)
        figures: dict[str, float | None] = {}
        for name, co, theta in zip("xy", values[0], directions.theta, strict=True):
            found = cuts.cut_figures(offsets, co, valid=theta <= max_theta + 1e-9)
            figures |= {title.format(name): value for title, value in zip(cuts.FIGURES, found, strict=True)}
        return values, figures

    def _total_power(self, directions: Directions) -> Real:
        return _power(self._ranks.evaluate(self._pattern, directions)).sum(axis=0)

    def _about_polarisation_axis(self, field: Complex, directions: Directions) -> tuple[Complex, Directions]:
        """The same field and directions, in the coordinates in which polarisation is defined."""
        if self._is_tilted:
            return polarisation.about(self.peak.beam_axes(), field, directions)
        return field, directions

    def _co_and_cross(self, field: Complex, directions: Directions, co_polar: str) -> Complex:
        field, directions = self._about_polarisation_axis(field, directions)
        return polarisation.co_and_cross(field, directions, co_polar, self._settings.reference)

    def _issues(self, figures: dict[str, Any], valid_angle: float | None) -> list[ScanIssue]:
        issues = []
        theta = self._peak_theta
        limit = min(self._cone, valid_angle or self._cone)
        if limit < 180 and theta > limit * (1 - 1e-6):
            message = (
                f"the peak is at θ = {theta:.1f}°, not inside the {limit:.1f}° within which the pattern holds, "
                "so the beam's figures may be wrong. Scan a larger area, or point the antenna at the scan."
            )
            issues.append(ScanIssue("peak_outside", message, theta))
        level = figures["cross_polar_at_peak_db"]
        if level > _MISMATCH_LIMIT_DB:
            message = (
                f"the polarisation taken as co-polar ({figures['co_polar']}) is not the beam's: cross-polar is "
                f"{level:.1f} dB at the peak (limit {_MISMATCH_LIMIT_DB:.0f} dB), where the axial ratio is "
                f"{figures['axial_ratio_db']:.1f} dB. Set co_polar and reference under [polarisation]."
            )
            issues.append(ScanIssue("co_polar", message, level))
        return issues

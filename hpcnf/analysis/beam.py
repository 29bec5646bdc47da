"""A beam's figures. They come from directions chosen for the scan's size, never from the output grid."""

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

_TOLERANCE = 1e-5  # Of the integral of power.
_CIRCULAR_DB = 6.0  # A beam of a lower axial ratio is taken as circularly polarised.
_MISMATCH_LIMIT_DB = -10.0
_FORWARD = 60.5  # Degrees. No round angle, to which a beam might be steered.


@dataclass(frozen=True)
class BeamSettings:
    """`co_polar` is "auto" or one of `polarisation.CO_POLAR`. The angles are in degrees.

    With `any_direction` the antenna need not face +z, as on a sphere.
    """

    co_polar: str = "auto"
    reference: float = 0.0
    cut_angle: float = 0.0
    any_direction: bool = False


def _power(field: Complex) -> Real:
    """Masked directions count as empty."""
    return np.fmax(field.real**2 + field.imag**2, 0)


def level_beyond(pattern: Pattern, frequency: float, source: SourceRegion, theta: float, ranks: RankGrid) -> float:
    """The highest level between `theta` and `source.max_theta` over the highest within it, in dB, to about 3 dB."""
    size = 2 * wavenumber_of(frequency) * source.reach
    nodes, solid_angle = cone_nodes(size, 0.0, source.max_theta, _TOLERANCE)
    found = survey(pattern, nodes, solid_angle, 0.0, ranks, no_progress)
    peaks = np.sqrt(found.lobes[0, :, 0, 0])
    return decibels(peaks[found.theta > theta].max(initial=0)) - decibels(peaks[found.theta <= theta].max(initial=0))


@dataclass(frozen=True, eq=False)
class _Tilted:
    """A pattern's components along Ludwig 3 about other `axes`, turned so that Ludwig 3 about z gives them back."""

    pattern: Pattern
    axes: Real

    def far_field(self, directions: Directions) -> Complex:
        field, own = polarisation.about(self.axes, self.pattern.far_field(directions), directions)
        return rotated(field, np.radians(own.phi - directions.phi))


class Beam:
    """Surveys a pattern within `source.max_theta` and finds its peak. The whole rank grid builds one together."""

    def __init__(
        self,
        pattern: Pattern,
        frequency: float,
        source: SourceRegion,
        ranks: RankGrid,
        settings: BeamSettings,
        advance: Callable[[float], None] = no_progress,
    ) -> None:
        self._pattern, self._ranks, self._cone, self._settings = pattern, ranks, source.max_theta, settings
        wavenumber = wavenumber_of(frequency)
        # Power holds the differences of the field's waves, so its band is twice as wide.
        across, along = 2 * wavenumber * source.reach, wavenumber * (source.heights[1] - source.heights[0])
        self._nodes = cone_nodes(across, along, self._cone, _TOLERANCE)
        self._spacing = min(math.degrees(2 * np.pi / math.hypot(across, along)), 10.0)
        self._survey = survey(pattern, *self._nodes, settings.reference, ranks, advance)
        self.radiated = self._survey.radiated
        point, self.peak_power = self._highest(
            self._survey.maxima("total", self._cone), lambda field, _: _power(field).sum(axis=0), self._cone
        )
        self.peak = Directions.true_view(point[:1, None], point[1:, None])

    def _highest(
        self, maxima: Real, measure: Callable[[Complex, Directions], Real], max_theta: float
    ) -> tuple[Real, float]:
        return find_peak(
            lambda at: measure(self._ranks.evaluate(self._pattern, at), at), maxima, self._spacing, max_theta
        )

    def figures(self, offsets: Real, valid_angle: float | None) -> tuple[dict[str, Any], Complex, list[ScanIssue]]:
        """The figures, the co- and cross-polar cuts (2, cut, offset), and the doubts about them."""
        settings = self._settings
        peak, reference, power = self.peak, settings.reference, self.peak_power or np.finfo(float).tiny
        theta = float(peak.theta[0, 0])
        tilted = settings.any_direction and theta > _FORWARD

        def on_axis(field: Complex, directions: Directions) -> tuple[Complex, Directions]:
            """Ludwig 3 twists ever faster towards −z, so a beam that points sideways or back is its own axis."""
            return polarisation.about(peak.beam_axes(), field, directions) if tilted else (field, directions)

        at_peak = on_axis(np.nan_to_num(self._ranks.evaluate(self._pattern, peak)), peak)
        shares = {
            name: _power(polarisation.co_and_cross(*at_peak, name, reference))[:, 0, 0]
            for name in polarisation.CO_POLAR
        }
        axial_ratio, tilt = polarisation.ellipse(*at_peak, reference)[:, 0, 0].tolist()
        co_polar = settings.co_polar
        if co_polar == "auto":
            rivals = polarisation.CO_POLAR[2:] if axial_ratio < _CIRCULAR_DB else polarisation.CO_POLAR[:2]
            co_polar = max(rivals, key=lambda name: round(shares[name][0] / power, 6))
        co_power = shares[co_polar][0] or power

        def relative(cross_power: float) -> float:
            return max(decibels(math.sqrt(cross_power / co_power)), polarisation.FLOOR_DB)

        def split(field: Complex, directions: Directions) -> Complex:
            return polarisation.co_and_cross(*on_axis(field, directions), co_polar, reference)

        region = min(valid_angle, self._cone) if valid_angle is not None and valid_angle > theta else self._cone
        lobes = self._survey
        if tilted:
            lobes = survey(_Tilted(self._pattern, peak.beam_axes()), *self._nodes, reference, self._ranks, no_progress)
        _, cross_power = self._highest(lobes.maxima(co_polar, region), lambda *at: _power(split(*at)[1]), region)
        u, v, w = peak.radial()[:, 0, 0]
        figures: dict[str, Any] = {
            "peak_theta_deg": theta,
            "peak_phi_deg": float(peak.phi[0, 0] % 360),
            "peak_azimuth_deg": math.degrees(math.atan2(u, w)),
            "peak_elevation_deg": math.degrees(math.asin(v)),
            "peak_dbv": decibels(math.sqrt(power)),
            "directivity_dbi": decibels(math.sqrt(4 * np.pi * power / (self.radiated or power))),
            "directivity_cone_deg": self._cone,
            "directivity_solid_angle_sr": 2 * np.pi * (1 - math.cos(math.radians(self._cone))) - self._survey.masked,
            "co_polar": co_polar,
            "axial_ratio_db": axial_ratio,
            "tilt_deg": tilt if axial_ratio > 1e-3 else None,
            "cross_polar_at_peak_db": relative(shares[co_polar][1]),
            "cross_polar_db": relative(cross_power),
        }

        along = cuts.cut_directions(peak, offsets, settings.cut_angle)
        values = split(self._ranks.evaluate(self._pattern, along, self._cone), along)
        for name, co, polar in zip("xy", values[0], along.theta, strict=True):
            found = cuts.cut_figures(offsets, co, polar <= region + 1e-9)
            figures |= {title.format(name): value for title, value in zip(cuts.FIGURES, found, strict=True)}
        return figures, values, self._findings(figures, valid_angle)

    def _findings(self, figures: dict[str, Any], valid_angle: float | None) -> list[ScanIssue]:
        issues = []
        theta, limit = figures["peak_theta_deg"], min(self._cone, valid_angle or self._cone)
        if limit < 180 and theta > limit * (1 - 1e-6):
            message = (
                f"the peak is at θ = {theta:.1f}°, not inside the {limit:.1f}° within which the pattern holds, "
                "so the beam's figures may be wrong. Scan a larger area, or point the antenna at the scan."
            )
            issues.append(ScanIssue("peak_outside", message, theta))
        if (level := figures["cross_polar_at_peak_db"]) > _MISMATCH_LIMIT_DB:
            message = (
                f"the polarisation taken as co-polar ({figures['co_polar']}) is not the beam's: cross-polar is "
                f"{level:.1f} dB at the peak (limit {_MISMATCH_LIMIT_DB:.0f} dB), where the axial ratio is "
                f"{figures['axial_ratio_db']:.1f} dB. Set co_polar and reference under [polarisation]."
            )
            issues.append(ScanIssue("co_polar", message, level))
        return issues

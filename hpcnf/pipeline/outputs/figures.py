"""The beam's figures, and the principal cuts that they are read from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.analysis.beam import Beam, BeamSettings, level_beyond
from hpcnf.analysis.beam_figures import NO_FIELD, Region, beam_figures
from hpcnf.analysis.co_polar import SPHERICAL
from hpcnf.analysis.gain import gain_from_power
from hpcnf.analysis.polarisation_figures import POLARISATION_COLUMNS
from hpcnf.methods.method import CrossingPower, Transformed
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.model.units import decibels
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance
from hpcnf.pipeline.cost import transform_cost
from hpcnf.pipeline.outputs.gain_standard import GainStandard
from hpcnf.pipeline.outputs.output import Output, Rows
from hpcnf.pipeline.outputs.sizes import survey_count
from hpcnf.store.layout import GroupLayout, RowRuns

_EXCESS_GAIN_DB = 0.5
_MASKED_SHARE = 0.05
_FIGURE_SECONDS = 0.03
_MISMATCH_LIMIT_DB = -10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamFigures(Output):
    """Stores two cuts through the peak, at these `offsets` from it, and adds the figures to the diagnostics.

    The gain comes from the `standard`, or else from the input power in `watts`. At the frequencies in `one_component`
    the polarisation was not measured, so it gets no figures.
    """

    offsets: Real
    settings: BeamSettings
    max_theta: float | None
    watts: float | None
    standard: GainStandard | None
    one_component: frozenset[float | None]

    @property
    def layout(self) -> GroupLayout:
        axes = {"cut": (self.settings.cut_angle + np.array([0.0, 90.0]), "degree"), "offset": (self.offsets, "degree")}
        attributes = {"reference": self.settings.reference}
        return GroupLayout("cuts", axes, {"e_co": "V", "e_cross": "V"}, shared=False, attributes=attributes)

    def direction_count(self, scan: Scan) -> float:
        return survey_count(scan)

    def estimate(self, scan: Scan) -> Cost:
        cost = Cost(serial=_FIGURE_SECONDS)
        if self.standard:
            cost += transform_cost(self.standard.pipeline, scan.frequency[-1], survey_count(scan))
        return cost

    def input_issues(self) -> list[ScanIssue]:
        return self.standard.scan_issues() if self.standard else []

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        source = transformed.source.out_to(self.max_theta)
        beam = Beam(transformed.quickest, transformed.frequency, source, transformed.ranks, self.settings, advance)
        # A sphere's pattern is masked outside its valid region, of which the valid angle may be only a small part.
        valid_angle = None if self.settings.any_direction else transformed.diagnostics["valid_angle_deg"]
        region = Region.of(beam, valid_angle, transformed.diagnostics.get("alias_free_angle_deg"))
        found, cuts = beam_figures(beam, self.offsets, region)
        if beam.peak_power:
            transformed.issues.extend(_review_peak(beam, valid_angle) + _review_co_polar(beam, found.values))
            transformed.issues.extend(self._add_power_figures(transformed, beam, found.values))
        elif self.standard or self.watts:
            found.leave_empty(["gain_dbi"], NO_FIELD)
        if beam.cone < transformed.source.max_theta:
            transformed.issues.extend(_review_beyond(transformed, beam.cone))
        if transformed.frequency in self.one_component:
            found.leave_empty(POLARISATION_COLUMNS, "only one component was measured")

        transformed.diagnostics.update(found.values, notes=found.notes())
        if transformed.ranks.everyone.is_root:
            yield np.arange(2), list(cuts)

    def _add_power_figures(self, transformed: Transformed, beam: Beam, figures: dict[str, Any]) -> list[ScanIssue]:
        """Complete the directivity and add the gain. Return the issues with them."""
        issues = []
        if transformed.crossing_power and self.max_theta is None:
            issues += _count_masked_power(transformed.crossing_power, beam, figures)
        if self.standard:
            figures["gain_dbi"] = self.standard.gain_of(transformed, figures["peak_dbv"])
        elif self.watts:
            figures["gain_dbi"] = gain_from_power(figures["peak_dbv"], self.watts)
        return issues + _review_gain(figures)


def _review_peak(beam: Beam, valid_angle: float | None) -> list[ScanIssue]:
    theta = beam.peak_theta
    limit = min(beam.cone, valid_angle or beam.cone)
    if limit < 180 and theta > limit * (1 - 1e-6):
        message = (
            f"the peak is at θ = {theta:.1f}°, not inside the {limit:.1f}° within which the pattern holds, "
            "so the beam's figures may be wrong. Scan a larger area, or point the antenna at the scan."
        )
        return [ScanIssue("peak_outside", message, theta)]
    if beam.is_beside_mask(beam.peak):
        message = (
            f"the peak, at θ = {theta:.1f}°, is at the edge of the directions in which the pattern holds, "
            "so the beam's figures may be wrong. Scan a larger area, or point the antenna at the scan."
        )
        return [ScanIssue("peak_outside", message, theta)]
    return []


def _review_co_polar(beam: Beam, figures: dict[str, Any]) -> list[ScanIssue]:
    name, level = figures["co_polar"], figures["cross_polar_at_peak_db"]
    if name in SPHERICAL and beam.is_on_pole:
        message = (
            f"the polarisation taken as co-polar ({name}) is not the beam's: the beam lies on the z axis, where the θ "
            "and φ vectors point every way. Remove co_polar under [polarisation]."
        )
        return [ScanIssue("co_polar", message, level)]
    if level > _MISMATCH_LIMIT_DB:
        message = (
            f"the polarisation taken as co-polar ({name}) is not the beam's: cross-polar is "
            f"{level:.1f} dB at the peak (limit {_MISMATCH_LIMIT_DB:.0f} dB), where the axial ratio is "
            f"{figures['axial_ratio_db']:.1f} dB. Set co_polar and reference under [polarisation]."
        )
        return [ScanIssue("co_polar", message, level)]
    return []


def _count_masked_power(crossing: CrossingPower, beam: Beam, figures: dict[str, Any]) -> list[ScanIssue]:
    """A partial sphere also measures the power in its masked directions. Count that in the directivity."""
    if not crossing.radiated or not beam.radiated:
        return []
    unmasked = min(beam.radiated / crossing.radiated, 1.0)
    figures["directivity_dbi"] += decibels(unmasked) / 2
    figures["directivity_solid_angle_sr"] = crossing.solid_angle
    figures["directivity_cone_deg"] = crossing.cone
    masked = 1 - unmasked
    if masked > _MASKED_SHARE:
        message = (
            f"the directions outside the valid region hold {masked:.0%} of the power that crossed the scan (limit "
            f"{_MASKED_SHARE:.0%}). The directivity counts it, but not what passed beyond the scan's edge, and so errs "
            "high. The other figures miss both. Scan further round the beam."
        )
        return [ScanIssue("masked_power", message, masked)]
    return []


def _review_beyond(transformed: Transformed, max_theta: float) -> list[ScanIssue]:
    """Check that the main beam lies within the job's figures.max_theta."""
    level = level_beyond(transformed.quickest, transformed.frequency, transformed.source, max_theta, transformed.ranks)
    if level > 0:
        message = (
            f"beyond figures.max_theta = {max_theta:g}° the pattern is {level:.0f} dB above its peak within "
            "(limit 0 dB), so the figures are not those of the main beam. Raise it."
        )
        return [ScanIssue("beyond_max_theta", message, level)]
    return []


def _review_gain(figures: dict[str, Any]) -> list[ScanIssue]:
    excess = figures.get("gain_dbi", -np.inf) - figures["directivity_dbi"]
    if excess > _EXCESS_GAIN_DB:
        message = (
            f"the gain exceeds the directivity by {excess:.1f} dB (limit {_EXCESS_GAIN_DB} dB), which no passive "
            "antenna can do. Check the power, the probe's or the standard's gain, and the samples' scale."
        )
        return [ScanIssue("excess_gain", message, excess)]
    return []

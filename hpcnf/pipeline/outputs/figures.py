"""The beam's figures, and the principal cuts that they are read from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcnf.analysis.beam import Beam, BeamSettings, level_beyond
from hpcnf.analysis.gain import gain_from_power
from hpcnf.errors import FrequencyFailed
from hpcnf.methods.spherical.coverage import Supported
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.pipeline.frequency import Solver
from hpcnf.pipeline.outputs.output import Advance, Rows, Transformed
from hpcnf.store.result import GroupLayout

_EXCESS_GAIN_DB = 0.5
_MASKED_SHARE = 0.05


def of_standard(issue: ScanIssue) -> ScanIssue:
    return replace(issue, kind=f"standard_{issue.kind}", message=f"in the gain standard's scan, {issue.message}")


def _count_masked(pattern: Supported, beam: Beam, figures: dict[str, Any]) -> list[ScanIssue]:
    """A partial sphere also measures the power in its masked directions, so its directivity counts that too."""
    sphere = pattern.sphere
    if not pattern.radiated or not beam.radiated:
        return []
    kept = min(beam.radiated / pattern.radiated, 1.0)
    figures["directivity_dbi"] += decibels(kept) / 2
    figures["directivity_solid_angle_sr"] = sphere.solid_angle
    figures["directivity_cone_deg"] = float(sphere.theta[-1]) if sphere.poles[0] and not sphere.is_turned else 180.0
    message = (
        f"the masked directions hold {1 - kept:.0%} of the power that crossed the scan (limit {_MASKED_SHARE:.0%}). "
        "The directivity counts it, but not what passed beyond the scan's edge, and so errs high. The other figures "
        "and the aperture miss both. Scan further round the beam."
    )
    return ScanIssue("masked_power", message, 1 - kept).only_if(1 - kept > _MASKED_SHARE)


@dataclass(frozen=True, eq=False)
class Standard:
    """An antenna of known `gain` (dBi at a frequency), scanned with the same set-up."""

    solver: Solver
    gain: Callable[[float], float]

    def gain_of(self, solution: Transformed, peak_dbv: float, ranks: RankGrid) -> float:
        try:
            own = self.solver(int(np.abs(self.solver.scan.frequency - solution.frequency).argmin()), ranks)
        except FrequencyFailed as error:
            raise FrequencyFailed(f"standard_{error.kind}", f"in the gain standard's scan, {error}") from None
        solution.issues.extend(map(of_standard, own.issues))
        beam = Beam(own.pattern, own.frequency, own.source, own.ranks or ranks, BeamSettings())
        return self.gain(solution.frequency) + peak_dbv - decibels(beam.peak_power) / 2


@dataclass(frozen=True, eq=False)
class BeamFigures:
    """`offsets` are the cuts' angles from the peak. Gain comes from the `standard`, or else from `watts`.

    At the frequencies in `one_component` the polarisation was not measured, so it gets no figures.
    """

    offsets: Real
    settings: BeamSettings
    max_theta: float | None
    watts: float | None
    standard: Standard | None
    one_component: frozenset[float | None]

    @property
    def part(self) -> GroupLayout:
        axes = {"cut": (self.settings.cut_angle + np.array([0.0, 90.0]), "degree"), "offset": (self.offsets, "degree")}
        attributes = {"reference": self.settings.reference}
        return GroupLayout("cuts", axes, {"e_co": "V", "e_cross": "V"}, shared=False, attributes=attributes)

    def compute(self, solution: Transformed, ranks: RankGrid, block: int, advance: Advance) -> Rows:
        source = solution.source.out_to(self.max_theta)
        settings = replace(self.settings, any_direction=isinstance(solution.quickest, Supported))
        beam = Beam(solution.quickest, solution.frequency, source, ranks, settings, advance)
        figures, cuts, issues = beam.figures(self.offsets, solution.diagnostics["valid_angle_deg"])
        if solution.frequency in self.one_component:
            figures |= dict.fromkeys(("axial_ratio_db", "tilt_deg", "cross_polar_at_peak_db", "cross_polar_db"))
        if isinstance(pattern := solution.quickest, Supported) and self.max_theta is None:
            issues += _count_masked(pattern, beam, figures)
        if source.max_theta < solution.source.max_theta:
            level = level_beyond(solution.quickest, solution.frequency, solution.source, source.max_theta, ranks)
            message = (
                f"beyond figures.max_theta = {source.max_theta:g}° the pattern is {level:.0f} dB above its peak within "
                "(limit 0 dB), so the figures are not those of the main beam. Raise it."
            )
            issues += ScanIssue("beyond_max_theta", message, level).only_if(level > 0)
        if self.standard:
            figures["gain_dbi"] = self.standard.gain_of(solution, figures["peak_dbv"], ranks)
        elif self.watts:
            figures["gain_dbi"] = gain_from_power(figures["peak_dbv"], self.watts)
        if (excess := figures.get("gain_dbi", -np.inf) - figures["directivity_dbi"]) > _EXCESS_GAIN_DB:
            message = (
                f"the gain exceeds the directivity by {excess:.1f} dB (limit {_EXCESS_GAIN_DB} dB), which no passive "
                "antenna can do. Check the power, the probe's or the standard's gain, and the samples' scale."
            )
            issues.append(ScanIssue("excess_gain", message, excess))
        solution.diagnostics.update(figures)
        solution.issues.extend(issues)
        if ranks.everyone.is_root:
            yield np.arange(2), list(cuts)

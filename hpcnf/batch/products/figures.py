"""The beam's figures, and the principal cuts that they are read from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.analysis.beam import Beam, BeamSettings, level_beyond
from hpcnf.analysis.gain import gain_from_power
from hpcnf.batch.produce import Advance, Rows, Solution
from hpcnf.batch.solve import Solver
from hpcnf.errors import Unsolved
from hpcnf.model.arrays import Real
from hpcnf.model.findings import Finding
from hpcnf.model.units import decibels
from hpcnf.parallel.crew import Crew
from hpcnf.store.result import Part

_EXCESS_GAIN_DB = 0.5


def of_standard(finding: Finding) -> Finding:
    return replace(finding, kind=f"standard_{finding.kind}", message=f"in the gain standard's scan, {finding.message}")


@dataclass(frozen=True, eq=False)
class Standard:
    """An antenna of known `gain` (dBi at a frequency), scanned with the same set-up."""

    solver: Solver
    gain: Callable[[float], float]

    def gain_of(self, solution: Solution, peak_dbv: float, crew: Crew) -> float:
        try:
            own = self.solver(int(np.abs(self.solver.scan.frequency - solution.frequency).argmin()), crew)
        except Unsolved as error:
            raise Unsolved(f"standard_{error.kind}", f"in the gain standard's scan, {error}") from None
        solution.findings.extend(map(of_standard, own.findings))
        beam = Beam(own.pattern, own.frequency, own.source, crew)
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
    def part(self) -> Part:
        axes = {"cut": (self.settings.cut_angle + np.array([0.0, 90.0]), "degree"), "offset": (self.offsets, "degree")}
        attributes = {"reference": self.settings.reference}
        return Part("cuts", axes, {"e_co": "V", "e_cross": "V"}, shared=False, attributes=attributes)

    def compute(self, solution: Solution, crew: Crew, block: int, advance: Advance) -> Rows:
        source = solution.source.out_to(self.max_theta)
        beam = Beam(solution.quickest, solution.frequency, source, crew, advance)
        figures, cuts, findings = beam.figures(self.offsets, solution.diagnostics["valid_angle_deg"], self.settings)
        if solution.frequency in self.one_component:
            figures |= dict.fromkeys(("axial_ratio_db", "tilt_deg", "cross_polar_at_peak_db", "cross_polar_db"))
        del beam  # Before the standard's is built.
        if source.max_theta < solution.source.max_theta:
            level = level_beyond(solution.quickest, solution.frequency, solution.source, source.max_theta, crew)
            message = (
                f"beyond figures.max_theta = {source.max_theta:g}° the pattern is {level:.0f} dB above its peak within "
                "(limit 0 dB), so the figures are not those of the main beam. Raise it."
            )
            findings += Finding("beyond_max_theta", message, level).only_if(level > 0)
        if self.standard:
            figures["gain_dbi"] = self.standard.gain_of(solution, figures["peak_dbv"], crew)
        elif self.watts:
            figures["gain_dbi"] = gain_from_power(figures["peak_dbv"], self.watts)
        if (excess := figures.get("gain_dbi", -np.inf) - figures["directivity_dbi"]) > _EXCESS_GAIN_DB:
            message = (
                f"the gain exceeds the directivity by {excess:.1f} dB (limit {_EXCESS_GAIN_DB} dB), which no passive "
                "antenna can do. Check the power, the probe's or the standard's gain, and the samples' scale."
            )
            findings.append(Finding("excess_gain", message, excess))
        solution.diagnostics.update(figures)
        solution.findings.extend(findings)
        if crew.everyone.is_root:
            yield np.arange(2), list(cuts)

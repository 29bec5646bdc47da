"""The excitation of each listed panel or element, with outliers flagged."""

from dataclasses import dataclass

import numpy as np

from hpcnf.analysis.elements import departures, dominant, mean_rule
from hpcnf.methods.back_projection import back_project_to_points
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.elements import Elements
from hpcnf.model.fields import Plane
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.model.units import counted, wavenumber_of
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance
from hpcnf.pipeline.outputs.aperture import image_cost
from hpcnf.pipeline.outputs.output import Output, Rows
from hpcnf.pipeline.outputs.sizes import plane_wave_count
from hpcnf.store.layout import GroupLayout, RowRuns

_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class ElementTable(Output):
    """The mean field over each element in the plane at `z`, and its departure from what the beam's direction implies.

    It must follow the beam's figures, whose peak it needs. The `limits` on a departure are in dB and in degrees.
    """

    elements: Elements
    z: float
    limits: tuple[float, float]
    max_theta: float | None

    @property
    def layout(self) -> GroupLayout:
        elements = self.elements
        axes = {"element": (np.arange(elements.x.size, dtype=np.float64), "1")}
        arrays = {"excitation": "V/m", "amplitude_departure": "dB", "phase_departure": "degree", "flagged": "1"}
        places = {name: getattr(elements, name).tolist() for name in ("x", "y", "width", "height")}
        attributes = places | {"names": elements.names, "z": self.z, "limits": self.limits}
        return GroupLayout("elements", axes, arrays, shared=False, attributes=attributes)

    def direction_count(self, scan: Scan) -> float:
        return plane_wave_count(scan, scan.geometry.reach / 2, scan.geometry.reach / 2)

    def estimate(self, scan: Scan) -> Cost:
        return image_cost(self.layout.points, self.direction_count(scan))

    def input_issues(self) -> list[ScanIssue]:
        return [ScanIssue("file", caution) for caution in self.elements.cautions]

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        figures = transformed.diagnostics
        excitation = self._excitations(transformed, advance)
        peak = Directions.single(figures["peak_theta_deg"], figures["peak_phi_deg"])
        phase_slope = wavenumber_of(transformed.frequency) * peak.radial()[:2, 0, 0]
        departure, flagged = departures(self.elements, excitation, phase_slope, self.limits)

        figures["flagged_elements"] = int(flagged.sum())
        if flagged.any():
            transformed.issues.append(self._outliers(departure, np.flatnonzero(flagged)))
        if transformed.ranks.everyone.is_root:
            yield np.arange(excitation.size), [excitation, *departure, np.where(flagged, 1.0, 0.0)]

    def _excitations(self, transformed: Transformed, advance: Advance) -> Complex:
        ranks, frequency = transformed.ranks, transformed.frequency
        rule = mean_rule(self.elements, wavenumber_of(frequency))
        points = Plane(rule.x, rule.y, self.z)
        source = transformed.source.out_to(self.max_theta)
        own_field = back_project_to_points(transformed.quickest, frequency, source, points, ranks, advance)
        means = ranks.everyone.allreduce_sum(rule.means(own_field))
        return dominant(means)

    def _outliers(self, departure: Real, flagged: Index) -> ScanIssue:
        amplitude, phase = departure
        named = [
            f"{self.elements.names[each]} ({amplitude[each]:+z.1f} dB, {phase[each]:+z.0f}°)"
            for each in flagged[:_MOST_NAMED]
        ]
        if flagged.size > _MOST_NAMED:
            named.append("…")
        message = (
            f"{counted(flagged.size, 'element')} out of line (limits {self.limits[0]:g} dB, {self.limits[1]:g}°): "
            f"{', '.join(named)}. See excitations.csv."
        )
        return ScanIssue("outliers", message, flagged.size)

"""The excitation of each listed panel or element, with outliers flagged."""

from dataclasses import dataclass

import numpy as np

from hpcnf.analysis.elements import departures, dominant, mean_rule
from hpcnf.methods.back_projection import back_project_to_points
from hpcnf.model.directions import Directions
from hpcnf.model.elements import Elements
from hpcnf.model.fields import Plane
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import counted, wavenumber_of
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.pipeline.outputs.output import Advance, Rows, Transformed
from hpcnf.store.result import GroupLayout

_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class ElementTable:
    """Runs after the beam's figures, whose peak it needs. `limits` are in dB and in degrees."""

    elements: Elements
    z: float
    limits: tuple[float, float]
    max_theta: float | None

    @property
    def part(self) -> GroupLayout:
        elements = self.elements
        arrays = {"excitation": "V/m", "amplitude_departure": "dB", "phase_departure": "degree", "flagged": "1"}
        places = {name: getattr(elements, name).tolist() for name in ("x", "y", "width", "height")}
        attributes = places | {"names": elements.names, "z": self.z, "limits": self.limits}
        return GroupLayout(
            "elements", {"element": (np.arange(elements.x.size, dtype=np.float64), "1")}, arrays, False, attributes
        )

    def compute(self, solution: Transformed, ranks: RankGrid, block: int, advance: Advance) -> Rows:
        wavenumber, figures = wavenumber_of(solution.frequency), solution.diagnostics
        rule = mean_rule(self.elements, wavenumber)
        source = solution.source.out_to(self.max_theta)
        points = Plane(rule.x, rule.y, self.z)
        part = back_project_to_points(solution.quickest, solution.frequency, source, points, ranks, advance)
        excitation = dominant(np.sum(ranks.everyone.allgather(rule.means(part)), axis=0))
        peak = Directions.single(figures["peak_theta_deg"], figures["peak_phi_deg"])
        departure, flagged = departures(self.elements, excitation, wavenumber * peak.radial()[:2, 0, 0], self.limits)

        figures["flagged_elements"] = count = int(flagged.sum())
        if count:
            named = [
                f"{self.elements.names[each]} ({departure[0, each]:+z.1f} dB, {departure[1, each]:+z.0f}°)"
                for each in np.flatnonzero(flagged)[:_MOST_NAMED]
            ]
            message = (
                f"{counted(count, 'element')} out of line (limits {self.limits[0]:g} dB, {self.limits[1]:g}°): "
                f"{', '.join(named)}{', …' * (count > _MOST_NAMED)}. See excitations.csv."
            )
            solution.issues.append(ScanIssue("outliers", message, count))
        if ranks.everyone.is_root:
            yield np.arange(excitation.size), [excitation, *departure, np.where(flagged, 1.0, 0.0)]

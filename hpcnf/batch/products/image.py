"""The field on a plane."""

from dataclasses import dataclass

import numpy as np

from hpcnf.batch.produce import Advance, Rows, Solution
from hpcnf.methods.back_projection import back_project
from hpcnf.model.arrays import Complex
from hpcnf.model.fields import Plane
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.partition import blocks
from hpcnf.store.result import Part


@dataclass(frozen=True, eq=False)
class ApertureImage:
    """By default it uses every direction in which the pattern can be used."""

    plane: Plane
    max_theta: float | None = None

    @property
    def part(self) -> Part:
        axes = {"y": (self.plane.y, "m"), "x": (self.plane.x, "m")}
        return Part("aperture", axes, {"e_x": "V/m", "e_y": "V/m"}, attributes={"z": self.plane.z})

    def own_part(self, solution: Solution, crew: Crew, advance: Advance) -> Complex:
        source = solution.source.out_to(self.max_theta)
        solution.diagnostics["aperture_cone_deg"] = min(source.max_theta, 90.0)
        return back_project(solution.pattern, solution.frequency, source, self.plane, crew, advance)

    def compute(self, solution: Solution, crew: Crew, block: int, advance: Advance) -> Rows:
        part, everyone = self.own_part(solution, crew, advance), crew.everyone
        runs = blocks(part.shape[1], block)
        totals = [everyone.sum_to(part[:, rows], number % everyone.size) for number, rows in enumerate(runs)]
        for rows, total in zip(runs, totals, strict=True):
            if total is not None:
                yield np.arange(rows.start, rows.stop), list(total)

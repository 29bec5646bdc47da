"""The field on a plane."""

from dataclasses import dataclass

import numpy as np

from hpcnf.methods.back_projection import back_project
from hpcnf.model.arrays import Complex
from hpcnf.model.fields import Plane
from hpcnf.parallel.cost import image_room
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.pipeline.outputs.output import Advance, Rows, Transformed
from hpcnf.store.result import GroupLayout

PIXEL_BYTES = 300
"""Of the image, of half as many waves and their part of it, and of the finer grid of its non-uniform FFT."""


@dataclass(frozen=True, eq=False)
class ApertureImage:
    """By default it uses every direction in which the pattern can be used."""

    plane: Plane
    max_theta: float | None = None

    @property
    def part(self) -> GroupLayout:
        axes = {"y": (self.plane.y, "m"), "x": (self.plane.x, "m")}
        return GroupLayout("aperture", axes, {"e_x": "V/m", "e_y": "V/m"}, attributes={"z": self.plane.z})

    def own_part(self, solution: Transformed, ranks: RankGrid, advance: Advance, rows: slice = slice(None)) -> Complex:
        source = solution.source.out_to(self.max_theta)
        solution.diagnostics["aperture_cone_deg"] = min(source.max_theta, 90.0)
        return back_project(solution.pattern, solution.frequency, source, self.plane, ranks, advance, rows)

    def compute(self, solution: Transformed, ranks: RankGrid, block: int, advance: Advance) -> Rows:
        """An image that outgrows its room is made in bands, each of which sweeps the pattern again."""
        everyone, height = ranks.everyone, self.plane.y.size
        fitting = min(image_room(ranks.spare) / (PIXEL_BYTES * self.plane.x.size), height)
        bands = blocks(height, height if fitting == height else block * max(int(fitting) // block, 1))
        for band in bands:
            part = self.own_part(solution, ranks, lambda share: advance(share / len(bands)), band)
            for number, rows in enumerate(blocks(part.shape[1], block), band.start // block):
                if (total := everyone.reduce_sum(part[:, rows], number % everyone.size)) is not None:
                    yield band.start + np.arange(rows.start, rows.stop), list(total)

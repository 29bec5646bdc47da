"""The field on a plane."""

from dataclasses import dataclass

import numpy as np

from hpcnf.methods.back_projection import back_project
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern, Plane
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.parallel.cost import LEAST_IMAGE_BYTES, Cost, image_room
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import Advance
from hpcnf.patterns.cone import SourceRegion
from hpcnf.pipeline.outputs.output import Output, Rows
from hpcnf.pipeline.outputs.sizes import plane_wave_count
from hpcnf.store.layout import GroupLayout, RowRuns

_PIXEL_BYTES = 300  # The image, half as many waves with their part of it, and the finer grid of its non-uniform FFT.
_PIXEL_SECONDS = 2e-7
_WAVE_SECONDS = 1.2e-6  # To spread one plane wave onto the image.


def image_cost(pixels: float, waves: float) -> Cost:
    """The cost of summing so many plane `waves` at so many `pixels`."""
    image = _PIXEL_BYTES * pixels
    sweep = _WAVE_SECONDS * waves
    return Cost(
        whole=min(image, LEAST_IMAGE_BYTES), shared=sweep, serial=_PIXEL_SECONDS * pixels, image=image, sweep=sweep
    )


def pattern_to_image(
    transformed: Transformed, pattern: Pattern, max_theta: float | None
) -> tuple[Pattern, SourceRegion]:
    """The `pattern` to back-project and its region, out to `max_theta` if that is given.

    A partial sphere gives all the directions that it scanned. Those near its edge are too doubtful for the beam's
    figures, but an image is sharper with them than without.
    """
    if transformed.zero_filled is None:
        return pattern, transformed.source.out_to(max_theta)
    scanned = transformed.crossing_power.cone if transformed.crossing_power else 90.0
    return transformed.zero_filled, transformed.source.out_to(max_theta or scanned)


def review_boresight(transformed: Transformed) -> list[ScanIssue]:
    """Warn if the scan does not support +z, from round which an image is made."""
    if not (transformed.doubtful and transformed.doubtful(Directions.single(0, 0)).any()):
        return []
    message = (
        "the aperture's plane faces +z, but the pattern is doubtful in that direction, and so is the image. If the "
        "antenna points along another axis, import the scan with --boresight."
    )
    return [ScanIssue("doubtful_aperture", message)]


@dataclass(frozen=True, eq=False)
class ApertureImage(Output):
    """The pattern out to `max_theta`, back-projected onto a `plane`. By default all of the usable pattern is taken."""

    plane: Plane
    max_theta: float | None = None

    @property
    def layout(self) -> GroupLayout:
        axes = {"y": (self.plane.y, "m"), "x": (self.plane.x, "m")}
        return GroupLayout("aperture", axes, {"e_x": "V/m", "e_y": "V/m"}, attributes={"z": self.plane.z})

    def direction_count(self, scan: Scan) -> float:
        return plane_wave_count(scan, np.abs(self.plane.x).max(), np.abs(self.plane.y).max())

    def estimate(self, scan: Scan) -> Cost:
        return image_cost(self.layout.points, self.direction_count(scan))

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        transformed.issues.extend(review_boresight(transformed))
        everyone = transformed.ranks.everyone
        bands = self._bands(runs.chunk, transformed.ranks.spare)
        for band in bands:
            part = self.own_part(transformed, lambda share: advance(share / len(bands)), band)
            rows = np.arange(band.start, band.stop)
            writer = runs.writer_of(rows, everyone.size)
            by_writer = part.swapaxes(0, 1)[np.argsort(writer, kind="stable")]
            del part
            total = everyone.reduce_scatter_sum(by_writer, np.bincount(writer, minlength=everyone.size).tolist())
            if total.size:
                yield rows[writer == everyone.rank], list(total.swapaxes(0, 1))

    def own_part(self, transformed: Transformed, advance: Advance, rows: slice = slice(None)) -> Complex:
        """This rank's part of (Ex, Ey) in these `rows`. The parts of all ranks add up to the field."""
        pattern, source = pattern_to_image(transformed, transformed.pattern, self.max_theta)
        transformed.diagnostics["aperture_cone_deg"] = min(source.max_theta, 90.0)
        return back_project(pattern, transformed.frequency, source, self.plane, transformed.ranks, advance, rows)

    def _bands(self, chunk: int, spare: float) -> list[slice]:
        """Cut an image that outgrows the `spare` bytes into bands of whole chunks. Each sweeps the pattern again."""
        height = self.plane.y.size
        rows_that_fit = image_room(spare) / (_PIXEL_BYTES * self.plane.x.size)
        if rows_that_fit >= height:
            return blocks(height, height)
        return blocks(height, chunk * max(int(rows_that_fit) // chunk, 1))

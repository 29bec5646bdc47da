"""From a far field alone to the field on a plane."""

import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from hpcnf.errors import FrequencyFailed, InputError
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Hints
from hpcnf.job.defaults import check_size
from hpcnf.job.fingerprint import settings_digest
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Plane
from hpcnf.model.issues import ONE_COMPONENT, ScanIssue
from hpcnf.parallel.cost import REPORT_BYTES, Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget, find_threads
from hpcnf.patterns.tabulated import TabulatedPattern, unmasked_rows
from hpcnf.pipeline.outputs.aperture import ApertureImage, image_cost
from hpcnf.pipeline.outputs.output import OutputWriter
from hpcnf.report.outputs import is_output_in
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.run import run_and_report
from hpcnf.store.fingerprints import content_digest
from hpcnf.store.result import RESULT_NAME, locate

_EDGE_LIMIT_DB = -50.0


def far_field_of_table(
    frequency: float, theta: Real, phi: Real, field: Complex, max_theta: float | None, ranks: RankGrid
) -> Transformed:
    """Interpolate a `field` (2, theta, phi), out to `max_theta` or to its first masked direction.

    Every one of `ranks` holds the whole table.
    """
    wanted = abs(theta) <= (max_theta or 180.0) + 1e-9
    theta, field = theta[wanted], field[:, wanted]
    unmasked = unmasked_rows(theta, field)
    pattern = TabulatedPattern(theta[unmasked], phi, field[:, unmasked])

    issues = pattern.issues("the far field")
    if not unmasked.all() and pattern.max_theta < 90:
        message = (
            f"the far field has masked directions beyond θ = {pattern.max_theta:g}°, so the image leaves out all that "
            "lies beyond. [aperture] in the scan's job uses every direction that is not masked."
        )
        issues.append(ScanIssue("masked_pattern", message, -pattern.max_theta))
    if pattern.max_theta < 89 and pattern.edge_db > _EDGE_LIMIT_DB:
        message = (
            f"the far field stops at θ = {pattern.max_theta:g}°, where it is {pattern.edge_db:.0f} dB of the peak "
            f"(limit {_EDGE_LIMIT_DB:.0f} dB), so the image is blurred. Use a pattern that reaches further."
        )
        issues.append(ScanIssue("truncated_pattern", message, pattern.edge_db))
    ranks = replace(ranks, each_has_all=True)
    return Transformed(float(frequency), pattern, pattern.source(frequency), ranks, issues=issues)


def back_project_file(
    far: FarFieldFile,
    hints: Hints,
    plane: Plane,
    group: RankGroup,
    *,
    max_theta: float | None,
    folder: Path,
    overwrite: bool,
    bar: bool,
) -> None:
    """Write the image of a far-field file to `folder`. `far` was read with these `hints`, and has its frequencies."""
    path = locate(Path(far.name))
    if is_output_in(folder, path):
        raise InputError(f"the output would replace {path}, which is the input. Choose another folder.")
    check_size("--x and --y", plane.y, plane.x)
    one_thread_at_a_time = threading.Lock()  # Threads share the file's position.

    def process_frequency(index: int, ranks: RankGrid, writers: Sequence[OutputWriter], _: Advance) -> Transformed:
        if index in far.failures:
            raise FrequencyFailed("input", f"{path} holds no far field there: {far.failures[index]}")
        with one_thread_at_a_time:
            field = far.read(index)
        try:
            transformed = far_field_of_table(far.frequency[index], far.theta, far.phi, field, max_theta, ranks)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        del field
        for writer in writers:
            writer.write(index, transformed)
        return transformed

    image = ApertureImage(plane)
    record = {
        "method": "back_projection",
        "input": {"path": str(path), "fingerprint": content_digest(path, group)},
        "job_fingerprint": settings_digest([plane.x, plane.y, plane.z, max_theta, far.frequency, asdict(hints)]),
    }
    job = ResolvedJob(
        frequency=far.frequency,
        process_frequency=process_frequency,
        outputs=[image],
        planner=RunPlanner(_cost(far.theta.size * far.phi.size, image.layout.points), find_budget(None, group)),
        threads=find_threads(None, group),
        result=folder / RESULT_NAME,
        overwrite=overwrite,
        record=record,
        label="back-projection",
        issues=_review_file(far, path),
    )
    run_and_report(job, group, bar=bar)


def _review_file(far: FarFieldFile, path: Path) -> list[ScanIssue]:
    issues = list(far.issues)
    if far.only is not None:
        message = f"{path} holds only the {far.only} component, so the other is zero."
        issues.append(ScanIssue(ONE_COMPONENT, message))
    if far.scale == "gain":
        message = f"{path} is scaled as gain and not in volts, so the image's level is not in V/m."
        issues.append(ScanIssue("scales", message))
    return issues


def _cost(directions: int, pixels: int) -> Cost:
    """The cost of one frequency, whose table of so many `directions` each rank holds whole."""
    table = Cost(whole=400 * directions, read=32 * directions, serial=1e-6 * directions, swept=5e-7 * directions)
    return table + image_cost(pixels, directions) + Cost(written=32 * pixels, at_end=REPORT_BYTES)

"""From a far field alone to the field on a plane."""

import threading
from dataclasses import asdict, replace
from pathlib import Path

from hpcnf.errors import FrequencyFailed, InputError
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Hints
from hpcnf.job.defaults import check_size
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Plane
from hpcnf.model.issues import ONE_COMPONENT, ScanIssue
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget, find_threads
from hpcnf.patterns.tabulated import TabulatedPattern, unmasked_rows
from hpcnf.pipeline.cost import table_cost
from hpcnf.pipeline.outputs.aperture import ApertureImage
from hpcnf.pipeline.outputs.output import Advance, Transformed
from hpcnf.report.outputs import DERIVED_FILES
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.resolved_job import Order
from hpcnf.runner.run import deliver, settings_digest
from hpcnf.store.header import content_digest
from hpcnf.store.result import RESULT_NAME, locate

_EDGE_LIMIT_DB = -50.0


def solve_table(frequency: float, theta: Real, phi: Real, field: Complex, max_theta: float | None) -> Transformed:
    kept = abs(theta) <= (max_theta or 180.0) + 1e-9
    theta, field = theta[kept], field[:, kept]
    known = unmasked_rows(theta, field)
    pattern = TabulatedPattern(theta[known], phi, field[:, known])
    masked = (
        f"the far field has masked directions beyond θ = {pattern.max_theta:g}°, so the image leaves out all that lies "
        "beyond. [aperture] in the scan's job uses every direction that is not masked."
    )
    issues = pattern.issues("the far field")
    issues += ScanIssue("masked_pattern", masked, -pattern.max_theta).only_if(
        not known.all() and pattern.max_theta < 90
    )
    if pattern.max_theta < 89 and pattern.edge_db > _EDGE_LIMIT_DB:
        message = (
            f"the far field stops at θ = {pattern.max_theta:g}°, where it is {pattern.edge_db:.0f} dB of the peak "
            f"(limit {_EDGE_LIMIT_DB:.0f} dB), so the image is blurred. Use a pattern that reaches further."
        )
        issues.append(ScanIssue("truncated_pattern", message, pattern.edge_db))
    return Transformed(float(frequency), pattern, pattern.source(frequency), issues=issues)


def image(
    far: FarFieldFile,
    hints: Hints,
    plane: Plane,
    max_theta: float | None,
    folder: Path,
    group: RankGroup,
    overwrite: bool,
    bar: bool,
) -> None:
    """`far` was read with these `hints`, and has its frequencies."""
    path, issues = locate(Path(far.name)), list(far.issues)
    if path.resolve() in [(folder / own).resolve() for own in (RESULT_NAME, *DERIVED_FILES)]:
        raise InputError(f"the output would replace {path}, which is the input. Choose another folder.")
    if far.only is not None:
        issues.append(
            ScanIssue(ONE_COMPONENT, f"{path} holds only the {'xy'[far.only]} component, so the other is zero.")
        )
    if far.scale == "gain":
        issues.append(
            ScanIssue("scales", f"{path} is scaled as gain and not in volts, so the image's level is not in V/m.")
        )
    one_at_a_time = threading.Lock()  # Threads share the file's position.
    check_size("--x and --y", plane.y, plane.x)

    def solve(index: int, ranks: RankGrid, advance: Advance) -> Transformed:
        if index in far.failures:
            raise FrequencyFailed("input", f"{path} holds no far field there: {far.failures[index]}")
        with one_at_a_time:
            field = far.read(index)
        try:
            solution = solve_table(far.frequency[index], far.theta, far.phi, field, max_theta)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return replace(solution, ranks=replace(ranks, each_has_all=True))

    record = {
        "method": "back_projection",
        "input": {"path": str(path), "fingerprint": group.on_root(lambda: content_digest(path))},
        "job_fingerprint": settings_digest([plane.x, plane.y, plane.z, max_theta, far.frequency, asdict(hints)]),
    }
    product = ApertureImage(plane)
    planner = RunPlanner(table_cost(far.theta, far.phi, product.part), find_budget(None, group))
    order = Order(
        "back-projection", far.frequency, solve, planner, [product], record, issues, find_threads(None, group)
    )
    deliver(order, folder, True, overwrite, group, bar)

"""From a far field alone to the field on a plane, and to the excitations of an array's elements."""

import math
import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import get_args

import numpy as np

from hpcnf.errors import FrequencyFailed, InputError
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Hints
from hpcnf.job.defaults import check_size
from hpcnf.job.fingerprint import settings_digest
from hpcnf.job.schema import ElementsTable
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Plane
from hpcnf.model.issues import ONE_COMPONENT, ScanIssue
from hpcnf.model.units import wavelength_of
from hpcnf.parallel.cost import REPORT_BYTES, Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget, find_threads
from hpcnf.patterns.tabulated import TabulatedPattern, unmasked_rows
from hpcnf.pipeline.outputs.aperture import ApertureImage, image_cost
from hpcnf.pipeline.outputs.element_choices import read_elements_within, stated_pattern
from hpcnf.pipeline.outputs.elements import ElementTable
from hpcnf.pipeline.outputs.output import OutputWriter
from hpcnf.report.outputs import is_output_in
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.run import run_and_report
from hpcnf.store.fingerprints import content_digest
from hpcnf.store.header import read_header
from hpcnf.store.result import RESULT_NAME, locate

_EDGE_LIMIT_DB = -50.0
_FIRST_HINTS = ("columns", "units", "variables", "axes", "grid", "snake", "geometry", "request")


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
            "lies beyond. [aperture] in the scan's job uses every direction that was scanned."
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


def element_options(
    file: Path | None, pattern: str | None, amplitude_limit: float | None, phase_limit: float | None
) -> ElementsTable | None:
    """The command's options as a job's [elements] table. The `pattern` is a kind's name or a file's."""
    kinds = get_args(ElementsTable.model_fields["pattern"].annotation)
    options = {
        "pattern" if pattern in kinds else "pattern_file": pattern,
        "amplitude_limit": amplitude_limit,
        "phase_limit": phase_limit,
    }
    given = {key: value for key, value in options.items() if value is not None}
    if file is None:
        if given:
            raise InputError("--element-pattern, --amplitude-limit and --phase-limit need --elements. Give the list.")
        return None
    if pattern is not None and pattern not in kinds and not Path(pattern).exists():
        raise InputError(f"--element-pattern: '{pattern}' is no file, and no kind. Use one of: {', '.join(kinds)}.")
    return ElementsTable.model_validate(given | {"file": str(file)})


def back_project_file(
    far: FarFieldFile,
    hints: Hints,
    group: RankGroup,
    *,
    x: Real | None,
    y: Real | None,
    z: float,
    elements: ElementsTable | None,
    max_theta: float | None,
    folder: Path,
    overwrite: bool,
    bar: bool,
) -> None:
    """Write the image of a far-field file to `folder`. `far` was read with these `hints`, and has its frequencies."""
    path = locate(Path(far.name))
    if is_output_in(folder, path):
        raise InputError(f"the output would replace {path}, which is the input. Choose another folder.")
    table = _element_table(far, path, elements, z) if elements else None
    plane = _choose_plane(x, y, z, table, wavelength_of(far.frequency.max()))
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
    cost = _cost(far.theta.size * far.phi.size, image.layout.points)
    settings: list[object] = [plane.x, plane.y, plane.z, max_theta, far.frequency, _stated(hints)]
    issues = _review_file(far, path)
    if elements and table:
        cost += table.fit_cost(far.frequency, _widest_reach(far))
        settings.append(_element_settings(elements, folder, group))
        issues += table.input_issues()
    record = {
        "method": "back_projection",
        "input": {"path": str(path), "fingerprint": content_digest(path, group)},
        "job_fingerprint": settings_digest(settings),
    }
    job = ResolvedJob(
        frequency=far.frequency,
        process_frequency=process_frequency,
        outputs=[image, table] if table else [image],
        planner=RunPlanner(cost, find_budget(None, group)),
        threads=find_threads(None, group),
        result=folder / RESULT_NAME,
        overwrite=overwrite,
        record=record,
        label="back-projection",
        issues=issues,
    )
    run_and_report(job, group, bar=bar)


def _element_table(far: FarFieldFile, path: Path, table: ElementsTable, z: float) -> ElementTable:
    diagnostics = read_header(path, "result")["diagnostics"] if far.format == "result" else []
    return ElementTable(
        elements=read_elements_within(Path(table.file), _widest_reach(far), "the far field's limit of"),
        z=z,
        limits=(table.amplitude_limit, table.phase_limit),
        max_theta=None,
        valid_angle=min((entry.get("valid_angle_deg") or 90.0 for entry in diagnostics), default=90.0),
        pattern=stated_pattern(table, Path(), far.frequency),
    )


def _widest_reach(far: FarFieldFile) -> float:
    """A bound on the antenna's radius: twice what the far field's θ step can resolve."""
    step = np.ptp(far.theta) / max(far.theta.size - 1, 1)
    return wavelength_of(far.frequency.min()) / math.radians(step or 90.0)


def _choose_plane(x: Real | None, y: Real | None, z: float, table: ElementTable | None, wavelength: float) -> Plane:
    """The image's plane. An axis that is not given covers the elements and a margin, in steps of λ/3."""

    def covering(centres: Real, sizes: Real) -> Real:
        step = wavelength / 3
        first, last = (centres - sizes / 2).min() / step, (centres + sizes / 2).max() / step
        return step * np.arange(math.floor(first) - 4, math.ceil(last) + 5, dtype=np.float64)

    if table:
        x = covering(table.elements.x, table.elements.width) if x is None else x
        y = covering(table.elements.y, table.elements.height) if y is None else y
    if x is None or y is None:
        raise InputError("the image's grid is missing. Give --x and --y, as START:STOP:STEP, or --elements.")
    check_size("--x and --y", y, x)
    return Plane(x, y, z)


def _stated(hints: Hints) -> dict[str, object]:
    """The hints as stored results have their digest. Later ones count only when they are given."""
    return {name: value for name, value in asdict(hints).items() if value or name in _FIRST_HINTS}


def _element_settings(table: ElementsTable, folder: Path, group: RankGroup) -> dict[str, object]:
    """The table's keys, with each file's content in place of its name."""
    settings: dict[str, object] = dict(table)
    for key in ("file", "pattern_file"):
        if name := getattr(table, key):
            path = locate(Path(name))
            if is_output_in(folder, path):
                raise InputError(f"the output would replace {path}, which is an input. Choose another folder.")
            settings[key] = content_digest(path, group)
    return settings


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

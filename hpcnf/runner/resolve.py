"""From a job and its scan to the order that the ranks carry out."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.analysis.beam import BeamSettings
from hpcnf.analysis.cuts import cut_offsets
from hpcnf.errors import InputError
from hpcnf.formats.elements import read_elements
from hpcnf.job.defaults import check_size, choose_angles, choose_plane
from hpcnf.job.schema import ApertureTable, Job, resolve
from hpcnf.methods.base import FitSettings, Settings
from hpcnf.methods.registry import choose_method
from hpcnf.model.elements import Elements
from hpcnf.model.issues import ONE_COMPONENT, ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.model.units import SAME_FREQUENCY, format_frequency, format_length, wavenumber_of
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget, find_threads
from hpcnf.pipeline.cost import job_cost
from hpcnf.pipeline.frequency import Solver
from hpcnf.pipeline.outputs.aperture import ApertureImage
from hpcnf.pipeline.outputs.elements import ElementTable
from hpcnf.pipeline.outputs.figures import BeamFigures, Standard, of_standard
from hpcnf.pipeline.outputs.grids import GRIDS, PatternGrid
from hpcnf.pipeline.outputs.output import Output
from hpcnf.pipeline.setup import check_coverage, gain_curve, make_solver
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.resolved_job import Order
from hpcnf.store.archive import open_archive


def make_order(job: Job, folder: Path, scan: Scan, record: dict[str, Any], group: RankGroup) -> Order:
    """`folder` is the job file's."""
    aperture, solver = job.aperture or ApertureTable(), make_solver(job, folder, scan)
    grids = _grids(job, scan, solver.max_theta)
    widest = max(grid.widest_theta for grid in grids)
    most = round(scan.geometry.max_theta)
    if job.figures.max_theta and job.figures.max_theta > most:
        raise InputError(
            f"figures.max_theta is {job.figures.max_theta:g}°, but a {scan.geometry.kind} scan's pattern ends at "
            f"{most}°. Lower it."
        )
    check_coverage(job, solver, max(widest, aperture.max_theta or 0, job.figures.max_theta or 0))
    solver = replace(solver, widest_theta=widest, surveyed=True)

    size = wavenumber_of(scan.frequency[-1]) * math.hypot(scan.geometry.reach, max(map(abs, scan.geometry.heights)))
    settings = BeamSettings(job.polarisation.co_polar, job.polarisation.reference, job.figures.cut_angle)
    standard = _standard(job, folder, solver)
    one_component = frozenset(issue.frequency for issue in scan.issues if issue.kind == ONE_COMPONENT)
    products: list[Output] = list(grids)
    size = min(size, scan.geometry.highest_degree)
    if not scan.geometry.is_cut:
        products.append(
            BeamFigures(cut_offsets(size), settings, job.figures.max_theta, _watts(job), standard, one_component)
        )
    elif needless := job.model_fields_set & {"aperture", "elements", "gain", "figures"}:
        raise InputError(f"[{min(needless)}] needs more than the single cut that this scan is. Remove it.")
    if job.transform.range and (other := job.model_fields_set & {"aperture", "elements", "gain"}):
        raise InputError(
            f"[{min(other)}] needs the far field, but transform.range asks for a finite range. Keep one of them."
        )
    if job.aperture:
        products.append(ApertureImage(choose_plane(scan, aperture.x, aperture.y, aperture.z), aperture.max_theta))
    issues = solver.scan_issues(widest)
    if standard:
        issues += map(of_standard, standard.solver.scan_issues(None))
    if job.elements:
        elements = _elements(resolve(folder, job.elements.file), scan)
        limits = job.elements.amplitude_limit, job.elements.phase_limit
        products.append(ElementTable(elements, aperture.z, limits, aperture.max_theta))
        issues += [ScanIssue("file", caution) for caution in elements.cautions]
    record = record | {"method": solver.method.name, "method_reason": solver.reason, "probe": job.probe.model}
    planner = RunPlanner(
        job_cost(
            solver, standard.solver if standard else None, [product.part for product in products], job.output.report
        ),
        find_budget(job.parallel.memory, group),
        job.parallel.model_dump(include={"frequencies", "theta", "rings"}, exclude_none=True),
        job.parallel.split,
        solver.whole_crew,
        scan.geometry,
    )
    return Order(
        "transform",
        scan.frequency,
        solver,
        planner,
        products,
        record,
        issues,
        find_threads(job.parallel.threads, group),
    )


def _grids(job: Job, scan: Scan, max_theta: float) -> list[PatternGrid]:
    axes = {
        "far_field": choose_angles(scan, job.far_field.theta, job.far_field.phi, job.corrections.edge_taper, max_theta)
    }
    for name, (rows, columns, *_) in GRIDS.items():
        if name not in axes and (table := getattr(job, name)):
            axes[name] = getattr(table, rows), getattr(table, columns)
            check_size(name, *axes[name])
    if job.uv and max(np.abs(job.uv.u).max(), np.abs(job.uv.v).max()) > 1 + 1e-9:
        raise InputError("uv: u and v are direction cosines. Keep them between −1 and 1.")
    bases = tuple(dict.fromkeys(job.polarisation.store))
    limits = dict.fromkeys(GRIDS, max(max_theta, 90.0)) | {"uv": 90.0}
    return [PatternGrid(name, *pair, bases, job.polarisation.reference, limits[name]) for name, pair in axes.items()]


def _watts(job: Job) -> float | None:
    if job.gain.input_power and (job.probe.gain is not None or job.gain.standard):
        raise InputError(
            "gain.input_power is for samples in V/m; probe.gain and gain.standard are other ways to the gain. Keep one."
        )
    return job.gain.input_power if job.probe.gain is None else 1.0


def _standard(job: Job, folder: Path, solver: Solver) -> Standard | None:
    gain = gain_curve(job.gain.standard_gain, solver.scan.frequency, "gain.standard_gain")
    if job.gain.standard is None and gain is None:
        return None
    if job.gain.standard is None or gain is None:
        raise InputError("gain.standard and gain.standard_gain go together. Give both.")
    scan = open_archive(resolve(folder, job.gain.standard))
    spherical = not solver.scan.geometry.is_planar
    if scan.geometry.is_planar == spherical or scan.geometry.is_cut:
        raise InputError(
            f"gain.standard: {job.gain.standard} must be a {'spherical' if spherical else 'planar'} scan over its "
            "beam, as the antenna's is. Scan it so."
        )
    for frequency in solver.scan.frequency:
        if np.abs(scan.frequency / frequency - 1).min() > SAME_FREQUENCY:
            raise InputError(
                f"gain.standard: {job.gain.standard} was not scanned at {format_frequency(frequency)}. "
                "Scan the standard at every frequency of the antenna's scan."
            )
    # The probe and its channels are the same; the filter and the taper suit the other antenna only.
    settings = Settings(
        solver.settings.tolerance, least_squares=FitSettings(max_iterations=job.least_squares.max_iterations)
    )
    corrections = replace(
        solver.corrections, drift=solver.corrections.drift and scan.drift_references is not None, edge_taper=0.0
    )
    method, _ = choose_method("auto", scan, settings)
    return Standard(Solver(scan, method, settings, 10.0, solver.receiver, corrections, surveyed=True), gain)


def _elements(path: Path, scan: Scan) -> Elements:
    elements = read_elements(path)
    reach = np.maximum(np.hypot(elements.x, elements.y), np.hypot(elements.width, elements.height) / 2)
    if reach.max() > scan.geometry.reach:
        raise InputError(
            f"{path}: element '{elements.names[reach.argmax()]}' reaches {format_length(reach.max())} from the axis, "
            f"beyond the scan's {format_length(scan.geometry.reach)}. A bare number is metres: put any other unit "
            "in the column's title, as in 'x (mm)'."
        )
    return elements

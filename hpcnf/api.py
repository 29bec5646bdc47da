"""The public API. docs/python.md shows it in use."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcnf.analysis.polarisation import BASES
from hpcnf.errors import FrequencyFailed, InputError, ScanWarning, suggestion
from hpcnf.formats.arrays.own_layout import from_arrays
from hpcnf.formats.plan import read_plan
from hpcnf.importing.assemble import assemble
from hpcnf.importing.options import ImportOptions
from hpcnf.job.defaults import choose_angles
from hpcnf.job.schema import Processing, TransformTable, validate
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.axes import as_axis
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Aperture, FarField, Plane
from hpcnf.model.issues import ScanIssue, at_frequency, failure, is_failure, summarise
from hpcnf.model.scan import Scan
from hpcnf.model.units import parse_cone, parse_positive, parse_quantity
from hpcnf.parallel import stop
from hpcnf.parallel.launch import world
from hpcnf.parallel.rank_grid import RankGrid, no_progress
from hpcnf.pipeline.frequency import Solver
from hpcnf.pipeline.outputs.aperture import ApertureImage
from hpcnf.pipeline.outputs.grids import PatternGrid
from hpcnf.pipeline.outputs.output import Transformed
from hpcnf.pipeline.setup import check_coverage, make_solver
from hpcnf.postprocessing.back_project import solve_table
from hpcnf.report.tables import summary_rows
from hpcnf.runner.run import run
from hpcnf.store.archive import open_archive
from hpcnf.store.header import read_header, stored_issues
from hpcnf.store.result import load_aperture, load_far_field, locate
from hpcnf.weights.build import build_for_range

PathLike: TypeAlias = str | os.PathLike[str]


def scan_from_arrays(
    frequency: ArrayLike,
    field: ArrayLike,
    position: ArrayLike | Mapping[str, ArrayLike],
    *,
    aut_radius: float | None = None,
    basis: Literal["xy", "rho-phi"] = "xy",
    conjugate: bool = False,
    irregular: bool = False,
    plan: PathLike | None = None,
    position_tolerance: float | None = None,
    boresight: str = "z",
) -> Scan:
    """A scan from `frequency` (F,) in Hz, complex `field` (F, 2, N) and `position` (N, 3) in metres.

    `position` may instead map the names of other coordinates to their arrays, such as theta, phi and radius.
    The samples may come in any order; the geometry is detected and checked as by `hpcnf import`.
    The scan refers to `field` without copying it.
    """
    arrays: dict[str, Any] = {"frequency": frequency, "field": np.asarray(field)}
    arrays |= position if isinstance(position, Mapping) else {"position": position}
    radius, allowed = (
        None if each is None else parse_positive(each, "length") for each in (aut_radius, position_tolerance)
    )
    options = ImportOptions(
        aut_radius=radius,
        basis=basis,
        conjugate=conjugate,
        irregular=irregular,
        position_tolerance=allowed,
        boresight=boresight,
    )
    return assemble([from_arrays("the scan", "arrays", arrays)], options, read_plan(Path(plan)) if plan else None).scan


def open_scan(path: PathLike) -> Scan:
    """The scan in an archive. Its samples are read when a transform needs them."""
    return open_archive(Path(path))


def transform(
    scan: Scan,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    *,
    method: str = "auto",
    tolerance: float = 1e-7,
    radial_rule: Literal["accurate", "paper"] = "accurate",
    mode_filter: bool | float = False,
    range: float | None = None,
    probe: Mapping[str, Any] | None = None,
    corrections: Mapping[str, Any] | None = None,
    least_squares: Mapping[str, Any] | None = None,
    weights: Mapping[str, Any] | None = None,
) -> FarField:
    """The far field at every frequency, on the grid of `theta` and `phi` (degrees), in this process.

    The options and defaults are those of a job file, and `probe`, `corrections`, `least_squares` and `weights` are its
    tables of those names.
    Each doubt is raised as a `ScanWarning`. So is a frequency that fails, and holds NaN.
    """
    tables = _tables(
        probe,
        corrections,
        least_squares,
        weights,
        method=method,
        tolerance=tolerance,
        radial_rule=radial_rule,
        mode_filter=mode_filter,
        range=range,
    )
    solver, taper = make_solver(tables, Path(), scan), tables.corrections.edge_taper
    given = None if theta is None else as_axis(theta, "theta"), None if phi is None else as_axis(phi, "phi")
    theta, phi = choose_angles(scan, *given, taper, solver.max_theta)
    grid = PatternGrid("far_field", theta, phi, max_theta=max(solver.max_theta, 90.0))
    check_coverage(tables, solver, grid.widest_theta)
    solver = replace(solver, widest_theta=grid.widest_theta)
    issues = solver.scan_issues(grid.widest_theta)
    field = np.full((2, scan.frequency.size, theta.size, phi.size), np.nan, dtype=np.complex128)
    for index, solution in _solutions(solver, issues):
        for rows, values in grid.compute(solution, RankGrid(), 1, no_progress):
            field[0, index, rows], field[1, index, rows] = values
        issues += at_frequency(solution.issues, solution.frequency)
    _warn(issues)
    return FarField(scan.frequency.copy(), theta, phi, field[0], field[1])


def back_project(
    source: Scan | FarField,
    x: ArrayLike,
    y: ArrayLike,
    z: float = 0.0,
    *,
    max_theta: float | None = None,
    method: str = "auto",
    tolerance: float = 1e-7,
    radial_rule: Literal["accurate", "paper"] = "accurate",
    mode_filter: bool | float = False,
    probe: Mapping[str, Any] | None = None,
    corrections: Mapping[str, Any] | None = None,
    least_squares: Mapping[str, Any] | None = None,
    weights: Mapping[str, Any] | None = None,
) -> Aperture:
    """The tangential field on the plane at `z`, on the grid of `x` and `y` (metres), in this process.

    Directions beyond `max_theta` (degrees) are left out. The other options are those of `transform`,
    and are for a `source` that is a scan. Each doubt is raised as a `ScanWarning`.
    """
    tables = _tables(
        probe,
        corrections,
        least_squares,
        weights,
        method=method,
        tolerance=tolerance,
        radial_rule=radial_rule,
        mode_filter=mode_filter,
    )
    plane = Plane(as_axis(x, "x"), as_axis(y, "y"), parse_quantity(z, "length"))
    max_theta = None if max_theta is None else parse_cone(max_theta)
    frequency = as_axis(source.frequency, "frequency")
    solutions: Iterable[tuple[int, Transformed]]
    if isinstance(source, Scan):
        if source.geometry.is_cut:
            raise InputError("a single cut cannot be back-projected. Scan at least the forward part of the sphere.")
        solver = make_solver(tables, Path(), source)
        check_coverage(tables, solver, max_theta or 0.0)
        solver = replace(solver, widest_theta=max_theta or solver.widest_theta)
        image, issues = ApertureImage(plane, max_theta), solver.scan_issues(None)
        solutions = _solutions(solver, issues)
    else:
        if probe or corrections or least_squares or weights or dict(tables.transform) != dict(TransformTable()):
            raise InputError("a far field is back-projected as it is. Give these options to `transform` instead.")
        theta, phi, pair = _checked(source)
        solutions = enumerate(
            solve_table(each, theta, phi, pair[:, index], max_theta) for index, each in enumerate(frequency)
        )
        image, issues = ApertureImage(plane), []
    field = np.full((2, frequency.size, plane.y.size, plane.x.size), np.nan, dtype=np.complex128)
    for index, solution in solutions:
        field[:, index] = image.own_part(solution, RankGrid(), no_progress)
        issues += at_frequency(solution.issues, solution.frequency)
    _warn(issues)
    return Aperture(frequency, plane.x, plane.y, plane.z, field[0], field[1])


def polarisation(
    far_field: FarField, basis: Literal["ludwig3", "ludwig2", "circular", "ellipse"], reference: float = 0.0
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Two arrays shaped like `e_theta`: co and cross, azimuth and elevation, right and left hand, or
    axial ratio (dB) and tilt (degrees). `reference` turns the basis from x towards y, in degrees."""
    if basis not in BASES:
        raise InputError(f"there is no polarisation basis '{basis}'. {suggestion(basis, BASES)}")
    theta, phi, pair = _checked(far_field)
    first, second = BASES[basis].convert(pair, Directions.grid(theta, phi), reference)
    return first, second


def run_job(
    job: PathLike, *, scan: PathLike | None = None, output: PathLike | None = None, overwrite: bool = False
) -> Path:
    """Do what `hpcnf run` does, and return the output folder. `scan` and `output` replace the job's paths.

    Under an MPI launcher every rank must make the call, and they share the work. Progress and
    warnings go to the logger "hpcnf". USR1 and TERM raise `SystemExit` with status 75 on every rank.
    """
    group = world()
    with stop.listening(), group.failing_together():
        scan_path, folder = (None if path is None else Path(path) for path in (scan, output))
        folder = run(Path(job), group, scan_path=scan_path, output=folder, overwrite=overwrite)
        stop.check()  # A signal that came too late for this job is meant for the script's next one too.
    return folder


def build_weights(
    library: PathLike,
    frequency: ArrayLike,
    aut_radius: float,
    scan_radius: float,
    *,
    step: float | None = None,
    probe: Mapping[str, Any] | None = None,
    weights: Mapping[str, Any] | None = None,
) -> None:
    """Do what `hpcnf weights build` does for a range. Under an MPI launcher every rank must make the call."""
    group, radii = world(), [parse_positive(each, "length") for each in (aut_radius, scan_radius)]
    with group.failing_together():
        tables = _plain({"probe": probe, "weights": weights})
        build_for_range(
            Path(library), as_axis(frequency, "frequency"), radii[0], radii[1], step, tables, group, bar=False
        )


def read_far_field(path: PathLike, index: int | None = None) -> FarField:
    """The far field of a result or an output folder: at all frequencies, or at the one of this `index`."""
    _warn(_failures(path, index))
    return load_far_field(locate(Path(path)), index)


def read_aperture(path: PathLike, index: int | None = None) -> Aperture:
    """The aperture of a result or an output folder: at all frequencies, or at the one of this `index`."""
    _warn(_failures(path, index))
    return load_aperture(locate(Path(path)), index)


def read_figures(path: PathLike) -> list[dict[str, Any]]:
    """The rows of a result's `summary.csv`, one a frequency. A figure that does not exist is None."""
    return summary_rows(read_header(locate(Path(path)), "result"))


def _solutions(solver: Solver, issues: list[ScanIssue]) -> Iterator[tuple[int, Transformed]]:
    """At each frequency index that can be solved. The others' causes join `issues`, or are raised if none can."""
    failures: list[ScanIssue] = []
    for index, frequency in enumerate(solver.scan.frequency):
        try:
            yield index, solver(index, RankGrid())
        except FrequencyFailed as error:
            failures += at_frequency([failure(error.kind, str(error))], frequency)
    if len(failures) == solver.scan.frequency.size:
        raise InputError("\n".join(summarise(failures)))
    issues[:0] = failures


def _failures(path: PathLike, index: int | None) -> list[ScanIssue]:
    """One frequency that failed is refused by its reader."""
    if index is not None:
        return []
    return list(filter(is_failure, stored_issues(read_header(locate(Path(path)), "result"))))


def _plain(tables: dict[str, Mapping[str, Any] | None]) -> dict[str, Any]:
    """As a job file would give them."""
    return {
        name: {
            key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in (table or {}).items()
        }
        for name, table in tables.items()
    }


def _tables(*others: Mapping[str, Any] | None, **transform: object) -> Processing:
    names = "probe", "corrections", "least_squares", "weights"
    given = {key: value for key, value in transform.items() if value is not None}
    return validate(Processing, _plain({**dict(zip(names, others, strict=True)), "transform": given}))


def _checked(far_field: FarField) -> tuple[Real, Real, Complex]:
    """A caller's θ, φ and (Eθ, Eφ)."""
    theta, phi = as_axis(far_field.theta, "theta"), as_axis(far_field.phi, "phi")
    shape = np.size(far_field.frequency), theta.size, phi.size
    if not np.shape(far_field.e_theta) == np.shape(far_field.e_phi) == shape:
        raise InputError(f"e_theta and e_phi must both have shape (frequency, theta, phi) = {shape}.")
    return theta, phi, np.array([far_field.e_theta, far_field.e_phi], dtype=np.complex128)


def _warn(issues: list[ScanIssue]) -> None:
    for line in summarise(issues):
        warnings.warn(line, ScanWarning, stacklevel=3)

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
from hpcnf.importing.options import ImportOptions, parse_centre
from hpcnf.job.defaults import choose_angles
from hpcnf.job.reading import validate
from hpcnf.job.schema import ProcessingTables, TransformTable
from hpcnf.methods.method import PatternRequest, Transformed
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
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.pipeline.outputs.aperture import ApertureImage
from hpcnf.pipeline.outputs.grids import PatternGrid
from hpcnf.pipeline.setup import check_coverage, make_pipeline
from hpcnf.postprocessing.back_project import far_field_of_table
from hpcnf.report.tables import summary_rows
from hpcnf.runner.run import run_job_file
from hpcnf.store.archive import open_archive
from hpcnf.store.header import read_header, stored_issues
from hpcnf.store.layout import RowRuns
from hpcnf.store.result import load_aperture, load_far_field, locate
from hpcnf.weights.build import build_for_range

PathLike: TypeAlias = str | os.PathLike[str]


def scan_from_arrays(
    frequency: ArrayLike,
    field: ArrayLike,
    position: ArrayLike | Mapping[str, ArrayLike],
    *,
    probe_axes: ArrayLike | None = None,
    aut_radius: float | None = None,
    aut_width: float | None = None,
    aut_height: float | None = None,
    aut_centre: Iterable[float] | None = None,
    basis: Literal["xy", "rho-phi"] = "xy",
    conjugate: bool = False,
    irregular: bool = False,
    plan: PathLike | None = None,
    position_tolerance: float | None = None,
    boresight: str = "",
    x_axis: str = "",
) -> Scan:
    """A scan from `frequency` (F,) in Hz, complex `field` (F, 2, N) and `position` (N, 3) in metres.

    `position` may instead map the names of other coordinates to their arrays, such as theta, phi and radius.
    `probe_axes` (N, 2, 3) are the unit vectors of the two components of a probe in any pose, and `field` may then be
    (F, 1, N).
    The samples may come in any order; the geometry is detected and checked as by `hpcnf import`.
    The scan refers to `field` without copying it.
    """
    arrays: dict[str, Any] = {"frequency": frequency, "field": np.asarray(field)}
    arrays |= position if isinstance(position, Mapping) else {"position": position}
    if probe_axes is not None:
        arrays["probe_axes"] = probe_axes
    options = ImportOptions(
        aut_radius=_length_or_none(aut_radius),
        aut_width=_length_or_none(aut_width),
        aut_height=_length_or_none(aut_height),
        aut_centre=parse_centre(aut_centre),
        basis=basis,
        conjugate=conjugate,
        irregular=irregular,
        position_tolerance=_length_or_none(position_tolerance),
        boresight=boresight,
        x_axis=x_axis,
    )
    file = from_arrays("the scan", "arrays", arrays)
    scan_plan = read_plan(Path(plan)) if plan else None
    return assemble([file], options, scan_plan).scan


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
    spherical_fit: Mapping[str, Any] | None = None,
    weights: Mapping[str, Any] | None = None,
) -> FarField:
    """The far field at every frequency, on the grid of `theta` and `phi` (degrees), in this process.

    The options and defaults are those of a job file, and `probe`, `corrections`, `least_squares`, `spherical_fit` and
    `weights` are its tables of those names.
    Each doubt is raised as a `ScanWarning`. So is a frequency that fails, and holds NaN.
    """
    options = {"method": method, "tolerance": tolerance, "radial_rule": radial_rule, "mode_filter": mode_filter}
    tables = _tables(options | {"range": range}, probe, corrections, least_squares, spherical_fit, weights)
    pipeline = make_pipeline(tables, Path(), scan)

    theta = None if theta is None else as_axis(theta, "theta")
    phi = None if phi is None else as_axis(phi, "phi")
    theta, phi = choose_angles(scan, theta, phi, tables.corrections.edge_taper, pipeline.max_theta)
    grid = PatternGrid("far_field", theta, phi, max_theta=max(pipeline.max_theta, 90.0))
    check_coverage(tables, pipeline, grid.widest_theta)
    pipeline = replace(pipeline, request=PatternRequest(grid.widest_theta))

    issues = pipeline.scan_issues(grid.widest_theta)
    field = np.full((2, scan.frequency.size, theta.size, phi.size), np.nan, dtype=np.complex128)
    doubtful = np.ones(field.shape[1:], dtype=bool) if pipeline.method.marks_doubtful(scan) else None
    for index, transformed in _each_frequency(pipeline, issues):
        if doubtful is not None and transformed.doubtful:
            doubtful[index] = transformed.doubtful(Directions.grid(theta, phi))
        for rows, values in grid.compute(transformed, RowRuns(theta.size, chunk=1, run=theta.size), no_progress):
            field[0, index, rows], field[1, index, rows] = values
        issues += at_frequency(transformed.issues, transformed.frequency)
    _warn(issues, scan.frequency.size)
    return FarField(scan.frequency.copy(), theta, phi, field[0], field[1], doubtful)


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
    spherical_fit: Mapping[str, Any] | None = None,
    weights: Mapping[str, Any] | None = None,
) -> Aperture:
    """The tangential field on the plane at `z`, on the grid of `x` and `y` (metres), in this process.

    Directions beyond `max_theta` (degrees) are left out. The other options are those of `transform`,
    and are for a `source` that is a scan. Each doubt is raised as a `ScanWarning`.
    """
    options = {"method": method, "tolerance": tolerance, "radial_rule": radial_rule, "mode_filter": mode_filter}
    tables = _tables(options, probe, corrections, least_squares, spherical_fit, weights)
    plane = Plane(as_axis(x, "x"), as_axis(y, "y"), parse_quantity(z, "length"))
    max_theta = None if max_theta is None else parse_cone(max_theta)
    frequency = as_axis(source.frequency, "frequency")

    if isinstance(source, Scan):
        pipeline = _pipeline_for_image(tables, source, max_theta)
        image = ApertureImage(plane, max_theta)
        issues = pipeline.scan_issues(None)
        far_fields = _each_frequency(pipeline, issues)
    else:
        has_tables = probe or corrections or least_squares or spherical_fit or weights
        if has_tables or dict(tables.transform) != dict(TransformTable()):
            raise InputError("a far field is back-projected as it is. Give these options to `transform` instead.")
        theta, phi, pair = _checked(source)
        image = ApertureImage(plane)
        issues = []
        far_fields = (
            (index, far_field_of_table(each, theta, phi, pair[:, index], max_theta, RankGrid()))
            for index, each in enumerate(frequency)
        )

    field = np.full((2, frequency.size, plane.y.size, plane.x.size), np.nan, dtype=np.complex128)
    for index, transformed in far_fields:
        field[:, index] = image.own_part(transformed, no_progress)
        issues += at_frequency(transformed.issues, transformed.frequency)
    _warn(issues, frequency.size)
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
        scan_path = None if scan is None else Path(scan)
        folder = None if output is None else Path(output)
        folder = run_job_file(Path(job), group, scan_path=scan_path, output=folder, overwrite=overwrite)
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
    group = world()
    aut_radius = parse_positive(aut_radius, "length")
    scan_radius = parse_positive(scan_radius, "length")
    with group.failing_together():
        build_for_range(
            Path(library),
            as_axis(frequency, "frequency"),
            group,
            aut_radius=aut_radius,
            scan_radius=scan_radius,
            step=step,
            tables={"probe": _as_table(probe), "weights": _as_table(weights)},
            bar=False,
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


def _pipeline_for_image(tables: ProcessingTables, scan: Scan, max_theta: float | None) -> Pipeline:
    if scan.geometry.is_cut:
        raise InputError("a single cut cannot be back-projected. Scan at least the forward part of the sphere.")
    pipeline = make_pipeline(tables, Path(), scan)
    if not max_theta:
        return pipeline
    check_coverage(tables, pipeline, max_theta)
    return replace(pipeline, request=PatternRequest(max_theta))


def _each_frequency(pipeline: Pipeline, issues: list[ScanIssue]) -> Iterator[tuple[int, Transformed]]:
    """Yield each frequency's index and far field. Failures go to the front of `issues`, or are raised if all fail."""
    failures: list[ScanIssue] = []
    for index, frequency in enumerate(pipeline.scan.frequency):
        try:
            yield index, pipeline.process_frequency(index, RankGrid())
        except FrequencyFailed as error:
            failures += at_frequency([failure(error.kind, str(error))], frequency)
    if len(failures) == pipeline.scan.frequency.size:
        raise InputError("\n".join(summarise(failures)))
    issues[:0] = failures


def _failures(path: PathLike, index: int | None) -> list[ScanIssue]:
    """The failed frequencies to warn of when all are read. A single failed one is refused by its reader."""
    if index is not None:
        return []
    attributes = read_header(locate(Path(path)), "result")
    return [issue for issue in stored_issues(attributes) if is_failure(issue)]


def _length_or_none(value: float | None) -> float | None:
    return None if value is None else parse_positive(value, "length")


def _as_table(table: Mapping[str, Any] | None) -> dict[str, Any]:
    """A caller's table as a job file would give it, with paths as text."""
    return {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in (table or {}).items()}


def _tables(
    transform: Mapping[str, Any],
    probe: Mapping[str, Any] | None,
    corrections: Mapping[str, Any] | None,
    least_squares: Mapping[str, Any] | None,
    spherical_fit: Mapping[str, Any] | None,
    weights: Mapping[str, Any] | None,
) -> ProcessingTables:
    """Check a caller's options as the job file's tables of these names."""
    tables = {
        "probe": probe,
        "corrections": corrections,
        "least_squares": least_squares,
        "spherical_fit": spherical_fit,
        "weights": weights,
        "transform": {key: value for key, value in transform.items() if value is not None},
    }
    return validate(ProcessingTables, {name: _as_table(table) for name, table in tables.items()})


def _checked(far_field: FarField) -> tuple[Real, Real, Complex]:
    """Check a far field that the caller may have made, and return its θ, its φ and (Eθ, Eφ)."""
    theta, phi = as_axis(far_field.theta, "theta"), as_axis(far_field.phi, "phi")
    shape = np.size(far_field.frequency), theta.size, phi.size
    if not np.shape(far_field.e_theta) == np.shape(far_field.e_phi) == shape:
        raise InputError(f"e_theta and e_phi must both have shape (frequency, theta, phi) = {shape}.")
    return theta, phi, np.array([far_field.e_theta, far_field.e_phi], dtype=np.complex128)


def _warn(issues: list[ScanIssue], frequencies: int | None = None) -> None:
    for line in summarise(issues, frequencies):
        warnings.warn(line, ScanWarning, stacklevel=3)

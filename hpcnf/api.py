"""The public API. docs/python.md shows it in use."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hpcnf.analysis.sampling import scan_findings
from hpcnf.batch.choices import check_max_theta, choose_angles, choose_settings
from hpcnf.batch.image import solve_table
from hpcnf.batch.produce import Solution
from hpcnf.batch.run import run
from hpcnf.batch.solve import Solver
from hpcnf.errors import InputError, ScanWarning
from hpcnf.formats.arrays import from_arrays
from hpcnf.ingest.assemble import assemble
from hpcnf.ingest.options import ImportOptions
from hpcnf.methods import back_projection
from hpcnf.methods.base import RadialRule
from hpcnf.methods.table import choose_method
from hpcnf.model.axes import as_axis
from hpcnf.model.fields import Aperture, FarField, Plane
from hpcnf.model.findings import Finding, summarise
from hpcnf.model.scan import Scan
from hpcnf.model.units import parse_positive, parse_quantity
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.launch import world
from hpcnf.store.archive import open_archive
from hpcnf.store.result import load_aperture, load_far_field, locate

PathLike: TypeAlias = str | os.PathLike[str]


def scan_from_arrays(
    frequency: ArrayLike,
    field: ArrayLike,
    position: ArrayLike,
    *,
    aut_radius: float | None = None,
    basis: Literal["xy", "rho-phi"] = "xy",
    conjugate: bool = False,
) -> Scan:
    """A scan from `frequency` (F,) in Hz, complex `field` (F, 2, N) and `position` (N, 3) in metres.

    The samples may come in any order; the geometry is detected and checked as by `hpcnf import`.
    The scan refers to `field` without copying it.
    """
    arrays = {"frequency": frequency, "field": np.asarray(field), "position": position}
    radius = None if aut_radius is None else parse_positive(aut_radius, "length")
    options = ImportOptions(aut_radius=radius, basis=basis, conjugate=conjugate)
    return assemble([from_arrays("the scan", "arrays", arrays)], options).scan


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
    radial_rule: RadialRule = "accurate",
    mode_filter: bool | float = False,
) -> FarField:
    """The far field at every frequency, on the grid of `theta` and `phi` (degrees), in this process.

    The options and defaults are those of a job file. Each doubt is raised as a `ScanWarning`.
    """
    theta, phi = choose_angles(
        scan, None if theta is None else as_axis(theta, "theta"), None if phi is None else as_axis(phi, "phi")
    )
    widest = float(np.abs(theta).max())
    settings = choose_settings(scan, tolerance, radial_rule, mode_filter)
    solver = Solver(scan, choose_method(method, scan.geometry, settings), settings, scan.geometry.rows, widest)
    findings = scan_findings(scan, widest)
    field = np.empty((2, scan.frequency.size, theta.size, phi.size), dtype=np.complex128)
    for index in range(scan.frequency.size):
        solution = solver(index, Crew())
        findings += solution.findings
        for rows, values in Crew().sweep(solution.pattern, theta, phi):
            field[:, index, rows] = values
    _warn(findings)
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
    radial_rule: RadialRule = "accurate",
    mode_filter: bool | float = False,
) -> Aperture:
    """The tangential field on the plane at `z`, on the grid of `x` and `y` (metres), in this process.

    Directions beyond `max_theta` (degrees) are left out. The other options are those of `transform`,
    and apply when `source` is a scan. Each doubt is raised as a `ScanWarning`.
    """
    plane = Plane(as_axis(x, "x"), as_axis(y, "y"), parse_quantity(z, "length"))
    check_max_theta(max_theta, "max_theta")
    frequency = as_axis(source.frequency, "frequency")
    solutions: Iterable[Solution]
    if isinstance(source, Scan):
        settings = choose_settings(source, tolerance, radial_rule, mode_filter)
        chosen = choose_method(method, source.geometry, settings)
        solver = Solver(source, chosen, settings, source.geometry.rows, max_theta or 90.0, max_theta)
        solutions = (solver(index, Crew()) for index in range(frequency.size))
        findings = scan_findings(source)
    else:
        theta, phi = as_axis(source.theta, "theta"), as_axis(source.phi, "phi")
        shape = frequency.size, theta.size, phi.size
        if not np.shape(source.e_theta) == np.shape(source.e_phi) == shape:
            raise InputError(f"e_theta and e_phi must both have shape (frequency, theta, phi) = {shape}.")
        tables = zip(frequency, source.e_theta, source.e_phi, strict=True)
        solutions = (solve_table(each, theta, phi, np.stack(table), max_theta) for each, *table in tables)
        findings = []
    field = np.empty((2, frequency.size, plane.y.size, plane.x.size), dtype=np.complex128)
    for index, solution in enumerate(solutions):
        findings += solution.findings
        field[:, index] = back_projection.back_project(
            solution.pattern, frequency[index], solution.source, plane, Crew()
        )
    _warn(findings)
    return Aperture(frequency, plane.x, plane.y, plane.z, field[0], field[1])


def run_job(
    job: PathLike, *, scan: PathLike | None = None, output: PathLike | None = None, overwrite: bool = False
) -> Path:
    """Do what `hpcnf run` does, and return the output folder. `scan` and `output` replace the job's paths.

    Under an MPI launcher every rank must make the call, and they share the work. Progress and
    warnings go to the logger "hpcnf".
    """
    team = world()
    with team.failing_together():
        scan_path, folder = (None if path is None else Path(path) for path in (scan, output))
        return run(Path(job), team, scan_path=scan_path, output=folder, overwrite=overwrite)


def read_far_field(path: PathLike, index: int | None = None) -> FarField:
    """The far field of a result or an output folder: at all frequencies, or at the one of this `index`."""
    return load_far_field(locate(Path(path)), index)


def read_aperture(path: PathLike, index: int | None = None) -> Aperture:
    """The aperture of a result or an output folder: at all frequencies, or at the one of this `index`."""
    return load_aperture(locate(Path(path)), index)


def _warn(findings: list[Finding]) -> None:
    for line in summarise(findings):
        warnings.warn(line, ScanWarning, stacklevel=3)

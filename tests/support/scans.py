"""Scans, files and jobs that several tests use."""

import csv
import warnings
from pathlib import Path

import numpy as np

import hpcnf
from support.exact import FREQUENCY, WAVELENGTH, Dipoles, grid_points, ring_points
from support.reuse import made_once

L = WAVELENGTH
THETA, PHI = np.arange(0, 50.1, 2.0), np.arange(0, 360, 15.0)


def scan_of(points, antenna=None, **options):
    return hpcnf.scan_from_arrays([FREQUENCY], (antenna or Dipoles()).near(points)[None], points, **options)


def small_grid(nx=13, ny=11):
    return grid_points((np.arange(nx) - nx // 2) * 0.45 * L, (np.arange(ny) - ny // 2) * 0.4 * L, 2 * L)


def small_rings(rings=9, count=24):
    return ring_points(np.arange(rings) * 0.45 * L, [1] + [count] * (rings - 1), 2 * L)


def noise(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def save(name, points, field=None, frequency=(FREQUENCY,), **others):
    field = noise(len(frequency), 2, len(points)) if field is None else field
    np.savez(name, frequency=frequency, field=field, position=points, **others)
    return field


def write_job(name="job.toml", scan="scan.zarr", output="out", tables="", report=False):
    text = f'[input]\nscan = "{scan}"\n{tables}\n[output]\npath = "{output}"\nreport = {str(report).lower()}\n'
    Path(name).write_text(text, encoding="utf-8")
    return name


def with_warnings(function, *arguments, **options):
    """The result, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hpcnf.ScanWarning)
        result = function(*arguments, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def pattern(scan, theta=THETA, phi=PHI, **options):
    """(Eθ, Eφ) at the first frequency, whatever the warnings."""
    return components(with_warnings(hpcnf.transform, scan, theta, phi, **options)[0])[:, 0]


def components(result):
    if isinstance(result, hpcnf.Aperture):
        return np.stack([result.e_x, result.e_y])
    return np.stack([result.e_theta, result.e_phi])


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_cut(name, theta, phi, fields, basis=1, titles=None):
    """A TICRA file of polar cuts. `fields` are one (Eθ, Eφ) table (2, theta, phi) a frequency."""
    lines = []
    for number, field in enumerate(fields):
        for column, angle in enumerate(phi):
            first, second = field[:, :, column]
            cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
            co, cross = first * cos - second * sin, first * sin + second * cos
            pair = {1: (first, second), 2: ((co + 1j * cross) / 2**0.5, (co - 1j * cross) / 2**0.5), 3: (co, cross)}
            lines += [
                titles[number] if titles else "Field data in cuts",
                f"{theta[0]} {theta[1] - theta[0]} {len(theta)} {angle} {basis} 1 2",
            ]
            lines += [
                " ".join(f"{value:18.10E}" for value in (a.real, a.imag, b.real, b.imag))
                for a, b in zip(*pair[basis], strict=True)
            ]
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def run_scan(cli, points, field, tables="", *options, frequency=(FREQUENCY,), report=False, **arrays):
    """Imports and runs. Returns the run's outcome."""
    save("scan.npz", points, field, frequency, **arrays)
    cli("import", "scan.npz", "-o", "scan.zarr", "--overwrite", *options).ok()
    grid = "" if "[far_field]" in tables else f"[far_field]\ntheta = {THETA.tolist()}\nphi = {PHI.tolist()}\n"
    return cli("run", write_job(tables=grid + tables, report=report), "--overwrite")


def square(half=14.0, step=0.45, z=4.0):
    """A grid's points, from lengths in wavelengths."""
    axis = np.arange(-int(half / step), int(half / step) + 1) * step * L
    return grid_points(axis, axis, z * L)


def run_plan(cli, kind, aut_radius, distance, scan_radius, *options):
    """Runs `hpcnf plan` for plan.csv, from lengths in wavelengths."""
    sizes = "--aut-radius", aut_radius * L, "--distance", distance * L, "--scan-radius", scan_radius * L
    return cli("plan", kind, "--frequency", FREQUENCY, *sizes, *options, "-o", "plan.csv", "--overwrite")


def make_plan(cli, *arguments):
    """As `run_plan`, for a plan that must succeed. Returns the command's outcome and the points."""
    return _run_plan_once(cli, *arguments).ok(), np.loadtxt("plan.csv", delimiter=",", skiprows=1)[:, :3]


_run_plan_once = made_once(run_plan)


def moved(points, sample, shift):
    points = points.copy()
    points[sample] += np.multiply(shift, L)
    return points


def imported(cli, points, **others):
    save("scan.npz", points, **others)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()

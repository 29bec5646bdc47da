"""Spherical scans: the modes beside bare ducc0, degree 1,000, the library and streaming. Exits 1 on a missed target."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ducc0 import sht
from large_scans import sphere as write_sphere
from threadpoolctl import threadpool_limits
from timing import best_time, run, verdict, write_job

import hpcnf
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import PatternRequest
from hpcnf.methods.spherical_modes.method import SphericalModes
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.scan import NearField, Samples, Scan
from hpcnf.model.units import SPEED_OF_LIGHT, decibels
from hpcnf.parallel.rank_grid import RankGrid, no_progress
from hpcnf.simulation.dipoles import SlotArray


def modes(degree: int, repeats: int) -> tuple[float, float]:
    """The time over ducc0's for one analysis and one synthesis of a complex field, and the error in dB."""
    radius = 0.88 * degree / (2 * np.pi)  # In wavelengths.
    sphere = Sphere(2 * radius, np.linspace(0, 180, degree + 2), np.linspace(0, 360, 2 * degree + 2, endpoint=False))
    antenna = SlotArray(
        SPEED_OF_LIGHT,
        np.array([-0.8, 0.3]) * radius,
        np.array([0.1, 0.6]) * radius,
        np.eye(2, dtype=np.complex128) + 0.5j,
        (1, 0.3j),
    )
    everything, directions = slice(0, sphere.size), Directions.grid(sphere.theta, sphere.phi)
    tangents = sphere.directions(everything).tangents()[..., 0]
    field = np.ascontiguousarray(np.einsum("cxn,xn->cn", tangents, antenna.vector_field(sphere.positions(sphere.rows))))
    scan = Scan(np.array([SPEED_OF_LIGHT]), sphere, lambda *_: field)
    parts = [np.ascontiguousarray(part.reshape(2, *directions.shape)) for part in (field.real, field.imag)]

    def ours() -> Complex:
        near = NearField(scan, 0, sphere.rows, Samples(sphere, sphere.rows, SPEED_OF_LIGHT, field).part)
        transformed = SphericalModes().transform(near, None, PatternRequest(180.0), RankGrid(), no_progress)
        return transformed.pattern.far_field(directions)

    def bare() -> None:
        for part in parts:
            coefficients = sht.analysis_2d(map=part, spin=1, lmax=degree, geometry="CC")
            sht.synthesis_2d(
                alm=coefficients, spin=1, lmax=degree, geometry="CC", ntheta=degree + 2, nphi=2 * degree + 2
            )

    exact = antenna.far_field(directions)
    error = decibels(np.abs(ours() - exact).max() / np.abs(exact).max())
    own, peer = np.min([[best_time(each, 1) for each in (ours, bare)] for _ in range(repeats)], axis=0)
    print(f"degree {degree}: {own:.3f} s, with an error of {error:.0f} dB; bare ducc0 {peer:.3f} s")
    return own / peer, error


def library(folder: Path) -> tuple[float, list[str]]:
    """The memory that a function for 160 λ takes, and where a second run's functions come from."""
    sizes = "--frequency", SPEED_OF_LIGHT, "--aut-radius", 80, "--scan-radius", 360, "--step", 0.25
    seconds, memory = run(1, "weights", "build", "--library", folder / "weights", *sizes)
    print(f"a function for 160 λ: {seconds:.1f} s and {memory:.2f} GB")
    run(
        1,
        "plan",
        "spherical",
        "--frequency",
        "10GHz",
        "--aut-radius",
        0.33,
        "--scan-radius",
        1.3,
        "--max-theta",
        90,
        "-o",
        folder / "plan.csv",
    )
    run(
        1,
        "simulate",
        "array",
        "--plan",
        folder / "plan.json",
        "--frequency",
        "9GHz:10GHz:0.25GHz",
        "-o",
        folder / "scan.zarr",
    )
    job = folder / "job.toml"
    job.write_text(
        '[input]\nscan = "scan.zarr"\n[weights]\nlibrary = "weights"\n[output]\npath = "out"\nreport = false\n'
    )
    for label in ("first", "second"):
        started = time.perf_counter()
        run(1, "run", job, "--overwrite")
        origins = [row["weights"] for row in hpcnf.read_figures(folder / "out")]
        print(f"the {label} run on a hemisphere: {time.perf_counter() - started:.1f} s; {', '.join(origins)}")
    return memory, origins


def streamed(folder: Path, width: float = 1380) -> float:
    """The GB that a run takes within a budget of 0.32. The samples of an antenna of 1,380 λ take four times that."""
    write_sphere(folder / "large.zarr", width)
    grid = "theta = { start = 0, stop = 180, step = 0.25 }\nphi = { start = 0, stop = 359.5, step = 0.5 }"
    job = write_job(folder, "large.zarr", f'[far_field]\n{grid}\n[parallel]\nmemory = "320 MB"', "streamed")
    seconds, memory = run(1, "run", job)
    print(f"a streamed sphere round {width:,.0f} λ: {seconds:.0f} s and {memory:.2f} GB")
    return memory


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:  # First: a child's memory counts its parent's.
        memory, origins = library(Path(folder))
        streamed_memory = streamed(Path(folder))
    (cost, _), (_, error) = modes(360, 12), modes(1000, 1)
    return verdict(
        {
            f"{origins.count('hit')} of {len(origins)} functions found on the second run": set(origins) == {"hit"},
            f"{memory:.2f} GB for 160 λ (limit 8 GB)": memory < 8,
            f"{streamed_memory:.2f} GB for 1.3 GB of samples (limit 0.32 GB)": streamed_memory <= 0.32,
            f"{cost:.2f}× bare ducc0 at degree 360 (limit 2×)": cost <= 2,
            f"{error:.0f} dB at degree 1,000 (limit −120 dB)": error < -120,
        }
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())

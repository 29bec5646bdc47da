"""Memory and scaling of whole runs. It needs 25 GB of disk in the temporary folder. Exits 1 on a missed target.

python benchmarks/cluster.py [many_frequencies] [large_aperture] [larger_than_memory] [partitions]
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from large_scans import polar_plane, rectangular_plane
from timing import run, run_parts, speed_ups, write_job

import hpcnf
from hpcnf.model.units import decibels

PATTERN = "--theta", "0:40:2", "--phi", "0:350:10"
GRID = "[far_field]\ntheta = { start = 0, stop = 40, step = 2 }\nphi = { start = 0, stop = 350, step = 10 }\n"
NEAR_THE_BEAM = (
    "[far_field]\ntheta = { start = 9, stop = 11, step = 0.01 }\nphi = { start = -5, stop = 5, step = 0.05 }\n"
)
BUDGET_GB = 0.32


def simulate(folder: Path, name: str, radius: float, ring_samples: int, count: int = 1) -> float:
    """Two horns under rings 0.45 λ apart at 10 GHz. Returns the memory that this took."""
    band = f"{10e9 - (count - 1) * 1e5}:10e9:1e5"
    shape = "--scan-radius", radius, "--ring-samples", ring_samples, "--frequency", band
    return run(2, "simulate", "horns", *shape, *PATTERN, "-o", folder / f"{name}.zarr")[1]


def error_db(result: Path, reference: Path) -> float:
    found, exact = (hpcnf.read_far_field(each, -1) for each in (result, reference))
    error = np.hypot(np.abs(found.e_theta - exact.e_theta), np.abs(found.e_phi - exact.e_phi))
    return decibels(error.max() / np.hypot(np.abs(exact.e_theta), np.abs(exact.e_phi)).max())


def size_gb(path: Path) -> float:
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file()) / 1e9


def many_frequencies(folder: Path) -> dict[str, bool]:
    peaks, tables = [], f'{GRID}[aperture]\n[parallel]\nmemory = "512 MB"'
    for count in (77, 770):
        simulating = simulate(folder, name := f"band{count}", 2.7, 1024, count)
        seconds, memory = run(2, "run", write_job(folder, f"{name}.zarr", tables, name, report=True))
        peaks.append(memory)
    size, error = size_gb(folder / f"{name}.zarr"), error_db(folder / name, folder / f"{name}.exact.zarr")
    shutil.rmtree(folder / f"{name}.zarr")
    return {
        f"{size:.1f} GB in {count} frequencies, with a budget of 512 MB: {seconds:.0f} s on 2 ranks, {memory:.2f} GB "
        "each "
        f"(limit 1 GB), {error:.0f} dB; simulated in {simulating:.2f} GB": size >= 5 and memory < 1 and error < -60,
        f"ten times the frequencies: {peaks[1] / peaks[0] - 1:+.1%} memory (limit 10%)": peaks[1] < 1.1 * peaks[0],
    }


def scaling(folder: Path, name: str, split: str, tables: str) -> dict[str, bool]:
    job = write_job(folder, f"{name}.zarr", f'{tables}[parallel]\nsplit = "{split}"', f"{name}-{split}")
    alone, copies, (gain,) = speed_ups(job, (2, 1))
    share = gain / copies
    return {f"{split}: {alone}; {gain:.2f}× on 2 ranks, which is {share:.2f} of that (target 0.9)": share >= 0.9}


def large_aperture(folder: Path) -> dict[str, bool]:
    simulate(folder, "large", 30, 8192)
    tables = f'{GRID}[aperture]\n[parallel]\nsplit = "rings"\nmemory = "1.6 GB"'
    seconds, memory = run(2, "run", write_job(folder, "large.zarr", tables, "large", report=True))
    error = error_db(folder / "large", folder / "large.exact.zarr")
    return {
        f"2,000 λ across, {size_gb(folder / 'large.zarr'):.2f} GB, rings split: {seconds:.0f} s on 2 ranks, "
        f"{memory:.2f} GB "
        f"each (budget 1.6 GB), {error:.0f} dB": error < -80 and memory < 1.6
    }


def larger_than_memory(folder: Path) -> dict[str, bool]:
    """One frequency of each plane whose samples alone are four times the budget, against the same job in memory."""
    results = {}
    for make_scan, width in ((polar_plane, 3250), (rectangular_plane, 2860)):
        make_scan(folder / "scan.zarr", width)
        size = size_gb(folder / "scan.zarr/field")
        roomy, _ = run(1, "run", write_job(folder, "scan.zarr", NEAR_THE_BEAM, "roomy"), "--overwrite")
        tight = write_job(folder, "scan.zarr", f'{NEAR_THE_BEAM}[parallel]\nmemory = "{BUDGET_GB} GB"', "tight")
        seconds, memory = run(1, "run", tight, "--overwrite")
        difference = error_db(folder / "tight", folder / "roomy")
        line = (
            f"{make_scan.__name__}, {size:.2f} GB with a budget of {BUDGET_GB} GB: {memory:.2f} GB, {seconds:.0f} s "
            f"against {roomy:.0f} s in memory, {difference:.0f} dB apart"
        )
        results[line] = size >= 4 * BUDGET_GB and memory <= BUDGET_GB and difference < -220
        shutil.rmtree(folder / "scan.zarr")
    return results


def partitions(folder: Path) -> dict[str, bool]:
    """Each on work of its own kind: many frequencies, a fine pattern of a rectangular scan, and a wide polar scan."""
    simulate(folder, "band", 2.7, 1024, 300)
    simulate(folder, "wide", 20, 4096, 6)
    band = "--frequency", "9.99e9:10e9:1e6", "--theta", 0, "--phi", 0
    run(2, "simulate", "horns", "--geometry", "rectangular", "--scan-radius", 3.5, *band, "-o", folder / "grid.zarr")
    fine = "[far_field]\ntheta = { start = 0, stop = 80, step = 0.05 }\nphi = { start = 0, stop = 359.9, step = 0.1 }\n"
    cases = ("band", "frequencies", GRID), ("grid", "theta", fine), ("wide", "rings", GRID)
    return {line: met for case in cases for line, met in scaling(folder, *case).items()}


if __name__ == "__main__":
    sys.exit(run_parts([many_frequencies, large_aperture, larger_than_memory, partitions]))

"""One large frequency of each method on 2, 8 and 32 real ranks. Exits 1 on a missed target.

Two cores cannot time 32 ranks, so this counts what the busiest rank does: its processor time without waiting, the bytes
and messages that it sends, and its peak memory above its start. The cost model's figures stand in brackets. It needs
16 GB of memory.

python benchmarks/scaling.py [METHOD ...] [--ranks 2 8 32] [--size 1.0] [--keep FOLDER]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from large_scans import jittered_plane, polar_plane, rectangular_plane, sphere, spiral
from timing import verdict, write_job

import hpcnf
from hpcnf.model.units import format_size
from hpcnf.parallel.cost import PROGRAM_BYTES
from hpcnf.parallel.launch import find_mpiexec
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import Budget
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.resolve import resolve_job

# method: what makes its scan, and the scan's width in wavelengths.
CASES: dict[str, tuple[Callable[[Path, float], None], float]] = {
    "fourier_bessel": (polar_plane, 2400),
    "least_squares": (jittered_plane, 640),
    "spherical_modes": (sphere, 1200),
    "plane_wave_synthesis": (sphere, 200),
    "fft": (rectangular_plane, 1000),
    "spiral_osi": (spiral, 500),
    "direct": (rectangular_plane, 150),
}
WITH_TARGETS = ("fourier_bessel", "least_squares", "spherical_modes")
WARM_UP_WIDTH = 24
FORECAST_RANKS = 1000
TABLES = """
[transform]
method = "{method}"
[far_field]
theta = {{ start = 0, stop = 60, step = {step} }}
phi = {{ start = 0, stop = 359.9, step = {step} }}
[parallel]
split = "rings"
memory = "16 GB"
"""


def make_job(folder: Path, method: str, width: float, name: str) -> Path:
    make_scan, _ = CASES[method]
    scan = folder / f"{make_scan.__name__}-{width:.0f}.zarr"
    if not scan.exists():
        make_scan(scan, width)
    step = 0.25 if width > 150 else 2
    return write_job(folder, scan.name, TABLES.format(method=method, step=step), name)


def count(warm_up: Path, job: Path, ranks: int) -> dict[str, float]:
    """The largest of each count over the ranks."""
    counts = job.with_suffix(".json")
    script = Path(__file__).with_name("counted_run.py")
    subprocess.run(
        [find_mpiexec() or "mpiexec", "-n", str(ranks), sys.executable, script, warm_up, job, counts],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"},
        check=True,
    )
    of_ranks = json.loads(counts.read_text())
    return {name: max(rank[name] for rank in of_ranks) for name in of_ranks[0]}


def modelled(planner: RunPlanner, frequency: np.ndarray, ranks: int) -> dict[str, float]:
    plan = planner.plan(ranks, frequency)
    holders = planner.holders(plan)
    sent, messages = planner.cost.traffic(ranks, holders)
    computation, communication, storage = planner.seconds(plan, frequency)
    return {
        "seconds": computation,
        "bytes": sent,
        "messages": messages,
        "memory": planner.memory(plan) - PROGRAM_BYTES,
        "other_seconds": communication + storage,
    }


def describe(counts: dict[str, float]) -> list[str]:
    size, memory = (format_size(counts[name]) for name in ("bytes", "memory"))
    return [f"{counts['seconds']:.2f} s", f"{size} sent", f"{counts['messages']:,.0f} messages", f"{memory} held"]


def measure(folder: Path, method: str, rank_counts: list[int], size: float) -> dict[str, bool]:
    width = CASES[method][1] * size
    warm_up, job = make_job(folder, method, WARM_UP_WIDTH, "warm-up"), make_job(folder, method, width, method)
    resolved = resolve_job(job, RankGroup())
    planner = replace(resolved.planner, budget=Budget())
    assert planner.geometry
    print(f"{method}, {width:,.0f} λ across, {planner.geometry.size:,} samples", flush=True)

    found, patterns = [], []
    for ranks in rank_counts:
        found.append(count(warm_up, job, ranks))
        pairs = zip(describe(found[-1]), describe(modelled(planner, resolved.frequency, ranks)), strict=True)
        print(f"{ranks:>6} ranks:", ", ".join(f"{own} ({model.split(' sent')[0]})" for own, model in pairs), flush=True)
        far_field = hpcnf.read_far_field(folder / method)
        patterns.append(np.stack([far_field.e_theta, far_field.e_phi]))
    forecast = modelled(planner, resolved.frequency, FORECAST_RANKS)
    print(
        f"{FORECAST_RANKS:>6} ranks, a forecast: {', '.join(describe(forecast))}, "
        f"and {forecast['other_seconds']:.2f} s of communication and storage"
    )

    difference = np.nanmax(np.abs(patterns[-1] - patterns[0])) / np.nanmax(np.abs(patterns[0]))
    limit = 1e-7 if method == "least_squares" else 1e-11
    results = {f"  the patterns differ by {difference:.0e} (limit {limit:.0e})": bool(difference <= limit)}
    targets = {"seconds": 10.0, "memory": 10.0, "bytes": 1.0}
    has_targets = method in WITH_TARGETS and (rank_counts[0], rank_counts[-1]) == (2, 32)
    for name, target in targets.items():
        fall = found[0][name] / found[-1][name]
        line = f"  {name} fall {fall:.1f} times" + f" (target {target:g})" * has_targets
        results[line] = fall >= target or not has_targets
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--ranks", nargs="+", type=int, default=[2, 8, 32])
    parser.add_argument("--size", type=float, default=1.0, help="A factor on each scan's width.")
    parser.add_argument("--keep", type=Path, help="A folder in which the scans stay for the next run.")
    options = parser.parse_args()
    missed = 0
    for method in options.methods:
        with tempfile.TemporaryDirectory() as folder:
            missed |= verdict(measure(options.keep or Path(folder), method, options.ranks, options.size))
    return missed


if __name__ == "__main__":
    sys.exit(main())

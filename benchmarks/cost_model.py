"""The cost model against whole runs of each method, on 1 and 2 ranks; and what it gives for up to 1,000.

Each run gets the least memory that the model allows. Exits 1 if a rank uses more, or a time is off by over 3 times,
which is the margin of `hpcnf submit`.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import run, verdict, write_job

from hpcnf.parallel.cost import START_SECONDS
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import Budget
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.resolve import resolve_job

BAND = "--frequency", "9.7GHz:10GHz:0.1GHz"
IMAGE = "[aperture]\nx = { start = -2, stop = 2, step = 0.005 }\ny = { start = -2, stop = 2, step = 0.005 }\n"
PLAN = "--frequency", "10GHz", "--distance", 0.2
# name: the arguments of `plan`, those of `simulate horns`, and the job's tables.
CASES: dict[str, tuple[tuple[object, ...], tuple[object, ...], str]] = {
    "fft": ((), ("--geometry", "rectangular", "--scan-radius", 5, *BAND), ""),
    "fourier_bessel": ((), ("--scan-radius", 9, "--ring-samples", 3072, *BAND), ""),
    "fourier_bessel, image": ((), ("--scan-radius", 6, *BAND), IMAGE + '[probe]\nmodel = "waveguide"\nsize = "WR-90"'),
    "fourier_bessel, curved": ((), ("--scan-radius", 5, "--sag", 0.1), '[transform]\nmethod = "fourier_bessel"'),
    "least_squares": (
        (),
        ("--geometry", "rectangular", "--scan-radius", 3.5, "--xy-error", 0.002, "--z-error", 0.01),
        "",
    ),
    "spiral_osi": (("spiral", *PLAN, "--aut-radius", 1, "--scan-radius", 5), (), ""),
    "spherical_modes": (("spherical", *PLAN[:2], "--aut-radius", 2, "--scan-radius", 5), (), ""),
    "plane_wave_synthesis": (
        ("spherical", *PLAN[:2], "--aut-radius", 1, "--scan-radius", 4, "--max-theta", 120),
        (),
        "",
    ),
    "direct": ((), ("--scan-radius", 0.8), '[transform]\nmethod = "direct"'),
}


def planner_of(job: Path) -> tuple[RunPlanner, np.ndarray]:
    resolved = resolve_job(job, RankGroup())
    return replace(resolved.planner, budget=Budget()), resolved.frequency


def check(folder: Path, name: str) -> dict[str, bool]:
    planned, simulated, tables = CASES[name]
    if planned:
        run(1, "plan", *planned, "-o", folder / "plan.csv", "--overwrite")
        simulated = "--plan", folder / "plan.json", *simulated
    run(2, "simulate", "horns", *simulated, "--theta", 0, "--phi", 0, "-o", folder / "scan.zarr", "--overwrite")
    planner, frequency = planner_of(write_job(folder, "scan.zarr", tables))
    results = {}
    run(2, "run", folder / "job.toml", "--overwrite")  # Compiles the kernels.
    for ranks, split in ((1, "auto"), (2, "rings")):
        plan = replace(planner, split=split).plan(ranks, frequency)
        least, modelled = planner.memory(plan) + 1e6, START_SECONDS + planner.seconds(plan, frequency).sum()
        job = write_job(folder, "scan.zarr", f'{tables}\n[parallel]\nsplit = "{split}"\nmemory = {least}')
        seconds, memory = run(ranks, "run", job, "--overwrite")
        line = (
            f"{name:<24}{ranks} × {seconds:5.1f} s (model {modelled:5.1f}), {memory:.2f} GB (model {least / 1e9:.2f})"
        )
        results[line] = 1 / 3 < seconds / modelled < 3 and memory <= least / 1e9
    verdict(results)
    return results


def extend(folder: Path) -> None:
    print("A model, not a measurement: seconds of computation, communication and storage, and GB a rank")
    for title, radius, count, band in (
        ("600 λ, 500 frequencies", 9, 3072, 500),
        ("2,000 λ, one frequency", 30, 8192, 1),
    ):
        shape = "--scan-radius", radius, "--ring-samples", count, "--theta", 0, "--phi", 0
        run(2, "simulate", "horns", *shape, "-o", folder / "scan.zarr", "--overwrite")
        grid = f"[far_field]\ntheta = {{ start = 0, stop = 90, step = {90 / count} }}\n"
        grid += "phi = { start = 0, stop = 359.9, step = 0.25 }"
        planner, _ = planner_of(write_job(folder, "scan.zarr", grid))
        for ranks in (1, 2, 10, 100, 1000):
            plan = planner.plan(ranks, frequency := np.full(band, 1e10))
            times = " ".join(f"{seconds:8.2f}" for seconds in planner.seconds(plan, frequency))
            print(f"{title}: {times} {planner.memory(plan) / 1e9:5.2f}  {planner.describe(plan)}")


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        met = [all(check(Path(name), case).values()) for case in sys.argv[1:] or CASES]
        if not sys.argv[1:]:
            extend(Path(name))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

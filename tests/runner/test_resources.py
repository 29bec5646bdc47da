"""The memory budget, and threads."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db, jittered, ring_points
from support.scans import L, components, imported, small_grid, square, write_job

import hpcnf
from hpcnf.parallel.cost import PROGRAM_BYTES
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.outputs import aperture as image
from hpcnf.report.pictures.thinning import thinned_group
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.resolve import resolve_job
from hpcnf.store.result import StoredGroup

RINGS = ring_points(np.arange(70) * 0.45 * L, 200, 0.1)
LARGE = """
[far_field]
theta = { start = 0, stop = 60, step = 0.05 }
phi = { start = 0, stop = 359.5, step = 0.5 }
[aperture]
x = { start = -0.3, stop = 0.3, step = 0.001 }
y = { start = -0.3, stop = 0.3, step = 0.001 }
"""


def tight(tables, plan):
    """A job with the least memory that its plan allows."""
    least = resolve_job(Path(write_job(tables=tables)), RankGroup()).planner.memory(plan)
    return write_job(tables=f"{tables}[parallel]\nrings = {plan.rings}\nmemory = {least + 1e4}")


def assert_same(folder, reference, limit=-220):
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert error_db(components(read(folder)), components(read(reference))) < limit
    assert hpcnf.read_figures(folder)[0] == pytest.approx(hpcnf.read_figures(reference)[0], abs=1e-4)


def peak_bytes(action, *arguments):
    tracemalloc.start()
    try:
        action(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_the_least_memory_gives_the_same_result_in_batches_and_bands(cli, monkeypatch):
    imported(cli, RINGS)
    cli("run", write_job(output="roomy", tables=LARGE)).ok()
    whole = components(hpcnf.read_far_field("roomy"))
    job, bands, original = tight(LARGE, RunPlan()), [], image.back_project
    monkeypatch.setattr(image, "back_project", lambda *given: bands.append(given[-1]) or original(*given))
    assert peak_bytes(hpcnf.run_job, job) < resolve_job(Path(job), RankGroup()).planner.budget.size - PROGRAM_BYTES
    assert len(bands) > 1
    assert_same("out", "roomy")

    theta, phi, field = thinned_group(StoredGroup(Path("out/result.zarr"), "far_field"), 0)
    assert (theta.size, phi.size) == (601, 720)
    assert error_db(field, whole[:, 0, ::2]) < -220


def test_a_job_that_cannot_fit_is_refused_with_what_it_needs(cli, monkeypatch):
    imported(cli, square(100))
    direct = '[transform]\nmethod = "direct"\n[parallel]\n'  # Which cannot be streamed.
    least = resolve_job(Path(write_job(tables=direct)), RankGroup()).planner.memory(RunPlan())
    refusal = cli("run", write_job(tables=f"{direct}memory = {least - 2e7}")).refused("parallel.memory allows")
    assert f"needs about {least / 1e6:.0f} MB" in refusal.err
    enough = int(re.search(r"at least (\d+) ranks", refusal.err)[1])
    job = resolve_job(Path("job.toml"), RankGroup())
    assert job.planner.plan(enough, job.frequency) == RunPlan(rings=enough)
    assert not Path("out").exists()

    cli("run", write_job(tables=f"[parallel]\nmemory = {least + 1e6}", report=True)).refused("report = false")
    cli("run", write_job(tables="[parallel]\nmemory = 512")).refused("parallel.memory", "Add a unit")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    cli("run", write_job()).refused("Slurm allows 105 MB")


@pytest.mark.parametrize("points", [RINGS, small_grid(), jittered(square(4), 0.1, 0.4)], ids=["rings", "grid", "fit"])
@pytest.mark.parametrize(
    "band", [[10e9], pytest.param([9e9, 9.2e9, 9.5e9, 10e9], marks=pytest.mark.slow)], ids=["sharing", "side by side"]
)
def test_threads_do_not_change_the_result(cli, points, band):
    tables = "[far_field]\ntheta = { start = 0, stop = 60, step = 0.5 }\n[aperture]\nx = [0, 0.1]\ny = [0, 0.1]\n"
    imported(cli, points, frequency=band)
    cli("run", write_job(output="one", tables=tables)).ok()
    assert "3 threads" in cli("run", write_job(tables=f"{tables}[parallel]\nthreads = 3")).ok().out
    assert_same("out", "one", -280)

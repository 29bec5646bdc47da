"""Rings that do not fit in memory give the result of those that do, alone and on ranks."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import ring_points
from support.ranks import GRIDS, assert_agree
from support.scans import L, imported, write_job

from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.resolve import resolve_job

RADIUS = np.cumsum(np.linspace(0.3, 0.45, 50)) * L
TABLES = GRIDS + '[transform]\nmethod = "fourier_bessel"\n'


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_uneven_rings_on_a_curved_surface_are_streamed_to_the_same_result(cli, mpi, ranks):
    imported(cli, ring_points(RADIUS, 20 + 100 * np.arange(50), 0.2 - 0.2 * RADIUS**2))
    cli("run", write_job(output="roomy", tables=TABLES)).ok()
    in_memory = resolve_job(Path("job.toml"), RankGroup()).planner.memory(RunPlan(rings=ranks))
    job = write_job(tables=f"{TABLES}[parallel]\nmemory = {in_memory - 1e4}")
    outcome = cli("run", job) if ranks == 1 else mpi(ranks, "run", job)
    assert "streamed through" in outcome.ok().out
    assert_agree("out", "roomy")

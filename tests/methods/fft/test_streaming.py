"""A grid that does not fit in memory gives the result of one that does, alone and on ranks."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db
from support.ranks import AGREEMENT_DB, GRIDS, assert_agree
from support.scans import imported, square, write_job

from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.resolve import resolve_job
from hpcnf.store.result import StoredGroup

TABLES = f"""{GRIDS}
[corrections]
edge_taper = "30 mm"
imbalance = {{ amplitude = 1.1, phase = 20 }}
[uv]
u = [-0.9, 0.1, 0.5]
v = [0.2, 0.7]
[figures]
max_theta = 30
"""


def too_small_for(plan):
    """A job whose budget is just below what this plan needs in memory."""
    needed = resolve_job(Path(write_job(tables=TABLES)), RankGroup()).planner.memory(plan)
    return write_job(tables=f'{TABLES}[parallel]\nrings = {plan.rings}\nmemory = {needed - 1e4}\nscratch = "fast"')


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_a_streamed_grid_gives_the_same_result(cli, mpi, ranks):
    imported(cli, square(50, step=0.15))
    cli("run", write_job(output="roomy", tables=TABLES)).ok()
    job = too_small_for(RunPlan(rings=ranks))
    outcome = cli("run", job) if ranks == 1 else mpi(ranks, "run", job)
    assert "streamed through fast" in outcome.ok().out
    assert not list(Path("fast").iterdir())
    assert_agree("out", "roomy")
    found, roomy = (np.nan_to_num(StoredGroup(Path(name, "result.zarr"), "uv").read(0)) for name in ("out", "roomy"))
    assert error_db(found, roomy) < AGREEMENT_DB

"""The fit on real ranks."""

from pathlib import Path

import pytest
from support.exact import error_db, jittered
from support.ranks import TINY_GRIDS
from support.scans import components, save, square, write_job

import hpcnf


@pytest.mark.slow
def test_every_shared_step_gives_what_one_rank_gives(mpi, tmp_path):
    """`on_ranks.py` has the checks, against SciPy and against one rank."""
    assert mpi(5, tmp_path, script=Path(__file__).with_name("on_ranks.py")).ok().out.count("checked") == 5


WATCHED = """
import signal, sys
from mpi4py import MPI
from hpcnf.cli.main import main
from hpcnf.numerics.conjugate_gradients import ConjugateGradients

step = ConjugateGradients.step
def watched(solver):
    if sys._getframe(1).f_code.co_name == "_iterate" and MPI.COMM_WORLD.rank == 1:
        print(solver.steps, file=open("steps", "a"))
        if solver.steps == 5:
            signal.raise_signal(signal.SIGUSR1)
    step(solver)
ConjugateGradients.step = watched
sys.exit(main())
"""


@pytest.mark.slow
def test_a_fit_that_one_rank_stops_continues_on_fewer_ranks(cli, mpi):
    save("scan.npz", jittered(square(6), 0.2, 0.3))
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job(output="whole", tables=TINY_GRIDS)).ok()
    Path("watched.py").write_text(WATCHED)
    write_job(tables=TINY_GRIDS + '[parallel]\nsplit = "rings"')
    assert mpi(3, "run", "job.toml", script="watched.py").status == 75
    mpi(2, "run", "job.toml", script="watched.py").ok()
    total = hpcnf.read_figures("whole")[0]["iterations"]
    assert [int(step) for step in Path("steps").read_text().split()] == list(range(total))
    assert error_db(*(components(hpcnf.read_far_field(name)) for name in ("out", "whole"))) < -140

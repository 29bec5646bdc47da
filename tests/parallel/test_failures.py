"""Failures on some or all of a job's ranks end cleanly, and cost no more than they must."""

from pathlib import Path

import pytest
from support.exact import error_db, jittered
from support.ranks import AGREEMENT_DB, TINY_GRIDS, job_for, prepare
from support.scans import components, save, square, write_job

import hpcnf

SHARES = """
import sys, hpcnf
from mpi4py import MPI
from hpcnf.methods.least_squares import fit, problem

def watch(module, name, count):
    original = getattr(module, name)
    def watched(*arguments):
        print(count(*arguments), file=open(f"held.{MPI.COMM_WORLD.rank}", "a"))
        return original(*arguments)
    setattr(module, name, watched)
watch(fit, "Sampling", lambda waves, position, *_: len(position))
watch(problem, "points_of", lambda scan, samples, _: samples.field.shape[1])
try:
    hpcnf.run_job("job.toml")
except hpcnf.InputError as error:
    print(error, file=open(f"error.{MPI.COMM_WORLD.rank}", "w"))
"""


@pytest.mark.slow
def test_ranks_share_the_samples_inside_frequency_groups_and_survive_a_failed_frequency(cli, mpi):
    points = jittered(square(12), 0.1, 0.1)
    save("scan.npz", points, frequency=[9e9, 10e9, 20e9])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    write_job(tables=TINY_GRIDS + "[parallel]\nfrequencies = 2")
    Path("shares.py").write_text(SHARES)
    mpi(4, script="shares.py").ok()
    for rank in range(4):
        assert all(0.4 < int(count) / len(points) < 0.6 for count in Path(f"held.{rank}").read_text().split())
        assert "At 20 GHz: no result" in Path(f"error.{rank}").read_text()
    assert [row["status"] for row in hpcnf.read_figures("out")] == ["done", "done", "failed"]


ONE_BAD = """
import sys, hpcnf
from mpi4py import MPI
from hpcnf.pipeline import frequency as solve
from hpcnf.errors import RankFailure

original = solve.measure_levels
solve.measure_levels = lambda samples: 1 / 0 if samples.frequency == 8e9 and samples.rows.start else original(samples)
for job in sys.argv[1:]:
    try:
        hpcnf.run_job(job)
    except (hpcnf.InputError, RankFailure) as error:
        print(type(error).__name__, error, file=open(f"{job}.{MPI.COMM_WORLD.rank}", "w"))
"""


@pytest.mark.slow
def test_a_damaged_chunk_and_a_fault_on_some_ranks_cost_only_their_own_frequencies(cli, mpi):
    prepare(cli, "rings")
    cli("run", job_for("rings", "alone")).ok()
    Path("rings.zarr/field/c.2.0.0").write_bytes(b"damaged")
    Path("bad.py").write_text(ONE_BAD)
    plans = {"groups": "frequencies = 4", "theta": "theta = 4", "mixed": "theta = 2\nrings = 2", "rings": "rings = 4"}
    mpi(4, *(job_for("rings", name, keys) for name, keys in plans.items()), script="bad.py").ok()
    for name in plans:
        (message,) = {Path(f"rings-{name}.toml.{rank}").read_text() for rank in range(4)}
        faulty = name != "groups"
        assert message.startswith("RankFailure" if faulty else "InputError")
        assert message.count("field/c.2.0.0 is damaged") == 1
        assert message.count("ZeroDivisionError") == faulty
        statuses = [row["status"] for row in hpcnf.read_figures(f"rings-{name}")]
        assert statuses == ["done", "failed" if faulty else "done", "failed", "done"]
        found, alone = (components(hpcnf.read_far_field(f"rings-{label}", 3)) for label in (name, "alone"))
        assert error_db(found, alone) < AGREEMENT_DB


FAULT = """
import time
from mpi4py import MPI
from hpcnf.pipeline import frequency as solve
from hpcnf.cli.main import main
from hpcnf.parallel import mailbox
if MPI.COMM_WORLD.rank == 1:
    solve.measure_levels = lambda samples: bytearray(1 << 60)
if MPI.COMM_WORLD.rank == 2 and {stuck}:
    solve.measure_levels = lambda samples: time.sleep(1000)
mailbox.PATIENCE_SECONDS = 1 if {stuck} else 100
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("stuck", [False, True])
def test_a_rank_out_of_memory_ends_those_that_wait_for_it_and_those_that_are_busy(cli, mpi, stuck):
    prepare(cli, "rings")
    Path("fault.py").write_text(FAULT.format(stuck=stuck))
    outcome = mpi(3, "run", job_for("rings", "rings", 'split = "rings"'), script="fault.py")
    assert outcome.status != 0 if stuck else outcome.status == 1
    assert outcome.err.count("out of memory") == outcome.err.count("(rank 1)") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "word"), [(["job.toml"], "'transform.metod'"), (["job.toml", "--fast"], "No such option")]
)
def test_a_mistake_that_all_ranks_see_is_said_once(mpi, arguments, word):
    write_job(tables='[transform]\nmetod = "fft"')
    assert mpi(3, "run", *arguments).refused().err.count(word) == 1

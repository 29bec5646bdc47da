"""Signals and kills to real ranks. `HPCNF_KILLS=30 pytest tests/end_to_end/test_kills.py` is the full trial."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db
from support.processes import family, finish, kill, start, wait_for
from support.reuse import made_once
from support.scans import components, save, small_rings, write_job

import hpcnf
from hpcnf.store.journal import Journal

COUNT = 12
GRIDS = """
[far_field]
theta = { start = 0, stop = 60, step = 0.5 }
phi = { start = 0, stop = 359, step = 1 }
[aperture]
x = [0, 0.01]
y = [0, 0.02]
"""
SLOWLY = """
import time
from hpcnf.pipeline import frequency as solve
from hpcnf.cli.main import main
original = solve.measure_levels
solve.measure_levels = lambda samples: time.sleep(0.3) or original(samples)
main()
"""


@made_once
def make_whole(cli):
    """The uninterrupted result."""
    save("scan.npz", small_rings(), frequency=np.linspace(8e9, 10e9, COUNT))
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    started = time.monotonic()
    cli("run", write_job(output="whole", tables=GRIDS)).ok()
    return time.monotonic() - started


@pytest.fixture
def whole(cli):
    return make_whole(cli)


def recorded():
    journal = Journal.find(Path("out/result.zarr"))
    return len(journal.outcomes()) if journal else 0


def ranks_of(process):
    return [pid for pid in family(process.pid) if Path(f"/proc/{pid}/comm").read_text().startswith("python")]


def assert_uninterrupted():
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert error_db(components(read("out")), components(read("whole"))) < -220
    for found, expected in zip(hpcnf.read_figures("out"), hpcnf.read_figures("whole"), strict=True):
        assert found == pytest.approx(expected, abs=1e-4)
    assert len(Path("out/summary.csv").read_text().splitlines()) == 1 + COUNT
    assert not list(Path("out").rglob(".*"))


@pytest.mark.parametrize(
    ("number", "target", "split"),
    [
        (signal.SIGUSR1, "launcher", "frequencies"),
        pytest.param(signal.SIGTERM, "rank", "rings", marks=pytest.mark.slow),
    ],
)
def test_a_signal_stops_all_ranks_with_75(cli, whole, launcher, number, target, split):
    Path("slowly.py").write_text(SLOWLY)
    job = write_job(tables=f'{GRIDS}[parallel]\nsplit = "{split}"\nthreads = 2')
    process = start([launcher, "-n", 2, sys.executable, "slowly.py", "run", job])
    wait_for(recorded, "a frequency")
    kill([process.pid] if target == "launcher" else ranks_of(process)[-1:], number)
    stopped = finish(process)
    assert stopped.status == 75, stopped
    assert stopped.out.count(f"stopped by {number.name}, with {recorded()} of {COUNT}") == 1
    assert "Traceback" not in stopped.err
    assert "resuming" in cli("run", job).ok().out
    assert_uninterrupted()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("HPCNF_KILLS", 2))))
def test_a_kill_at_a_random_moment_loses_nothing_finished(cli, mpi, whole, launcher, seed):
    rng = np.random.default_rng(seed)
    first, second = (2, 1) if seed < 2 else rng.permutation([1, 2, 3])[:2]
    job = write_job(tables=f'{GRIDS}[parallel]\nsplit = "{rng.choice(["frequencies", "theta", "rings"])}"')
    process = start([launcher, "-n", first, sys.executable, "-m", "hpcnf", "run", job])
    # From the output's first trace to beyond its last frequency, whatever the machine's speed.
    after, delay = rng.integers(COUNT + 1), rng.random() * whole / COUNT
    wait_for(lambda: Path("out").exists() and (recorded() >= after or Path("out/result.zarr").exists()), "the moment")
    time.sleep(delay)
    ranks = ranks_of(process)
    kill(family(process.pid)[::-1] if seed % 2 or not ranks else [ranks[rng.integers(len(ranks))]])
    finish(process)
    before = recorded()
    resumed = (cli("run", job) if second == 1 else mpi(second, "run", job)).ok()
    assert f"resuming: {before} of" in resumed.out or not before
    assert_uninterrupted()

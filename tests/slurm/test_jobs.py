"""`hpcnf submit` and the scripts in slurm/, against the Slurm that .ci/with-slurm starts."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from support.cluster import ended, submitted
from support.environment import ROOT
from support.exact import Dipoles, error_db, ring_points
from support.processes import execute, wait_for
from support.reuse import made_once
from support.scans import L, components, read_csv, save, small_rings, write_job

import hpcnf
from hpcnf.parallel.launch import slurm_plugin

BAND = np.linspace(8e9, 10e9, 5)
GRIDS = "[far_field]\ntheta = [0, 5, 20]\nphi = [0, 33, 90]\n"
# Holds each rank at its second frequency until a signal comes, except in a requeued job.
HOLD = """
import os, sys, time
if "SLURM_STEP_ID" in os.environ and "SLURM_RESTART_COUNT" not in os.environ:
    from hpcnf.pipeline import frequency as solve
    from hpcnf.parallel import stop
    original, calls = solve.measure_levels, []
    def held(samples):
        if calls:
            open(f"held.{os.environ['SLURM_PROCID']}", "w").close()
        while calls and not stop.requested():
            time.sleep(0.05)
        calls.append(1)
        return original(samples)
    solve.measure_levels = held
"""


@made_once
def make_scan(cli):
    save("scan.npz", small_rings(), frequency=BAND)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    return components(hpcnf.read_far_field(hpcnf.run_job(write_job("whole.toml", output="whole", tables=GRIDS))))


@pytest.fixture
def scan(cli):
    return make_scan(cli)


def interrupt(job, *options):
    wait_for(lambda: len(list(Path().glob("held.*"))) == 2, "both ranks' second frequency")
    execute(["scancel", *options, job]).ok()
    if options:
        wait_for(lambda: "Restarts=1" in execute(["scontrol", "show", "job", job]).out, "the requeue", 90, 0.2)


@pytest.fixture
def holding(monkeypatch):
    Path("hooks").mkdir()
    Path("hooks/sitecustomize.py").write_text(HOLD)
    monkeypatch.setenv("PYTHONPATH", f"{Path('hooks').absolute()}:{os.environ.get('PYTHONPATH', '')}")


@pytest.mark.slow
def test_a_job_of_two_ranks_is_signalled_requeued_and_finished_wherever_it_lives(cli, slurm, scan, holding):
    folder = Path('it\'s "$(touch owned)" 100%j; θ #1')
    folder.mkdir()
    name = 'night\'s \\"run\\" $HOME'
    tables = f'{GRIDS}[slurm]\nranks = 2\nname = "{name}"\noptions = ["--comment=a b"]\nsetup = ["echo set up"]'
    (job,) = submitted(cli, write_job(folder / "job.toml", "../scan.zarr", tables=tables))
    shown = execute(["scontrol", "show", "job", job]).out
    assert 'JobName=night\'s "run" $HOME\n' in shown
    assert "Comment=a b" in shown
    wait_for(lambda: len(list(Path().glob("held.*"))) == 2, "both ranks' second frequency")
    assert f"Slurm job {job}" in (seen := cli("inspect", folder / "out").ok().out)
    assert re.search("state +running", seen)
    interrupt(job, "--signal=USR1")
    assert ended(job) == ["COMPLETED"]
    log = (folder / f"out/slurm/run-{job}.log").read_text()
    assert re.search("set up.*2 ranks.*stopped by SIGUSR1, with 2 of 5.*set up.*resuming: 2 of 5.*done", log, re.DOTALL)
    assert error_db(components(hpcnf.read_far_field(folder / "out")), scan) < -220
    assert not list(Path().rglob("owned"))


@pytest.mark.slow
def test_a_cancelled_job_stops_cleanly_and_is_not_requeued(cli, slurm, scan, holding):
    (job,) = submitted(cli, write_job(tables=f"{GRIDS}[slurm]\nranks = 2"))
    interrupt(job)
    assert ended(job) == ["CANCELLED"]
    assert "resuming: 2 of 5" in cli("run", "job.toml").ok().out


@pytest.mark.slow
def test_an_array_shares_the_frequencies_and_its_last_step_reports_a_bad_one(cli, local_locks, scan):
    Path("scan.zarr/field/c.3.0.0").unlink()
    array, last = submitted(cli, write_job(tables=f"{GRIDS}[slurm]\narray = 2", report=True))
    assert ended(last) == ["FAILED"]
    assert sorted(ended(array)) == ["COMPLETED", "FAILED"]
    assert "resuming: 4 of 5" in Path(f"out/slurm/finish-{last}.log").read_text()
    assert [row["status"] for row in read_csv("out/summary.csv")] == ["done", "done", "done", "failed", "done"]
    assert "field/c.3.0.0 is missing" in Path("out/report.html").read_text()
    assert np.array_equal(components(hpcnf.read_far_field("out", 4))[:, 0], scan[:, 4])


def test_srun_without_its_mpi_plug_in_is_refused(slurm, scan):
    outcome = execute(["srun", "--ntasks=2", "--mpi=none", "hpcnf", "run", write_job(tables=GRIDS)])
    assert outcome.status != 0
    # Open MPI ends the process itself, while it starts.
    assert ("SLURM's PMIx support" if slurm_plugin() == "pmix" else "--mpi=") in outcome.err
    assert not Path("out").exists()


def sbatch(script, *arguments):
    for name in ("slurm", "jobs"):
        if not Path(name).exists():
            Path(name).symlink_to(ROOT / name)
    return execute(["sbatch", "--parsable", "--ntasks=2", f"slurm/{script}.sbatch", *arguments]).ok().out.strip()


@pytest.mark.slow
def test_the_overnight_campaign_is_requeued_and_finishes_every_scan(cli, slurm, scan, holding):
    for name in "ab":
        cli("import", "scan.npz", "-o", f"scans/{name}.zarr").ok()
    job = sbatch("reprocess", write_job(tables=GRIDS), "scans", "results", "--overwrite")
    interrupt(job, "--signal=USR1")
    assert ended(job) == ["COMPLETED"]
    assert "resuming: 2 of 5" in Path(f"slurm-{job}.out").read_text()
    for name in "ab":
        assert error_db(components(hpcnf.read_far_field(f"results/{name}")), scan) < -220


@pytest.mark.slow
def test_the_other_ready_scripts_run(cli, slurm):
    points = ring_points(np.arange(40) * 0.45 * L, 64, 4 * L)
    save("scan.npz", points, Dipoles().near(points)[None])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    jobs = sbatch("run", write_job(tables=GRIDS)), sbatch("large_aperture", "scan.zarr", "large", "--diameter", 10 * L)
    for job, folder in zip(jobs, ("out", "large"), strict=True):
        assert ended(job) == ["COMPLETED"], Path(f"slurm-{job}.out").read_text()
        far = hpcnf.read_far_field(folder)
        assert error_db(components(far)[:, 0], Dipoles().far(far.theta, far.phi)) < -80


def test_slurms_own_refusal_is_passed_on(cli, slurm, scan):
    cli("submit", write_job(tables='[slurm]\npartition = "absent"')).refused("sbatch refused", "partition")

"""Stopping, failing and resuming within one process. end_to_end/test_kills.py does it to real ranks."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from support.exact import jittered
from support.resuming import BAND, GRIDS, RESULT, assert_uninterrupted
from support.reuse import contents
from support.scans import make_plan as planned
from support.scans import noise, read_csv, save, small_grid, small_rings, square, write_job

import hpcnf
from hpcnf.methods.least_squares import fit
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.store.journal import Journal


def sphere(last):
    theta, phi = (angle.ravel() for angle in np.meshgrid(np.arange(0, last + 1, 10.0), np.arange(0, 360, 10.0)))
    np.savez("scan.npz", frequency=BAND[2:], field=noise(2, 2, theta.size), theta=theta, phi=phi, radius=0.3)
    return "--aut-radius", 0.02


def planar(points, *options):
    save("scan.npz", points, frequency=BAND[2:])
    return options


SCANS = {
    "fft": lambda cli: planar(small_grid()),
    "direct": lambda cli: planar(small_grid(5, 4)),
    "fourier_bessel": lambda cli: planar(small_rings()),
    "least_squares": lambda cli: planar(jittered(square(3), 0.1, 0.1)),
    "spiral_osi": lambda cli: planar(planned(cli, "spiral", 2, 3, 6)[1], "--plan", "plan.json"),
    "spherical_modes": lambda cli: sphere(180),
    "plane_wave_synthesis": lambda cli: sphere(130),
}


@pytest.mark.parametrize("method", SCANS)
def test_every_method_resumes_to_the_same_bits(cli, processed, method):
    cli("import", "scan.npz", "-o", "scan.zarr", *SCANS[method](cli)).ok()
    tables = f'{GRIDS}[transform]\nmethod = "{method}"'
    cli("run", write_job(output="whole", tables=tables)).ok()
    processed.clear()
    processed.stop_after(1)
    stopped = cli("run", write_job(tables=tables))
    assert stopped.status == 75
    assert "stopped by SIGUSR1, with 1 of 2 frequencies finished" in stopped.out
    cli("run", "job.toml").ok()
    assert processed == [9.5e9, 10e9, 10e9]
    assert_uninterrupted()


def test_a_script_ends_with_75_and_gets_its_handlers_back(job, processed):
    before = signal.getsignal(signal.SIGTERM)
    processed.stop_after(1, signal.SIGTERM)
    with pytest.raises(SystemExit) as stop:
        hpcnf.run_job(job)
    assert (stop.value.code, signal.getsignal(signal.SIGTERM)) == (75, before)
    hpcnf.run_job(job)
    assert_uninterrupted()


@pytest.mark.parametrize("change", ["job", "scan"])
def test_a_change_is_refused_and_loses_nothing_unless_overwritten(cli, job, processed, change):
    processed.stop_after(2)
    assert cli("run", job).status == 75
    before = contents("out")
    if change == "job":
        write_job(tables=GRIDS.replace("33", "34"))
    else:
        zarr.open_array("scan.zarr/field")[3, 0, 5] = 1
    cli("run", job).refused(f"different {change}", "--overwrite")
    assert contents("out") == before
    processed.clear()
    cli("run", job, "--overwrite").ok()
    assert processed == BAND


def test_what_sets_no_number_may_change(cli, job, processed):
    processed.stop_after(2)
    cli("run", job)
    Path("scan.zarr").rename("moved.zarr")
    write_job(scan="moved.zarr", tables=f'{GRIDS}[parallel]\nmemory = "1 GB"\n[slurm]\nranks = 8')
    assert "2 of 4 frequencies finished earlier" in cli("run", job).ok().out


def test_the_old_result_stays_while_its_replacement_is_interrupted(cli, job, processed):
    cli("run", write_job(tables=GRIDS.replace("33", "34"))).ok()
    before = contents("out")
    processed.clear()
    processed.stop_after(3)
    assert cli("run", write_job(tables=GRIDS), "--overwrite").status == 75
    assert before.items() <= contents("out").items()
    assert "being replaced" in cli("inspect", "out").ok().out
    cli("run", job, "--overwrite").ok()
    assert processed == [*BAND, BAND[-1]]
    assert_uninterrupted()


def test_a_requeued_job_does_not_overwrite_its_own_result(cli, job, processed, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    cli("run", job, "--overwrite").ok()
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert "already holds" in cli("run", job, "--overwrite").ok().out
    monkeypatch.setenv("SLURM_JOB_ID", "8")
    assert "already holds" not in cli("run", job, "--overwrite").ok().out


def test_a_scan_that_changes_during_the_run_gives_no_result(cli, job, processed):
    processed.at[2] = lambda: zarr.open_array("scan.zarr/field").set_basic_selection((3, 0, 5), 1)
    cli("run", job).refused("scan.zarr changed")
    assert not list(Path("out").iterdir())


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"?" + path.read_bytes()[1:])])
def test_after_a_damaged_chunk_is_restored_only_its_frequency_is_done(cli, job, processed, damage):
    chunk = Path("scan.zarr/field/c.1.0.0")
    sound = chunk.read_bytes()
    damage(chunk)
    for _ in range(2):
        cli("run", job).refused(str(chunk), "1 of the 4 frequencies failed")
    assert [row["status"] for row in read_csv("out/summary.csv")] == ["done", "failed", "done", "done"]
    assert np.isnan(xarray.open_zarr(RESULT / "far_field").e_theta[1]).all()
    chunk.write_bytes(sound)
    cli("run", job).ok()
    assert processed == [8e9, 9.5e9, 10e9, 9e9]
    assert_uninterrupted()


def test_finished_work_that_was_damaged_or_torn_is_done_again(cli, job, processed):
    processed.stop_after(3)
    cli("run", job)
    journal = Journal.find(RESULT)
    (chunk := journal.store / "aperture/e_y/c.0.0.0").write_bytes(b"\0" * 36)
    (log,) = journal.folder.glob("journal/*.log")
    log.write_bytes(log.read_bytes()[:-20])
    processed.clear()
    assert f"{chunk} is damaged" in cli("run", job).ok().err
    assert processed == [8e9, 9.5e9, 10e9]
    assert_uninterrupted()


@pytest.mark.parametrize("how", ["signal", "crash"])
def test_a_long_fit_continues_from_its_checkpoint(cli, monkeypatch, how):
    save("scan.npz", jittered(square(4), 0.2, 0.3))
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job(output="whole", tables=GRIDS)).ok()
    steps, step = [], ConjugateGradients.step

    def watched(solver):
        if sys._getframe(1).f_code.co_name == "_iterate":
            steps.append(solver.steps)
            if len(steps) == 6:
                if how == "crash":
                    raise MemoryError
                signal.raise_signal(signal.SIGUSR1)
        step(solver)

    monkeypatch.setattr(ConjugateGradients, "step", watched)
    monkeypatch.setattr(fit, "CHECKPOINT_SECONDS", 0 if how == "crash" else 1000)
    assert cli("run", write_job(tables=GRIDS)).status == (1 if how == "crash" else 75)
    cli("run", "job.toml").ok()
    total = hpcnf.read_figures("whole")[0]["iterations"]
    assert steps == [*range(6), *range(6 - (how == "crash"), total)]
    assert_uninterrupted()


def test_shares_run_side_by_side_but_never_on_one_frequency(cli, job, processed):
    def others():
        cli("run", job).refused("another hpcnf is writing")
        cli("run", job, "--share", "1/3").refused("another hpcnf is writing")
        changed = write_job("changed.toml", tables=GRIDS.replace("33", "34"))
        cli("run", changed, "--share", "2/2", "--overwrite").refused("another hpcnf is writing")
        cli("run", job, "--share", "2/2").ok()

    processed.at[0] = others
    cli("run", job, "--share", "1/2").ok()
    assert sorted(processed) == BAND
    assert not RESULT.exists()
    cli("run", job, "--share", "9/9").ok()
    cli("run", job, "--share", "0/2").refused("--share", "K from 1 to N")
    cli("run", job).ok()
    assert len(processed) == 4
    assert_uninterrupted()

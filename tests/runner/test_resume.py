"""Stopping, failing and resuming within one process. test_kills.py does it to real ranks."""

import errno
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from support.environment import need
from support.exact import error_db, jittered, ring_points
from support.processes import execute
from support.scans import L, components, contents, noise, read_csv, save, small_grid, small_rings, square, write_job
from support.scans import make_plan as planned

import hpcnf
from hpcnf.methods.least_squares import fit
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.pipeline import frequency as solve
from hpcnf.store import locks
from hpcnf.store.journal import Journal

BAND = [8e9, 9e9, 9.5e9, 10e9]
GRIDS = "[far_field]\ntheta = [0, 5, 20]\nphi = [0, 33, 90]\n[aperture]\nx = [0, 0.01]\ny = [0.01]\n"
RESULT = Path("out/result.zarr")


class Solved(list):
    """The frequencies whose samples were read. `at` maps a count of them to what happens next."""

    def __init__(self):
        self.at = {}

    def stop_after(self, count, number=signal.SIGUSR1):
        self.at[len(self) + count] = lambda: signal.raise_signal(number)


@pytest.fixture
def solved(monkeypatch):
    seen, original = Solved(), solve.measure_levels

    def watched(samples):
        seen.at.pop(len(seen), lambda: None)()
        seen.append(samples.frequency)
        return original(samples)

    monkeypatch.setattr(solve, "measure_levels", watched)
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0.1)
    return seen


@pytest.fixture
def job(cli):
    save("scan.npz", small_grid(), frequency=BAND)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job("whole.toml", output="whole", tables=GRIDS)).ok()
    return write_job(tables=GRIDS)


def assert_uninterrupted(folder="out"):
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert np.array_equal(components(read(folder)), components(read("whole")), equal_nan=True)
    assert Path(folder, "summary.csv").read_text() == Path("whole/summary.csv").read_text()
    assert not list(Path(folder).rglob(".*"))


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
def test_every_method_resumes_to_the_same_bits(cli, solved, method):
    cli("import", "scan.npz", "-o", "scan.zarr", *SCANS[method](cli)).ok()
    tables = f'{GRIDS}[transform]\nmethod = "{method}"'
    cli("run", write_job(output="whole", tables=tables)).ok()
    solved.clear()
    solved.stop_after(1)
    stopped = cli("run", write_job(tables=tables))
    assert stopped.status == 75
    assert "stopped by SIGUSR1, with 1 of 2 frequencies finished" in stopped.out
    cli("run", "job.toml").ok()
    assert solved == [9.5e9, 10e9, 10e9]
    assert_uninterrupted()


def test_unfinished_work_is_shown_but_never_read(cli, job, solved):
    seen = []
    solved.at[1] = lambda: seen.append(
        json.loads(execute([sys.executable, "-m", "hpcnf", "inspect", "out", "--json"]).out)
    )
    solved.stop_after(2, signal.SIGTERM)
    assert cli("run", job).status == 75
    assert (seen[0]["running"], seen[0]["done_hz"], seen[0]["pending_hz"]) == (True, BAND[:1], BAND[1:])
    shown = cli("inspect", "out").ok().out
    assert "2 done, 0 failed, 2 to do" in shown
    assert "stopped" in shown
    assert [path.name for path in Path("out").glob("[!.]*")] == []
    for read in (hpcnf.read_far_field, hpcnf.read_aperture, hpcnf.read_figures):
        with pytest.raises(hpcnf.InputError, match="not finished"):
            read("out")
    cli("report", "out").refused("not finished")
    cli("compare", "out", "whole").refused("not finished")
    with pytest.raises(hpcnf.InputError, match="never finished"):
        hpcnf.read_far_field(Journal.find(RESULT).store, 0)


def test_a_script_ends_with_75_and_gets_its_handlers_back(job, solved):
    before = signal.getsignal(signal.SIGTERM)
    solved.stop_after(1, signal.SIGTERM)
    with pytest.raises(SystemExit) as stop:
        hpcnf.run_job(job)
    assert (stop.value.code, signal.getsignal(signal.SIGTERM)) == (75, before)
    hpcnf.run_job(job)
    assert_uninterrupted()


@pytest.mark.parametrize("change", ["job", "scan"])
def test_a_change_is_refused_and_loses_nothing_unless_overwritten(cli, job, solved, change):
    solved.stop_after(2)
    assert cli("run", job).status == 75
    before = contents("out")
    if change == "job":
        write_job(tables=GRIDS.replace("33", "34"))
    else:
        zarr.open_array("scan.zarr/field")[3, 0, 5] = 1
    cli("run", job).refused(f"different {change}", "--overwrite")
    assert contents("out") == before
    solved.clear()
    cli("run", job, "--overwrite").ok()
    assert solved == BAND


def test_what_sets_no_number_may_change(cli, job, solved):
    solved.stop_after(2)
    cli("run", job)
    Path("scan.zarr").rename("moved.zarr")
    write_job(scan="moved.zarr", tables=f'{GRIDS}[parallel]\nmemory = "1 GB"\n[slurm]\nranks = 8')
    assert "2 of 4 frequencies finished earlier" in cli("run", job).ok().out


def test_the_old_result_stays_while_its_replacement_is_interrupted(cli, job, solved):
    cli("run", write_job(tables=GRIDS.replace("33", "34"))).ok()
    before = contents("out")
    solved.clear()
    solved.stop_after(3)
    assert cli("run", write_job(tables=GRIDS), "--overwrite").status == 75
    assert before.items() <= contents("out").items()
    assert "being replaced" in cli("inspect", "out").ok().out
    cli("run", job, "--overwrite").ok()
    assert solved == [*BAND, BAND[-1]]
    assert_uninterrupted()


def test_a_requeued_job_does_not_overwrite_its_own_result(cli, job, solved, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    cli("run", job, "--overwrite").ok()
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert "already holds" in cli("run", job, "--overwrite").ok().out
    monkeypatch.setenv("SLURM_JOB_ID", "8")
    assert "already holds" not in cli("run", job, "--overwrite").ok().out


def test_a_scan_that_changes_during_the_run_gives_no_result(cli, job, solved):
    solved.at[2] = lambda: zarr.open_array("scan.zarr/field").set_basic_selection((3, 0, 5), 1)
    cli("run", job).refused("scan.zarr changed")
    assert not list(Path("out").iterdir())


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"?" + path.read_bytes()[1:])])
def test_after_a_damaged_chunk_is_restored_only_its_frequency_is_done(cli, job, solved, damage):
    chunk = Path("scan.zarr/field/c/1/0/0")
    sound = chunk.read_bytes()
    damage(chunk)
    for _ in range(2):
        cli("run", job).refused(str(chunk), "1 of the 4 frequencies failed")
    assert [row["status"] for row in read_csv("out/summary.csv")] == ["done", "failed", "done", "done"]
    assert np.isnan(xarray.open_zarr(RESULT / "far_field").e_theta[1]).all()
    chunk.write_bytes(sound)
    cli("run", job).ok()
    assert solved == [8e9, 9.5e9, 10e9, 9e9]
    assert_uninterrupted()


def test_finished_work_that_was_damaged_or_torn_is_done_again(cli, job, solved):
    solved.stop_after(3)
    cli("run", job)
    journal = Journal.find(RESULT)
    (chunk := journal.store / "aperture/e_y/c/0/0/0").write_bytes(b"\0" * 36)
    (log,) = journal.folder.glob("journal/*.log")
    log.write_bytes(log.read_bytes()[:-20])
    solved.clear()
    assert f"{chunk} is damaged" in cli("run", job).ok().err
    assert solved == [8e9, 9.5e9, 10e9]
    assert_uninterrupted()


def test_a_frequency_is_recorded_only_after_its_files_and_their_names_are_synced(cli, job, monkeypatch):
    synced, checked, fsync, record = set(), [], os.fsync, Journal.record

    def watched_fsync(descriptor):
        fsync(descriptor)
        status = os.fstat(descriptor)
        synced.add((status.st_ino, status.st_mtime_ns))

    def watched_record(journal, attempt, writer, outcomes):
        for path in journal.store.rglob("*"):
            assert (path.stat().st_ino, path.stat().st_mtime_ns) in synced, path
        checked.extend(outcomes)
        record(journal, attempt, writer, outcomes)

    monkeypatch.setattr(os, "fsync", watched_fsync)
    monkeypatch.setattr(Journal, "record", watched_record)
    cli("run", job).ok()
    assert checked == [0, 1, 2, 3]


def test_a_kill_at_each_rename_or_removal_near_the_end_loses_nothing(cli, job, solved, monkeypatch):
    class Killed(BaseException):
        pass

    cli("run", write_job(tables=GRIDS.replace("33", "34"))).ok()
    solved.stop_after(3)
    cli("run", write_job(tables=GRIDS), "--overwrite")
    shutil.copytree("out", "nearly")
    for fatal in range(100):
        calls = iter(range(1000))

        def mortal(original, calls=calls, fatal=fatal):
            def call(*arguments, **options):
                if next(calls) >= fatal:
                    raise Killed
                return original(*arguments, **options)

            return call

        with monkeypatch.context() as patch:
            for owner, name in ((Path, "rename"), (Path, "unlink"), (shutil, "rmtree")):
                patch.setattr(owner, name, mortal(getattr(owner, name)))
            try:
                hpcnf.run_job(job, overwrite=True)
                break
            except Killed:
                pass
        is_published = RESULT.exists() and hpcnf.read_far_field("out").phi[1] == 33
        solved.clear()
        cli("run", job, *["--overwrite"] * (not is_published)).ok()
        assert len(solved) <= 1
        assert_uninterrupted()
        shutil.rmtree("out")
        shutil.copytree("nearly", "out")
    assert 8 < fatal < 99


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


def test_shares_run_side_by_side_but_never_on_one_frequency(cli, job, solved):
    def others():
        cli("run", job).refused("another hpcnf is writing")
        cli("run", job, "--share", "1/3").refused("another hpcnf is writing")
        changed = write_job("changed.toml", tables=GRIDS.replace("33", "34"))
        cli("run", changed, "--share", "2/2", "--overwrite").refused("another hpcnf is writing")
        cli("run", job, "--share", "2/2").ok()

    solved.at[0] = others
    cli("run", job, "--share", "1/2").ok()
    assert sorted(solved) == BAND
    assert not RESULT.exists()
    cli("run", job, "--share", "9/9").ok()
    cli("run", job, "--share", "0/2").refused("--share", "K from 1 to N")
    cli("run", job).ok()
    assert len(solved) == 4
    assert_uninterrupted()


def test_a_file_system_without_locks_is_warned_of(cli, job, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(locks.fcntl, "fcntl", unsupported)
    assert cli("run", job).ok().err.count("has no locks") == 1


def test_back_projection_of_a_result_resumes(cli, monkeypatch):
    from hpcnf.postprocessing import back_project as image

    save("scan.npz", small_grid(), frequency=BAND[2:])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job(output="far")).ok()
    command = "backproject", "far", "--x", "0:0.02:0.01", "--y", "0", "-o"
    calls, original = [], image.far_field_of_table

    def watched(frequency, *others):
        calls.append(frequency)
        if len(calls) == 2:
            signal.raise_signal(signal.SIGTERM)
        return original(frequency, *others)

    monkeypatch.setattr(image, "far_field_of_table", watched)
    assert cli(*command, "out").status == 75
    cli(*command, "out", "--z", "0.01").refused("different job")
    cli(*command, "out").ok()
    assert calls == [9.5e9, 10e9, 10e9]


DISK = """
mount -t tmpfs -o size=400k none out
"$@" 2>full.txt; echo $? >>statuses
mount -o remount,ro out
"$@" 2>read-only.txt; echo $? >>statuses
mount -o remount,rw,size=10m out
"$@" >last.txt; echo $? >>statuses
cp -r out kept
"""


def test_a_full_disk_and_an_unwritable_one_are_named_and_lose_nothing(cli):
    private = ["unshare", "--map-root-user", "--mount"] if os.geteuid() else ["unshare", "--mount"]
    need(shutil.which("unshare") and execute([*private, "true"]).status == 0, "mount namespaces are not allowed")
    save("scan.npz", small_grid(), frequency=BAND)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    tables = GRIDS.replace("[0, 33, 90]", "{ start = 0, stop = 359.7, step = 0.3 }")
    cli("run", write_job(output="whole", tables=tables)).ok()
    Path("out").mkdir()
    execute([*private, "sh", "-c", DISK, "sh", sys.executable, "-m", "hpcnf", "run", write_job(tables=tables)]).ok()
    assert Path("statuses").read_text().split() == ["1", "1", "0"]
    for name, cause in (("full", "No space left"), ("read-only", "Read-only")):
        (line,) = Path(f"{name}.txt").read_text().splitlines()
        assert cause in line
        assert "out/.result.zarr" in line
    assert "finished earlier" in Path("last.txt").read_text()
    assert_uninterrupted("kept")


@pytest.fixture
def sharded(cli):
    points = ring_points(np.arange(100) * 0.45 * L, 800, 0.1)
    field = save("scan.npz", points, frequency=BAND[2:])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    return field


def test_an_archive_keeps_a_frequencys_chunks_in_one_shard_that_zarr_reads(cli, sharded):
    stored = zarr.open_array("scan.zarr/field")
    assert (stored.nchunks, len([path for path in Path("scan.zarr/field/c").rglob("*") if path.is_file()])) == (6, 2)
    assert np.array_equal(xarray.open_zarr("scan.zarr").field.values[..., 800:], sharded[..., 800:])
    stored[1, 0, 70_000] = 5
    assert hpcnf.open_scan("scan.zarr").samples(1).field[0, 70_000] == 5


@pytest.mark.parametrize("place", [100, 2_000_000, -30, -2, "cut", "emptied"])
def test_damage_anywhere_in_a_shard_is_named(cli, sharded, place):
    shard = Path("scan.zarr/field/c/1/0/0")
    data = bytearray(shard.read_bytes())
    if place == "emptied":  # Zarr leaves a chunk of fill values out of its shard.
        zarr.open_array("scan.zarr/field")[1, :, :32768] = complex(np.nan, np.nan)
    elif place == "cut":
        shard.write_bytes(data[:1_500_000])
    else:
        data[place] ^= 4
        shard.write_bytes(data)
    cli("inspect", "scan.zarr").refused(str(shard))


def test_an_archive_that_another_program_compressed_is_still_read(cli, job):
    field = zarr.open_array("scan.zarr/field")[:]
    zarr.create_array("scan.zarr/field", data=field, chunks=(3, 1, 50), overwrite=True)
    cli("run", job).ok()
    assert error_db(*(components(hpcnf.read_far_field(name)) for name in ("out", "whole"))) < -250

"""Finished work outlasts a kill and a full disk."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from support.environment import need
from support.processes import execute
from support.resuming import BAND, GRIDS, RESULT, assert_uninterrupted
from support.scans import save, small_grid, write_job

import hpcnf
from hpcnf.store.journal import Journal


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


@pytest.mark.slow
def test_a_kill_at_each_rename_or_removal_near_the_end_loses_nothing(cli, job, processed, monkeypatch):
    class Killed(BaseException):
        pass

    cli("run", write_job(tables=GRIDS.replace("33", "34"))).ok()
    processed.stop_after(3)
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
        processed.clear()
        cli("run", job, *["--overwrite"] * (not is_published)).ok()
        assert len(processed) <= 1
        assert_uninterrupted()
        shutil.rmtree("out")
        shutil.copytree("nearly", "out")
    assert 8 < fatal < 99


DISK = """
mount -t tmpfs -o size=400k none out
"$@" 2>full.txt; echo $? >>statuses
mount -o remount,ro out
"$@" 2>read-only.txt; echo $? >>statuses
mount -o remount,rw,size=10m out
"$@" >last.txt; echo $? >>statuses
cp -r out kept
"""


@pytest.mark.slow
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

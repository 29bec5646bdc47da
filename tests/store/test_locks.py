"""One writer at a time, whatever the file system's own locks do, and whatever becomes of the holder."""

import errno
import fcntl
import os
import platform
import shutil
import struct
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from support.processes import finish, start
from support.resuming import BAND, GRIDS, RESULT, assert_uninterrupted
from support.reuse import contents
from support.scans import write_job

import hpcnf
from hpcnf.errors import RankFailure
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store import locks
from hpcnf.store.arrays import create_group, group_attributes
from hpcnf.store.journal import Journal
from hpcnf.store.staging import staged

LOCK_FILE = Path("out/.result.zarr.lock")
OTHER_GRIDS = GRIDS.replace("33", "34")


@pytest.fixture
def move_to(monkeypatch):
    """Puts this process on another node. The heart of a lock that it takes there beats, unless it is to be `silent`."""
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 1000)

    def move(node, silent=False, takes_over=False):
        monkeypatch.setattr(platform, "node", lambda: node)
        monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.01)
        monkeypatch.setattr(locks, "_beat", (lambda *_: None) if silent else beat)
        monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.05 if takes_over else 1000)

    beat = locks._beat
    return move


def run_out_of_memory():
    raise MemoryError


def lock_as_earlier_release(file):
    fcntl.fcntl(file, fcntl.F_OFD_SETLK, struct.pack("hhqqi", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0))


@pytest.mark.parametrize("system_locks", ["local", "missing"])
def test_a_second_node_is_kept_out_without_the_system_s_locks(cli, job, processed, move_to, monkeypatch, system_locks):
    def stand_in(descriptor, command, request):
        if system_locks == "missing":
            raise OSError(errno.ENOLCK, "No locks available")
        return request

    def on_second_node():
        move_to("node2")
        monkeypatch.setenv("SLURM_JOB_ID", "8")
        holder = f"process {os.getpid()} on node1, in Slurm job 7"
        changed = write_job("changed.toml", tables=OTHER_GRIDS)
        for arguments in ([job], [job, "--share", "1/3"], [changed, "--share", "2/2", "--overwrite"]):
            cli("run", *arguments).refused("another hpcnf is writing", holder, "Wait for it")
        assert locks.is_held(RESULT)
        cli("run", job, "--share", "2/2").ok()

    monkeypatch.setattr(fcntl, "fcntl", stand_in)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    move_to("node1")
    processed.at[1] = on_second_node
    assert "lock" not in cli("run", job, "--share", "1/2").ok().err
    cli("run", job).ok()
    assert sorted(processed) == BAND
    assert_uninterrupted()


@pytest.mark.parametrize("reason", ["silent", "requeued"])
def test_a_lost_holder_is_taken_over_and_changes_nothing_when_it_returns(
    cli, job, processed, move_to, monkeypatch, reason
):
    """Its lock on the lock file lasts throughout, as that of a lost node does on NFS."""
    left = {}

    def take_over():
        if reason == "silent":
            move_to("node2", takes_over=True)
            assert not locks.is_held(RESULT)
        else:
            monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
        processed.at[3] = run_out_of_memory
        assert "2 of 4 frequencies finished earlier" in cli("run", job).out
        left.update(contents("out"))

    monkeypatch.setenv("SLURM_JOB_ID", "7")
    move_to("node1", silent=reason == "silent")
    processed.at[2] = take_over
    cli("run", job).refused("has taken over", "Wait for the other", status=1)
    assert contents("out") == left
    cli("run", job).ok()
    assert_uninterrupted()


@pytest.mark.slow
def test_a_holder_that_is_suspended_at_any_rename_cannot_harm_its_successor(cli, job, processed, move_to, monkeypatch):
    """The first run replaces a result, and is suspended. Another job then replaces that, and must stay as it is."""
    other = write_job("other.toml", tables=OTHER_GRIDS)
    cli("run", write_job("old.toml", tables=GRIDS.replace("33", "35"))).ok()
    processed.stop_after(3)
    cli("run", job, "--overwrite")
    shutil.copytree("out", "nearly")
    for moment in range(200):
        calls, left = iter(range(1000)), {}

        def suspending(original, calls=calls, moment=moment, left=left):
            def call(path, target):
                is_first_run = platform.node() == "node1" and not Path(target).name.startswith("ended-")
                if is_first_run and next(calls) == moment:
                    move_to("node2", silent=True, takes_over=True)
                    cli("run", other, "--overwrite").ok()
                    left.update(contents("out"))
                return original(path, target)

            return call

        move_to("node1", silent=True)
        with monkeypatch.context() as patch:
            patch.setattr(Path, "rename", suspending(Path.rename))
            patch.setattr(Path, "replace", suspending(Path.replace))
            first = cli("run", job, "--overwrite")
        if next(calls) <= moment:
            break
        assert first.status == 0 or "has taken over" in first.err, first
        assert contents("out") == left
        assert hpcnf.read_far_field("out").phi[1] == 34
        shutil.rmtree("out")
        shutil.copytree("nearly", "out")
    assert 10 < moment < 199


def test_a_writer_of_an_archive_that_was_taken_over_does_not_publish(cli, move_to):
    path = Path("scan.zarr")
    move_to("node1", silent=True)
    with pytest.raises(RankFailure, match="has taken over"), staged(path, True, RankGroup()) as first:
        move_to("node2", takes_over=True)
        with staged(path, True, RankGroup()) as second:
            create_group(second, {"by": 2})
        create_group(first, {"by": 1})
    assert group_attributes(path) == {"by": 2}


def test_a_holder_on_this_machine_is_refused_while_it_lives_and_taken_over_once_killed(cli, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 1000)
    script = (
        "import pathlib, time; from hpcnf.store.locks import locked\n"
        "with locked(pathlib.Path('store')): print(flush=True); time.sleep(100)"
    )
    holder = start([sys.executable, "-c", script])
    try:
        holder.stdout.readline()
        with pytest.raises(hpcnf.InputError, match=f"process {holder.pid} on"), locks.locked(Path("store")):
            pass
        holder.kill()
        with locks.locked(Path("store")):  # Its parent has not even collected it yet.
            pass
    finally:
        holder.kill()
        finish(holder)
    assert not list(Path().glob(".store*"))


def test_writers_that_come_together_take_turns(cli, monkeypatch):
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command, request: request)
    inside, counts, together = [], [], threading.Barrier(6)

    def write():
        for _ in range(3):
            together.wait(60)
            with locks.locked(Path("store"), locks.SETTING_UP):
                inside.append(None)
                time.sleep(0.002)
                counts.append(len(inside))
                inside.pop()

    writers = [threading.Thread(target=write) for _ in range(together.parties)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert counts == [1] * 18


def test_this_release_and_an_earlier_one_keep_each_other_out(cli, job, processed):
    def as_earlier_release():
        with LOCK_FILE.open("r+b") as file, pytest.raises(BlockingIOError):
            lock_as_earlier_release(file)
        tried.append(True)

    tried = []
    LOCK_FILE.parent.mkdir()
    with ExitStack() as held:
        lock_as_earlier_release(held.enter_context(LOCK_FILE.open("wb")))
        assert locks.is_held(RESULT)
        cli("run", job).refused("another hpcnf is writing", "earlier release", LOCK_FILE.name)
        assert Journal.find(RESULT) is None
    processed.at[1] = as_earlier_release
    cli("run", job).ok()
    assert tried
    assert_uninterrupted()

"""A script that runs commands in turn in the folders `a` and `b`, which are two caching views of one folder.

Before each step, both views look at all that there is, and at the names that are about to be made.
"""

import contextlib
import io
import json
import os
import signal
import sys
from pathlib import Path

import numpy as np

import hpcnf
from hpcnf.cli.main import main
from hpcnf.pipeline import frequency
from hpcnf.store.checkpoints import CheckpointFolder
from hpcnf.store.library import entry_path, publish, read_entry
from support.resuming import BAND, GRIDS, assert_uninterrupted
from support.scans import save, small_grid, write_job
from support.weighting import fitted

A, B, SERVER = (Path(name).absolute() for name in ("a", "b", "server"))
measure_levels = frequency.measure_levels
processed, hooks = [], {}


def watched(samples):
    hooks.pop(len(processed), lambda: None)()
    processed.append(samples.frequency)
    return measure_levels(samples)


def remember(*names):
    """Make both views remember these names, present or not, and the size of all that there is."""
    there = [path.relative_to(SERVER) for path in SERVER.rglob("*")]
    for view in (A, B):
        for name in (*names, *there):
            (view / name).exists()


def command(view, *arguments, status=0):
    remember()
    os.chdir(view)
    sys.argv = ["hpcnf", *arguments]
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        try:
            main()
        except SystemExit as stop:
            ended = stop.code
    assert ended == status, arguments
    return printed.getvalue()


def write_inputs(view, band, grids):
    remember()
    os.chdir(view)
    save("scan.npz", small_grid(), frequency=band)
    write_job(tables=grids)


def import_stop_and_resume():
    remember("scan.zarr", "job.toml", "out", "whole")
    write_inputs(A, BAND, GRIDS)
    command(A, "import", "scan.npz", "-o", "scan.zarr")
    command(B, "run", write_job("whole.toml", output="whole", tables=GRIDS))
    processed.clear()
    hooks[1] = remember  # The journal grows after this.
    hooks[2] = lambda: signal.raise_signal(signal.SIGUSR1)
    command(A, "run", "job.toml", status=75)
    assert json.loads(command(B, "inspect", "out", "--json"))["done_hz"] == BAND[:2]
    remember("out/result.zarr", "out/summary.csv")
    command(B, "run", "job.toml")
    assert processed == [*BAND[:3], *BAND[2:]]
    assert "already holds" in command(A, "run", "job.toml")
    os.chdir(SERVER)
    assert_uninterrupted()


def replace_everything_with_something_larger():
    band = [7e9, *BAND]
    write_inputs(B, band, f"[far_field]\ntheta = {list(range(0, 50, 5))}\nphi = {list(range(0, 360, 30))}")
    command(B, "import", "scan.npz", "-o", "scan.zarr", "--overwrite")
    command(A, "run", "job.toml", status=2)
    processed.clear()
    command(A, "run", "job.toml", "--overwrite", "--share", "1/2")
    command(B, "run", "job.toml", "--overwrite", "--share", "2/2")
    command(A, "run", "job.toml", "--overwrite")
    assert sorted(processed) == band
    seen, stored = hpcnf.read_far_field(B / "out"), hpcnf.read_far_field(SERVER / "out")
    assert seen.e_theta.shape == (5, 10, 12)
    assert np.array_equal(seen.e_theta, stored.e_theta)
    command(B, "backproject", "out", "--x", "0", "--y", "0", "-o", "image")
    assert not list(SERVER.rglob(".*"))


def share_checkpoints_and_weights():
    weighting = fitted(1, 6, 6)
    remember("checkpoints", "weights")
    for size in (1, 1000):
        CheckpointFolder(A / "checkpoints").save("state", {"x": np.ones(size)})
        assert CheckpointFolder(B / "checkpoints").load("state")["x"].size == size
        remember("checkpoints/late.npz")
    CheckpointFolder(B / "checkpoints").save("late", {})
    CheckpointFolder(A / "checkpoints").clear()
    assert not (SERVER / "checkpoints").exists()

    publish(A / "weights", weighting, "ideal")
    assert np.array_equal(read_entry(entry_path(B / "weights", weighting.key)).series, weighting.series)
    publish(B / "weights", weighting, "ideal")
    assert len(list((SERVER / "weights").iterdir())) == 1


if __name__ == "__main__":
    frequency.measure_levels = watched
    import_stop_and_resume()
    replace_everything_with_something_larger()
    share_checkpoints_and_weights()

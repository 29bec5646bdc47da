"""Scans to import, and the means to make small ones stand for those that are larger than the memory."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hpcnf.formats.reading import Hints, reading
from hpcnf.importing.assemble import assemble
from hpcnf.importing.files import read_files
from hpcnf.importing.options import ImportOptions
from hpcnf.model import long_array, workspace
from hpcnf.store import archive
from support.exact import ring_points
from support.files import parts, text_of
from support.scans import L, small_grid

TITLES = "frequency[Hz],x[m],y[m],z[m],ex_re,ex_im,ey_re,ey_im"


def shrink(monkeypatch, run=64):
    """Make runs and shards short, and leave a budget of LEAST_BYTES room for no more than 15 kB of arrays."""
    monkeypatch.setattr(long_array, "RUN_SAMPLES", run)
    monkeypatch.setattr(workspace, "SLACK_BYTES", 15_000)
    monkeypatch.setattr(archive, "CHUNK_SAMPLES", 50)
    monkeypatch.setattr(archive, "_SHARD_CHUNKS", 2)


@contextmanager
def within(memory, *names, **options):
    """The scan that `import` would store with this budget."""
    space = workspace.Workspace(Path(), memory, "--memory")
    with reading(Hints(), space) as context:
        yield assemble(read_files(list(map(Path, names)), context), ImportOptions(**options), from_files=True).scan


def coordinates(shape, side=20):
    """The arrays that say where about side² samples lie, in the archive's order."""
    if shape == "grid":
        return {"position": small_grid(side + 1, side - 1)}
    if shape == "rings":
        return {"position": ring_points((np.arange(side) + 0.5) * 0.45 * L, side + np.arange(side) % 3, 2 * L)}
    phi, theta = np.meshgrid(np.arange(side) * 360 / side, np.linspace(0, 180, side + 1))
    return {"theta": theta.ravel(), "phi": phi.ravel(), "radius": 1.0}


def count_of(arrays):
    return len(next(iter(arrays.values())))


def picked(arrays, samples):
    """The coordinates of only these samples."""
    return {name: values[samples] if np.ndim(values) else values for name, values in arrays.items()}


def write_table(name, arrays):
    blocks = [
        np.column_stack([np.full(len(arrays["position"]), frequency), arrays["position"], parts(field)])
        for frequency, field in zip(arrays["frequency"], arrays["field"], strict=True)
    ]
    Path(name).write_text(text_of(TITLES, np.concatenate(blocks)))

"""The job of the `job` fixture, and the means to interrupt it."""

import signal
from pathlib import Path

import numpy as np

import hpcnf
from support.reuse import made_once
from support.scans import components, save, small_grid, write_job

BAND = [8e9, 9e9, 9.5e9, 10e9]
GRIDS = "[far_field]\ntheta = [0, 5, 20]\nphi = [0, 33, 90]\n[aperture]\nx = [0, 0.01]\ny = [0.01]\n"
RESULT = Path("out/result.zarr")


class Processed(list):
    """The frequencies whose samples were read. `at` maps a count of them to what happens next."""

    def __init__(self):
        self.at = {}

    def stop_after(self, count, number=signal.SIGUSR1):
        self.at[len(self) + count] = lambda: signal.raise_signal(number)


def assert_uninterrupted(folder="out"):
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert np.array_equal(components(read(folder)), components(read("whole")), equal_nan=True)
    assert Path(folder, "summary.csv").read_text() == Path("whole/summary.csv").read_text()
    assert not list(Path(folder).rglob(".*"))


@made_once
def make_job(cli):
    """Writes scan.zarr, its uninterrupted result `whole`, and the same job for `out`."""
    save("scan.npz", small_grid(), frequency=BAND)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job("whole.toml", output="whole", tables=GRIDS)).ok()
    return write_job(tables=GRIDS)

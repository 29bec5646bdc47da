"""The job of the `job` fixture, and the means to interrupt it."""

import signal
from pathlib import Path

import numpy as np

import hpcnf
from support.scans import components

BAND = [8e9, 9e9, 9.5e9, 10e9]
GRIDS = "[far_field]\ntheta = [0, 5, 20]\nphi = [0, 33, 90]\n[aperture]\nx = [0, 0.01]\ny = [0.01]\n"
RESULT = Path("out/result.zarr")


class Solved(list):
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

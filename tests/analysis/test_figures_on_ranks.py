"""Symmetric antennas have equal lobes and level rings. Rounding, which depends on the ranks, must not choose."""

from pathlib import Path

import pytest
from support import zoo
from support.scans import write_job

import hpcnf

GRID = "[far_field]\ntheta = [0]\nphi = [0]\n"


@pytest.mark.slow
def test_symmetric_antennas_have_the_same_figures_on_three_ranks(mpi):
    scans = {
        "ring": lambda: zoo.scan_sphere(zoo.collinear(6)),
        "bare": lambda: zoo.scan_sphere(zoo.array([1] * 4, [1] * 4, moment=(1, 1j, 0))),
        "polar": lambda: zoo.scan_plane(zoo.array([1] * 5, [1] * 5), "polar", half_width=8),
        "fan": lambda: zoo.scan_plane(zoo.array([1] * 10, [1]), half_width=8),
    }
    for name, scan in scans.items():
        scan()
        Path("scan.zarr").rename(f"{name}.zarr")
        hpcnf.run_job(write_job(f"{name}.toml", f"{name}.zarr", name, GRID), output=f"{name}-alone")
    Path("all.py").write_text("import sys, hpcnf\nfor name in sys.argv[1:]:\n    hpcnf.run_job(name + '.toml')\n")
    mpi(3, *scans, script="all.py").ok()
    for name in scans:
        assert hpcnf.read_figures(name)[0] == pytest.approx(hpcnf.read_figures(f"{name}-alone")[0], abs=1e-4), name

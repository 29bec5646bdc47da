"""Jobs to run both alone and on ranks, and the comparison of their results."""

import json
from pathlib import Path

import numpy as np
import pytest

import hpcnf
from support.exact import error_db, ring_points
from support.scans import L, components, save, small_grid, small_rings, write_job

AGREEMENT_DB = 20 * np.log10(1e-11)
GRIDS = """
[far_field]
theta = { start = 0, stop = 66, step = 3 }
phi = { start = 0, stop = 350, step = 10 }
[aperture]
x = { start = -0.03, stop = 0.03, step = 0.01 }
y = { start = -0.03, stop = 0.03, step = 0.01 }
"""
TINY_GRIDS = "[far_field]\ntheta = [20, 5]\nphi = [0, 33, 90]\n[aperture]\nx = [0, 0.01, 0.05]\ny = [0.01]\n"
EVERYTHING = """
[probe]
model = "waveguide"
size = "WR-112"
[corrections]
edge_taper = "30 mm"
[uv]
u = [-0.9, 0.1, 0.5]
v = [0.2, 0.7]
[gain]
standard = "grid.zarr"
standard_gain = 10
[elements]
file = "elements.csv"
"""
RADIUS = np.cumsum(np.linspace(0.3, 0.45, 11)) * L
# name: positions, frequencies, tables. Shares are uneven, and the tiny cases have fewer of everything than ranks.
CASES = {
    "rings": (
        ring_points(np.arange(43) * 0.45 * L, 9 + np.arange(43), 0.1, np.arange(43)),
        [7e9, 8e9, 9e9, 10e9],
        GRIDS,
    ),
    "cap": (ring_points(RADIUS, 16, 0.1 - RADIUS**2), [10e9], GRIDS + '[transform]\nmethod = "fourier_bessel"\n'),
    "grid": (small_grid(), [8e9, 9e9, 10e9], GRIDS + EVERYTHING),
    "tiny_rings": (small_rings(4, 6), [10e9], TINY_GRIDS),
    "tiny_grid": (small_grid(4, 3), [10e9], TINY_GRIDS),
    "direct": (small_rings(4, 6), [9e9, 10e9], TINY_GRIDS + '[transform]\nmethod = "direct"\n'),
}


def prepare(cli, name):
    points, frequency, _ = CASES[name]
    save(f"{name}.npz", points, frequency=frequency)
    Path("elements.csv").write_text("x,y,width,height\n0,0,0.02,0.02\n0.02,0,0,0\n0.03,0.01,0.01,0.02\n")
    cli("import", f"{name}.npz", "-o", f"{name}.zarr").ok()


def job_for(name, label, parallel=""):
    return write_job(
        f"{name}-{label}.toml", f"{name}.zarr", f"{name}-{label}", f"{CASES[name][2]}[parallel]\n{parallel}"
    )


def record(folder):
    return json.loads(Path(folder, "result.zarr/zarr.json").read_text())["attributes"]


def assert_agree(folder, reference):
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert error_db(components(read(folder)), components(read(reference))) < AGREEMENT_DB
    ours, theirs = (
        [(each["kind"], each["message"]) for each in record(path)["warnings"]] for path in (folder, reference)
    )
    assert ours == theirs
    for found, expected in zip(record(folder)["diagnostics"], record(reference)["diagnostics"], strict=True):
        assert found.keys() == expected.keys()
        for name, value in expected.items():
            assert found[name] == (pytest.approx(value, abs=1e-4) if isinstance(value, float) else value), name

"""Spheres that ranks share, or that are streamed, give the result of one rank with everything in memory."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from support.exact import FREQUENCY, error_db
from support.ranks import AGREEMENT_DB, GRIDS, assert_agree, record
from support.scans import L, components, write_job
from support.spheres import PHI, THETA, Cloud, masked_error_db, pencil, span, theta_phi

import hpcnf

ANTENNA = pencil(20, 30, side=3)
SYNTHESIS = '[transform]\nmethod = "plane_wave_synthesis"\n'
UV = "[uv]\nu = [-0.6, 0.1, 0.5]\nv = [0.2, 0.4]\n"
PROBE = '[probe]\nmodel = "waveguide"\nsize = "WR-90"\n'
# name: θ, φ, options of the import, and tables. The tiny sphere has fewer rings and orders than there are ranks.
CASES = {
    "whole": (span(0, 180, 6), span(0, 354, 6), (), UV + PROBE),
    "arch": (span(0, 174, 6), span(3, 357, 6), (), ""),
    "turned": (span(3, 177, 6), span(0, 354, 6), ("--boresight", "x"), ""),
    "tiny": (span(0, 180, 60), span(0, 300, 60), (), ""),
    "synthesised": (span(0, 180, 6), span(0, 354, 6), (), SYNTHESIS),
    "cap": (span(0, 132, 6), span(0, 354, 6), (), UV + '[weights]\ntest_radius = "8 mm"\n'),
    "coarse": (span(0, 180, 6), span(0, 315, 45), (), PROBE),
    "coarse_cap": (span(0, 132, 6), span(0, 330, 30), (), ""),
    "zero_filled": (span(0, 96, 6), span(0, 340, 20), (), UV + '[transform]\nmethod = "spherical_modes"\n'),
    "sector": (span(10, 170, 5), span(-77, 77, 5.5), ("--boresight", "x"), ""),
}

# Pieces are made small, so that every exchange takes several rounds, and not equally many on all ranks.
RUN_IN_PIECES = """
import sys, hpcnf
from hpcnf.methods.plane_wave_synthesis import cap_sums
from hpcnf.methods.spherical import order_table, ring_pattern, sphere_field
from hpcnf.runner.plan import RunPlanner

order_table._BLOCK_ENTRIES, order_table._NARROWEST_BLOCK, sphere_field._RUN_SAMPLES = 1, 2, 200
ring_pattern._MOST_CUTS, cap_sums._CUTS_A_BATCH, cap_sums._RUN_MODES = 40, 3, 1000
for job in sys.argv[1:]:
    RunPlanner.streams = lambda *_: "streamed" in job
    hpcnf.run_job(job)
"""


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_every_kind_of_sphere_gives_one_answer_on_ranks(cli, mpi):
    jobs = {}
    for name, (theta, phi, options, tables) in CASES.items():
        grids = GRIDS.replace("stop = 66", "stop = 18") if name == "sector" else GRIDS  # Nothing is masked.
        arrays = theta_phi(Cloud(1.0) if name in ("cap", "sector") else ANTENNA, 6, theta, phi)
        # The noise makes the review of the poles look for the peak.
        arrays["field"] += 1e-3 * np.random.default_rng(0).normal(size=arrays["field"].shape) / L
        np.savez(f"{name}.npz", frequency=FREQUENCY, **arrays)
        cli("import", f"{name}.npz", "--aut-radius", 1.1 * L, *options, "-o", f"{name}.zarr").ok()
        cli("run", write_job(scan=f"{name}.zarr", output=name, tables=grids + tables)).ok()
        for label in ("shared", "streamed") if name in ("whole", "cap", "coarse", "zero_filled") else ("shared",):
            output = f"{name}-{label}"
            jobs[output] = write_job(f"{output}.toml", f"{name}.zarr", output, grids + tables)
    assert "outside_test_sphere" in [issue["kind"] for issue in record("cap")["warnings"]]

    Path("pieces.py").write_text(RUN_IN_PIECES)
    mpi(5, *jobs.values(), script="pieces.py").ok()
    for output in jobs:
        name = output.split("-")[0]
        assert_agree(output, name)
        if UV in CASES[name][3]:
            found, expected = (uv_field(folder) for folder in (output, name))
            assert masked_error_db(found, expected)[0] < AGREEMENT_DB


def uv_field(folder):
    return xarray.open_zarr(Path(folder, "result.zarr"), group="uv", consolidated=False).e_theta.values


@pytest.mark.slow
def test_a_single_cut_is_shared(cli, mpi):
    antenna = Cloud(1.0)
    antenna.places[:, 2] = 0
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(antenna, 30, [90.0], span(0, 355, 5)))
    cli("import", "scan.npz", "--aut-radius", 1.1 * L, "-o", "scan.zarr").ok()
    cli("run", write_job(output="alone")).ok()
    mpi(2, "run", write_job(output="shared")).ok()
    assert error_db(*(components(hpcnf.read_far_field(folder)) for folder in ("shared", "alone"))) < AGREEMENT_DB


@pytest.mark.slow
def test_a_sphere_beyond_the_budget_is_streamed(cli):
    antenna = Cloud(60.0, 3)
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(antenna, 400, span(0, 180, 0.4), span(0, 359.6, 0.4)))
    cli("import", "scan.npz", "--aut-radius", 60 * L, "-o", "scan.zarr").ok()
    tables = f'[far_field]\ntheta = {THETA.tolist()}\nphi = {PHI.tolist()}\n[parallel]\nmemory = "290 MB"\n'
    assert "streamed" in cli("run", write_job(tables=tables)).ok().out
    assert error_db(components(hpcnf.read_far_field("out"))[:, 0], antenna.far()) < -120

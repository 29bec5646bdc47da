"""A user's first two scans. `.ci/check-install` runs these on the lowest and on the newest versions of everything."""

import json

import numpy as np
import zarr
from support.exact import Dipoles, error_db, grid_points
from support.scans import PHI, THETA, L, components, save, write_job

import hpcnf


def test_a_measured_scan_gives_the_vendors_far_field(cli, data):
    near, far = (next(data.glob(f"alma-nsi2000/*_35GHz*POL0_{kind}_Copol.txt")) for kind in ("NF", "FF"))
    cli("import", near, "-o", "scan.zarr").ok()
    tables = "[far_field]\ntheta = { start = 0, stop = 30, step = 0.75 }\nphi = { start = 0, stop = 351, step = 9 }"
    cli("run", write_job(tables=tables)).ok()
    assert json.loads(cli("compare", "out", far, "--json").ok().out)["error_db"] < -70


def test_a_sharded_scan_gives_the_exact_far_field_on_two_ranks(cli, mpi):
    antenna = Dipoles(side=13)
    axis = np.arange(-91, 92) * 0.25 * L
    points = grid_points(axis, axis, 3 * L)
    save("scan.npz", points, antenna.near(points)[None])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    stored = zarr.open_array("scan.zarr/field")
    assert stored.shards[-1] > stored.chunks[-1]

    tables = f"[far_field]\ntheta = {THETA.tolist()}\nphi = {PHI.tolist()}\n[parallel]\nrings = 2"
    mpi(2, "run", write_job(tables=tables)).ok()
    assert error_db(components(hpcnf.read_far_field("out"))[:, 0], antenna.far(THETA, PHI)) < -70

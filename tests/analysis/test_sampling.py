"""Warnings of undersampling and truncation."""

import numpy as np
import pytest
from support.archives import GRIDS
from support.exact import Dipoles, grid_points, ring_points
from support.scans import L, save, scan_of, with_warnings, write_job

import hpcnf


def test_undersampling_and_truncation_are_reported_everywhere_with_figure_and_limit(cli):
    points = grid_points(np.arange(-3, 4) * 0.7 * L, np.arange(-5, 6) * 0.4 * L, 2 * L)
    field = Dipoles().near(points)
    level = np.linalg.norm(field, axis=0).reshape(11, 7)
    edge = 20 * np.log10(max(level[[0, -1]].max(), level[:, [0, -1]].max()) / level.max())
    save("scan.npz", points, field[None])
    imported = cli("import", "scan.npz", "-o", "scan.zarr", "--aut-radius", L)
    ran = cli("run", write_job(tables=GRIDS))
    for outcome in (imported, ran, cli("inspect", "scan.zarr"), cli("inspect", "out")):
        assert "along x is 20.985 mm = 0.7 λ (limit 0.5 λ" in outcome.ok().err
        assert f"edge is {edge:.1f} dB of the peak (limit -40 dB)" in outcome.err
    assert "valid only to 26.6°" in ran.err


@pytest.mark.parametrize(("radius", "message"), [(None, "highest modes"), (4 * L, "has 12 samples (limit 63")])
def test_sparse_rings_are_reported(radius, message):
    scan = scan_of(ring_points(np.arange(40) * 0.45 * L, 12, 4 * L), aut_radius=radius)
    assert message in with_warnings(hpcnf.transform, scan, [0], [0])[1]

"""Scans that leave a grid or rings, a little or altogether."""

import numpy as np
import pytest
from support.exact import Dipoles, error_db, jittered, ring_points
from support.scans import (
    PHI,
    THETA,
    L,
    components,
    pattern,
    run_scan,
    save,
    scan_of,
    small_grid,
    small_rings,
    square,
    write_job,
)

import hpcnf

POINTS = jittered(square(12), 0.1, 0.2)
EXACT = Dipoles().far(THETA, PHI)


def test_sparse_rings_stay_rings_unless_their_errors_are_large():
    rings = ring_points(np.arange(1, 30) * 0.45 * L, 72, 4 * L)
    assert error_db(pattern(scan_of(jittered(rings, 0, 0.03))), EXACT) < -70
    assert "off its ring" in scan_of(jittered(rings, 0, 0.3)).issues[0].message


@pytest.mark.parametrize(("points", "sample"), [(small_grid(), 30), (small_rings(), 98)])
def test_one_displaced_sample_is_named(cli, points, sample):
    points[sample, 2] += 0.05 * L
    save("scan.npz", points)
    outcome = cli("import", "scan.npz", "-o", "scan.zarr").ok()
    assert f"sample {sample} " in outcome.err and "1.499 mm" in outcome.err


def test_a_grid_with_a_missing_point_can_be_imported_as_irregular(cli):
    points = np.delete(square(12), 26 * 53 + 28, axis=0)
    run_scan(cli, points, Dipoles().near(points)[None], "", "--irregular").ok()
    assert error_db(components(hpcnf.read_far_field("out"))[:, 0], EXACT) < -80
    cli("run", write_job(tables='[transform]\nmethod = "fft"\n')).refused("which is irregular", "least_squares")


def test_irregular_files_merge_in_any_order_and_distance_sets_their_mean_height(cli):
    field, order = Dipoles().near(POINTS), np.random.default_rng(0).permutation(len(POINTS))
    level = POINTS - [0, 0, POINTS[:, 2].mean()]
    save("x.npz", level, field[None, :1])
    save("y.npz", level[order], field[None, 1:, order])
    options = ["--component", "x", "--component", "y", "--distance", POINTS[:, 2].mean(), "-o", "scan.zarr"]
    cli("import", "x.npz", "y.npz", *options).ok()
    assert error_db(components(hpcnf.transform(hpcnf.open_scan("scan.zarr"), THETA, PHI))[:, 0], EXACT) < -80
    save("y.npz", jittered(level, 0.05, 0, seed=2), field[None, 1:])
    cli("import", "x.npz", "y.npz", *options, "--overwrite").ok()
    assert hpcnf.open_scan("scan.zarr").geometry.readings == 2 * len(POINTS)

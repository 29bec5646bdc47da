"""Recognising grids and rings from their positions."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, grid_points, ring_points
from support.scans import L, moved, noise, save, scan_of, small_grid, small_rings

import hpcnf


@pytest.mark.parametrize("seed", range(12))
def test_random_grids_are_detected_in_any_order_and_rounded(seed):
    rng = np.random.default_rng(seed)
    x, y = ((np.arange(rng.integers(2, 60)) - rng.uniform(0, 30)) * rng.uniform(0.05, 0.9) * L for _ in range(2))
    points = grid_points(x, y, 0.1)
    order = rng.permutation(len(points))
    field = noise(1, 2, len(points))
    scan = hpcnf.scan_from_arrays(FREQUENCY, field[..., order], points[order].round(5))
    assert np.abs(scan.geometry.positions(scan.geometry.rows) - points).max() < 1e-5
    assert np.array_equal(scan.samples(0).field, field[0])


@pytest.mark.parametrize("seed", range(24))
def test_random_rings_are_detected_in_any_order_and_rounded(seed):
    rng = np.random.default_rng(seed)
    rings = rng.integers(4, 40)
    radius = [np.arange(rings), np.arange(rings) + 0.5, np.cumsum(rng.uniform(0.7, 1, rings))][seed % 3] * 0.45 * L
    count = rng.integers(3, 90, rings) if seed % 2 else np.full(rings, rng.choice([4, 8, 36, 720]))
    points = ring_points(
        radius, count, 0.2 - (seed % 4 == 0) * radius**2 / 5, rng.uniform(0, 360, rings) * (seed % 5 > 1)
    )
    points = rng.permutation(points).astype(np.float32 if seed % 2 else np.float64).round(6)
    field = (points[:, 0] + 1j * points[:, 1]) * np.ones((1, 2, 1))
    scan = hpcnf.scan_from_arrays(FREQUENCY, field, points)
    assert scan.geometry.count.tolist() == count.tolist()
    assert scan.geometry.is_flat == (seed % 4 != 0)
    assert (scan.geometry.radial_step is None) == (seed % 3 == 2)
    x, y, _ = scan.geometry.positions(scan.geometry.rows).T
    assert np.abs(scan.samples(0).field - (x + 1j * y)).max() < 3e-6


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(("first", "count"), [(0.5, 360), (0.5, 512), (0, 720)])
def test_rings_whose_inner_samples_are_as_close_as_their_rounding(first, count, closed):
    points = ring_points((np.arange(30) + first) * 0.45 * L, count, 0.1)
    points = np.r_[points, points[count * (first == 0) :: count][: 30 * closed]]
    field = (points[:, 0] + 1j * points[:, 1]) * np.ones((1, 2, 1))
    scan = hpcnf.scan_from_arrays(FREQUENCY, field, points.round(4))
    assert set(scan.geometry.count) == {count}
    x, y, _ = scan.geometry.positions(scan.geometry.rows).T
    assert np.abs(scan.samples(0).field - (x + 1j * y)).max() < L / 100


def test_a_coarser_rim_is_not_a_missing_ring():
    radius = np.r_[np.arange(65), 66, 68, 70] * 0.2 * L
    assert scan_of(ring_points(radius, 8, 0.1)).geometry.radius == pytest.approx(radius)


GRID, RINGS = small_grid(), small_rings()


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (np.delete(GRID, 71, axis=0), ["missing 1 point", "x = 0 m, y = 0 m"]),
        (np.delete(GRID, range(13, 26), axis=0), ["missing 13 points", "y = -47.967 mm"]),
        (np.r_[GRID, GRID[7:8]], ["sample 143", "duplicate of sample 7"]),
        (np.r_[GRID[:20], GRID[19:20], GRID[21:]], ["sample 20", "duplicate of sample 19"]),
        (GRID[:-5], ["missing 5 points", "--irregular"]),
        (moved(GRID, 5, [np.nan, 0, 0]), ["position[5, 0]"]),
        (np.delete(RINGS, 1 + 24 + 6, axis=0), ["radius 26.981 mm is missing 1 point", "φ = 90°"]),
        (np.delete(RINGS, range(73, 97), axis=0), ["ring of radius 53.963 mm is missing"]),
        (RINGS[49:], ["rings inside radius 40.472 mm are missing"]),
        (RINGS[RINGS[:, 1] > -1e-9], ["is missing 11 points"]),
        (np.r_[RINGS, RINGS[50:51]], ["sample 193", "duplicate of sample 50"]),
        (RINGS[:-5], ["is missing 5 points", "a full turn in even steps"]),
        (GRID[:13], ["cover no area"]),
        (GRID[:1], ["cover no area"]),
        (GRID * [1, 1, -1], ["z = -59.958 mm", "--boresight -z", "--distance"]),
        (GRID.T, ["'position' has shape (3, 143)"]),
    ],
)
def test_faulty_positions_are_refused_by_place(cli, points, words):
    save("bad.npz", points)
    cli("import", "bad.npz", "-o", "scan.zarr").refused("bad.npz", *words)
    assert [path.name for path in Path().iterdir()] == ["bad.npz"]

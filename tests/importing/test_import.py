import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, grid_points, ring_points
from support.scans import PHI, THETA, L, contents, noise, pattern, save, scan_of, small_grid, small_rings

import hpcnf


def stored(path="scan.zarr"):
    """Positions and field as a user reads them."""
    import xarray

    archive = xarray.open_zarr(path)
    return archive.position.values, archive.field.values


def assert_holds(points, field, path="scan.zarr"):
    position, values = stored(path)
    ours, theirs = np.lexsort(points.T), np.lexsort(position.T)
    assert np.array_equal(position[theirs], points[ours])
    assert np.array_equal(values[..., theirs], field[..., ours])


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


def polar_samples(rho, phi):
    rho, phi = (axis.ravel() for axis in np.meshgrid(rho * L, phi))
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    points = np.stack([rho * cos, rho * sin, np.full(rho.size, 4 * L)], axis=1)
    e_x, e_y = Dipoles().near(points)
    return rho, phi, points, np.array([[e_x, e_y]]), np.array([[e_x * cos + e_y * sin, e_y * cos - e_x * sin]])


SCANS = {
    "radii, 360° repeated": (np.arange(40) * 0.48, np.arange(0, 361, 6.0)),
    "diameters": (np.arange(-39, 40) * 0.48, np.arange(0, 180, 6.0)),
    "diameters, 180° repeated, no centre": ((np.arange(-40, 40) + 0.5) * 0.48, np.arange(-90, 91, 6.0)),
}


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize("basis", ["xy", "rho-phi"])
def test_radius_and_diameter_scans_in_either_basis(cli, name, basis):
    rho, phi, points, cartesian, polar = polar_samples(*SCANS[name])
    if basis == "xy":
        save("scan.npz", points, cartesian)
    else:
        np.savez("scan.npz", frequency=FREQUENCY, field=polar, rho=rho, phi=phi, z=4 * L)
    outcome = cli("import", "scan.npz", "-o", "scan.zarr", "--basis", basis).ok()
    assert ("dropped" in outcome.out) == ("repeated" in name)
    assert not outcome.err
    assert error_db(pattern(hpcnf.open_scan("scan.zarr")), Dipoles().far(THETA, PHI)) < -80


def test_rho_phi_components_with_positions_need_no_centre():
    *_, points, _, polar = polar_samples((np.arange(40) + 0.5) * 0.48, np.arange(0, 360, 6.0))
    scan = hpcnf.scan_from_arrays(FREQUENCY, polar, points, basis="rho-phi")
    assert error_db(pattern(scan), Dipoles().far(THETA, PHI)) < -80
    with pytest.raises(hpcnf.InputError, match="at the centre"):
        hpcnf.scan_from_arrays(FREQUENCY, noise(1, 2, len(small_rings())), small_rings(), basis="rho-phi")


def test_rho_phi_components_taken_for_x_and_y_are_noticed(cli):
    *_, points, _, polar = polar_samples(*SCANS["diameters"])
    save("scan.npz", points, polar)
    assert "--basis" in cli("import", "scan.npz", "-o", "scan.zarr").ok().err


def test_hdf5_and_npz_files_merge_into_components_and_frequencies(cli):
    points = small_grid()
    field, order = noise(3, 2, len(points)), np.random.default_rng(0).permutation(len(points))
    with h5py.File("both.h5", "w") as file:
        file.update({"frequency": [10e9, 8e9], "position": points, "field": field[[2, 0]]})
    save("y.npz", points[order], field[1:2, 1, order], [9e9])
    save("x.npz", points, field[1:2, :1], [9e9])
    outcome = cli("import", "y.npz", "both.h5", "x.npz", "--component", "y", "--component", "x", "-o", "scan.zarr").ok()
    assert "plane-rectangular, 13 × 11" in outcome.out
    assert "one component" not in outcome.err
    assert_holds(points, field)
    cli("import", "x.npz", "y.npz", "-o", "other.zarr").refused("x.npz and y.npz both hold the x component at 9 GHz")


@pytest.mark.parametrize("stated", [1, 2])
def test_one_component_leaves_the_other_zero_and_says_so(cli, stated):
    points = small_rings()
    field = noise(1, 1, len(points))
    save("x.npz", points, np.concatenate([field, 0 * field], axis=1)[:, :stated])
    assert "y is taken as zero" in cli("import", "x.npz", "-o", "scan.zarr").ok().err
    assert_holds(points, np.concatenate([field, 0 * field], axis=1))


def test_options_supply_what_a_file_lacks(cli):
    points = small_grid()
    field = noise(2, 2, len(points))
    np.savez("bare.npz", field=field, position=points[:, :2])
    command = ["import", "bare.npz", "-o", "scan.zarr", "--conjugate", "--aut-radius", "20 mm"]
    cli(*command).refused("--frequency")
    cli(*command, "--frequency", "9GHz").refused("1 given", "hold 2")
    cli(*command, "--frequency", "9GHz:10GHz:1GHz").refused("--distance")
    cli(*command, "--frequency", "9GHz", "--frequency", "10 GHz", "--distance", "80mm").ok()
    assert_holds(points * [1, 1, 0] + [0, 0, 0.08], field.conj())
    facts = json.loads(cli("inspect", "scan.zarr", "--json").ok().out)
    assert facts["frequency_hz"] == [9e9, 10e9]
    assert facts["valid_angle_deg"] == pytest.approx(np.degrees(np.arctan((2 * L - 0.02) / 0.08)))


def moved(points, sample, shift):
    points = points.copy()
    points[sample] += np.multiply(shift, L)
    return points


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
        (RINGS[:-5], ["is missing 5 points", "--irregular"]),
        (GRID[:13], ["cover no area"]),
        (GRID[:1], ["cover no area"]),
        (GRID * [1, 1, -1], ["z = -59.958 mm", "--distance"]),
        (GRID.T, ["'position' has shape (3, 143)"]),
    ],
)
def test_faulty_positions_are_refused_by_place(cli, points, words):
    save("bad.npz", points)
    cli("import", "bad.npz", "-o", "scan.zarr").refused("bad.npz", *words)
    assert [path.name for path in Path().iterdir()] == ["bad.npz"]


def with_nan():
    field = noise(2, 2, len(GRID))
    field[1, 1, 17] = np.nan
    return field


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"field": with_nan()}, ["sample 17", "NaN", "y component at 10 GHz"]),
        ({"field": np.nan_to_num(with_nan(), nan=9.91e37)}, ["sample 17", "over-range"]),
        ({"field": noise(2, len(GRID), 2)}, ["shape (2, 143, 2)", "(2, 2, 143)"]),
        ({"field": noise(2, 2, len(GRID)).real}, ["no phase"]),
        ({"field": 0 * noise(2, 2, len(GRID))}, ["zero everywhere"]),
        ({"field": np.array([{}])}, ["pickled"]),
        ({"field": None}, ["no array 'field'"]),
        ({"frequency": [9e9, 9e9]}, ["frequency[0] and frequency[1]"]),
        ({"frequency": [9e9, -1]}, ["above zero"]),
        ({"position": None, "theta": [0.0]}, ["no array 'phi'"]),
    ],
)
def test_faulty_arrays_are_refused_by_place(cli, arrays, words):
    arrays = {"frequency": [9e9, 10e9], "position": GRID, "field": noise(2, 2, len(GRID))} | arrays
    np.savez("bad.npz", **{name: array for name, array in arrays.items() if array is not None})
    cli("import", "bad.npz", "-o", "scan.zarr").refused("bad.npz", *words)
    assert not Path("scan.zarr").exists()


def test_unreadable_files_are_refused_by_name(cli):
    save("whole.npz", GRID)
    with h5py.File("whole.h5", "w") as file:
        file["field"] = noise(1000)
    for name in ("whole.npz", "whole.h5"):
        Path(f"cut-{name}").write_bytes(Path(name).read_bytes()[:3000])
        cli("import", f"cut-{name}", "-o", "scan.zarr").refused(f"cut-{name} is not a whole")
    Path("notes.txt").write_text("hello")
    cli("import", "notes.txt", "-o", "scan.zarr").refused("notes.txt is in no format")
    cli("import", "absent.npz", "-o", "scan.zarr").refused("absent.npz cannot be read")
    save("shifted.npz", GRID + 0.001, frequency=[9e9])
    cli("import", "whole.npz", "shifted.npz", "-o", "scan.zarr").refused("shifted.npz", "other positions")


def test_small_position_errors_are_reported(cli):
    save("scan.npz", moved(GRID, 30, [0, 0, 0.005]))
    assert "up to -30 dB (limit -60 dB)" in cli("import", "scan.npz", "-o", "scan.zarr").ok().err


def test_an_archive_is_replaced_only_on_request_and_only_by_a_whole_one(cli):
    save("first.npz", GRID)
    cli("import", "first.npz", "-o", "scan.zarr").ok()
    before = contents("scan.zarr")
    field = save("second.npz", RINGS)
    save("bad.npz", GRID, with_nan()[1:])
    cli("import", "second.npz", "-o", "scan.zarr").refused("already exists", "--overwrite")
    cli("import", "bad.npz", "-o", "scan.zarr", "--overwrite").refused("NaN")
    assert contents("scan.zarr") == before
    cli("import", "second.npz", "-o", "scan.zarr", "--overwrite").ok()
    assert_holds(RINGS, field)
    Path("work").mkdir()
    cli("import", "second.npz", "-o", "work", "--overwrite").refused("not a zarr store")

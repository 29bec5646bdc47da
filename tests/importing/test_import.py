"""`hpcnf import`: merging files, its options, and what it refuses."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.reuse import contents
from support.scans import L, moved, noise, save, small_grid, small_rings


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


GRID, RINGS = small_grid(), small_rings()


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


def test_an_archive_can_be_compressed_or_have_single_precision(cli):
    field = save("scan.npz", GRID, np.ones((1, 2, len(GRID))) * (1 / 3 + 1j))
    cli("import", "scan.npz", "-o", "scan.zarr", "--compression", "zstd").ok()
    assert_holds(GRID, field)
    assert sum(path.stat().st_size for path in Path("scan.zarr/field").glob("c*")) < field.nbytes / 10
    cli("import", "scan.npz", "-o", "single.zarr", "--precision", "complex64").ok()
    assert_holds(GRID, field.astype(np.complex64), "single.zarr")
    cli("import", "scan.npz", "-o", "other.zarr", "--precision", "half").refused("complex64")

"""Named arrays in NumPy's, HDF5 and MATLAB files."""

import threading
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from support.exact import error_db
from support.files import fields_of, opened
from support.formats import AT, BAND, CONTAINERS, FIELD, POINTS, X, Y, npz
from support.mutations import check_mutations
from support.scans import L, noise, small_grid
from support.sweeps import files_of

import hpcnf
from hpcnf.formats.arrays import matlab, stored
from hpcnf.formats.arrays import npz as npz_format
from hpcnf.formats.reading import reading
from hpcnf.model import workspace

CUBE = FIELD[:, :2].reshape(3, 2, 5, 7)
MESH = np.meshgrid(X, Y)
NAMED = [
    ({"frequency": BAND, "position": POINTS, "field": FIELD[:, :2]}, {}),
    ({"freq_GHz": BAND / 1e9, "x_mm": X * 1e3, "y_mm": Y * 1e3, "Ex": CUBE[:, 0].T, "Ey": CUBE[:, 1].T}, {}),
    ({"f": BAND, "X": MESH[0], "Y": MESH[1], "Ex": CUBE[:, 0], "Ey": CUBE[:, 1]}, {}),
    (
        {"f": BAND, "u": X * 100, "w": Y * 100, "a": CUBE[:, 0], "b": abs(CUBE[:, 1]), "c": np.angle(CUBE[:, 1])},
        {"variables": "x[cm]=u,y[cm]=w,ex=a,ey_mag[lin]=b,ey_rad=c"},
    ),
    (
        {"freq": BAND, "Ex": CUBE[:, 0].transpose(1, 2, 0), "Ey": CUBE[:, 1].transpose(1, 2, 0)},
        {"grid": (f"y={0.4 * L}", f"x={0.45 * L}")},
    ),
]


@pytest.mark.parametrize("kind", CONTAINERS)
def test_arrays_by_any_names_and_axes(monkeypatch, kind):
    monkeypatch.setattr(stored, "BATCH_BYTES", 200)
    for arrays, hints in NAMED:
        CONTAINERS[kind]("scan.bin", arrays)
        with opened("scan.bin", AT, **hints) as scan:
            assert scan.frequency == pytest.approx(BAND)
            assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-12)
            assert error_db(fields_of(scan), FIELD[:, :2]) < -250
    whole = Path("scan.bin").read_bytes()
    Path("scan.bin").write_bytes(whole[: len(whole) * 2 // 3])
    with pytest.raises(hpcnf.InputError, match=r"scan\.bin is not a whole"), opened("scan.bin", AT, **hints):
        pass


def test_a_square_array_is_never_transposed_by_guess():
    savemat("scan.mat", {"scan": {"freq": 9e9, "x": Y * 1.1, "y": Y, "Ex": CUBE[0, 0, :, :5]}})
    with pytest.raises(hpcnf.InputError, match="--axes x,y or --axes y,x"), opened("scan.mat", AT):
        pass
    with opened("scan.mat", AT, axes="y,x") as scan:
        assert np.array_equal(scan.samples(0).field[0], CUBE[0, 0, :, :5].ravel())


def test_a_changed_byte_or_a_false_shape_in_an_npz_file_is_refused(cli):
    npz("scan.npz", NAMED[0][0] | {"field": noise(3, 2, 3500), "position": small_grid(70, 50)})
    data = bytearray(Path("scan.npz").read_bytes())
    data[-2000] ^= 1
    Path("scan.npz").write_bytes(data)
    cli("import", "scan.npz", "-o", "scan.zarr").refused("scan.npz is not a whole", "CRC")
    with zipfile.ZipFile("scan.npz", "w") as archive, archive.open("position.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**11, 3)})
    cli("import", "scan.npz", "-o", "scan.zarr").refused("promises the shape")


@pytest.mark.parametrize("kind", ["npz", "compressed, Fortran's order", "HDF5", "MATLAB 7"])
def test_arrays_are_never_held_whole(monkeypatch, kind):
    for module in (stored, workspace):
        monkeypatch.setattr(module, "BATCH_BYTES", 1 << 19)
    field = np.ones((100, 2, 71 * 71), complex)
    arrays = {"frequency": 9e9 + np.arange(100) * 1e6, "position": small_grid(71, 71), "field": field}
    CONTAINERS[kind]("scan.bin", arrays)
    # A first import loads modules and compiles patterns, which would count, and by more if no other test has run.
    CONTAINERS[kind]("first.bin", arrays | {"frequency": arrays["frequency"][:2], "field": field[:2]})
    with opened("first.bin"):
        pass
    threads = threading.active_count()
    tracemalloc.start()
    try:
        with opened("scan.bin") as scan:
            assert np.array_equal(scan.samples(99).field, field[99])
            assert threading.active_count() <= threads  # With threads, the peak would depend on their timing.
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < field.nbytes / 2


def random_arrays(random):
    """A few arrays of any shape, type and order of bytes."""
    arrays = {}
    for name in "abc":
        shape = random.integers(1, 5, random.integers(2, 5))
        dtype = np.dtype(random.choice(["f8", "f4", "c16", "c8", "i4", "u1", ">f8", ">c16"]))
        values = random.uniform(0, 100, shape) + (1j * random.normal(size=shape) if dtype.kind == "c" else 0)
        arrays[name] = np.array(values, dtype, order=random.choice(["C", "F"]))
    return arrays


WRITERS = {
    "npz": (npz_format, lambda arrays: np.savez("a.npz", **arrays), "a.npz"),
    "compressed npz": (npz_format, lambda arrays: np.savez_compressed("a.npz", **arrays), "a.npz"),
    "mat": (matlab, lambda arrays: savemat("a.mat", {"s": arrays, "c": np.array([1, "a"], object)}), "a.mat"),
    "compressed mat": (matlab, lambda arrays: savemat("a.mat", arrays, do_compression=True), "a.mat"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_any_arrays_read_back(kind):
    format, write, name = WRITERS[kind]
    random = np.random.default_rng(0)
    for _ in range(8):
        write(arrays := random_arrays(random))
        with reading() as context:
            found = format.arrays_in(Path(name), context)
            for key, values in arrays.items():
                array = found.get(f"s.{key}") or found[key]
                axis = int(random.integers(values.ndim))
                index = int(random.integers(values.shape[axis]))
                assert np.array_equal(array, values)
                assert np.array_equal(array.take(axis, index), values.take(index, axis))


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS)
def test_damage_gives_a_result_or_a_refusal(kind):
    _, write, name = WRITERS[kind]
    write({"freq": BAND[:2], "x": X[:4], "y": Y[:3], "Ex": CUBE[:2, 0, :3, :4]})

    def read(path):
        with files_of(path) as (file,):
            return [file.field(index)[:] for index in range(file.frequency.size)]

    assert check_mutations(Path(name), read, count=40)[1]


@pytest.mark.parametrize(
    "header",
    [
        "{'descr': '<f8', 'fortran_order': False, 'shape': (-1, -3)}",
        "{'descr': '<f8', 'fortran_order': False, 'shape': (1L, 3L)",
        "{'descr': [], 'fortran_order': False, 'shape': (1000000000000, 3)}",
        "{'descr': ('<f8', (3,)), 'fortran_order': False, 'shape': (1, 3)}",
        "{[]: 1}",
    ],
)
def test_a_false_header_under_a_true_checksum_is_refused(header):
    npz("scan.npz", {"frequency": [9e9], "field": noise(1, 2, 1)})
    with zipfile.ZipFile("scan.npz", "a") as archive:
        archive.writestr("position.npy", b"\x93NUMPY\1\0" + bytes([len(header), 0]) + header.encode() + bytes(99))
    with pytest.raises(hpcnf.InputError, match=r"scan\.npz"), opened("scan.npz"):
        pass

"""Importing within a budget of memory. Short runs make small scans stand for large ones."""

import gc
import math
import re
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.files import fields_of
from support.formats import CONTAINERS, hdf5, npz
from support.importing import coordinates, count_of, picked, shrink, within, write_table
from support.processes import execute
from support.scans import noise, save, small_grid

import hpcnf
from hpcnf.errors import InputError
from hpcnf.model import workspace
from hpcnf.model.units import parse_quantity
from hpcnf.model.workspace import LEAST_BYTES

SHAPES = {"grid": "plane-rectangular", "rings": "plane-polar", "sphere": "spherical"}
WRITERS = CONTAINERS | {"Fortran's order": lambda *file: npz(*file, order="F"), "table": write_table}
WRITERS["chunked"] = lambda *file: hdf5(*file, chunks=(2, 2, 50), compression="gzip")


def write(shape, samples=None, kind="npz", side=20, frequency=(9e9, 10e9)):
    """Save these samples of a scan, or else all in a random order. Returns the field in the archive's order."""
    arrays = coordinates(shape, side)
    field = noise(len(frequency), 2, count_of(arrays))
    samples = np.random.default_rng(0).permutation(count_of(arrays)) if samples is None else samples
    WRITERS[kind]("scan.dat", picked(arrays, samples) | {"frequency": frequency, "field": field[..., samples]})
    return field


@pytest.mark.parametrize(
    ("shape", "kind"), [*(("grid", kind) for kind in WRITERS), ("rings", "npz"), ("rings", "table"), ("sphere", "HDF5")]
)
def test_a_shuffled_scan_is_put_in_order_with_no_memory_to_spare(monkeypatch, shape, kind):
    shrink(monkeypatch, run=150)
    field = write(shape, kind=kind)
    with within(LEAST_BYTES, "scan.dat") as scan:
        assert scan.geometry.kind == SHAPES[shape]
        assert np.allclose(fields_of(scan), field, rtol=1e-11 if kind == "table" else 0, atol=0)
        assert np.array_equal(scan.read(1, slice(140, 310)), fields_of(scan)[1, :, 140:310])


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_one_frequency_is_never_held_whole(monkeypatch, shape):
    shrink(monkeypatch, run=1000)
    monkeypatch.setattr(workspace, "BATCH_BYTES", 1 << 15)
    monkeypatch.setattr("hpcnf.formats.arrays.npz._BLOCK_BYTES", 1 << 15)
    monkeypatch.setattr("hpcnf.geometry.planar.plane._MOST_PAIRS", 300)
    monkeypatch.setattr("hpcnf.geometry.polar.circles._BINS", 1 << 13)
    monkeypatch.setattr("hpcnf.importing.departure._DIGIT_SAMPLES", 1000)

    def peak(side):
        field = write(shape, side=side, frequency=[1e9])
        gc.collect()
        tracemalloc.start()
        try:
            with within(LEAST_BYTES, "scan.dat") as scan:
                assert np.array_equal(scan.read(0, slice(500, 1500)), field[0, :, 500:1500])
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(40)  # This only loads what is imported late.
    limit = peak(100) + 8 * (200**2 - 100**2)  # Less than one number for each further sample.
    # Real growth shows in every run. A table of the interpreter's own that is enlarged shows in only one.
    assert any(peak(200) < limit for _ in range(3))


@pytest.mark.parametrize(
    ("shape", "samples", "words"),
    [
        ("rings", np.delete(np.arange(419), 300), "is missing 1 point"),
        ("rings", np.r_[:419, 300], "sample 419 .* is a duplicate of sample 300"),
        ("sphere", np.delete(np.arange(420), 305), "missing 1 point of its 21 × 20 grid, first at θ = 135°, φ = 90°"),
        ("sphere", np.r_[:420, 305], "sample 420 .* is a duplicate of sample 305"),
    ],
)
def test_faults_are_named_by_place_in_any_run(monkeypatch, shape, samples, words):
    shrink(monkeypatch)
    write(shape, samples)
    with pytest.raises(InputError, match=words), within(LEAST_BYTES, "scan.dat"):
        pass


def test_values_that_are_not_finite_are_named_and_counted_over_all_runs(monkeypatch):
    shrink(monkeypatch)
    points = small_grid()
    field = noise(1, 2, len(points))
    field[0, 1, 3] = field[0, 0, 130] = np.nan
    save("scan.npz", points, field)
    with pytest.raises(InputError, match=r"sample 130 .* x component .*2 such"), within(LEAST_BYTES, "scan.npz"):
        pass
    points[100, 1] = np.inf
    save("scan.npz", points)
    with pytest.raises(InputError, match=r"position\[100, 1\] is NaN"), within(LEAST_BYTES, "scan.npz"):
        pass


def test_a_pole_that_is_measured_once_is_filled_across_runs(monkeypatch):
    arrays = coordinates("sphere")
    is_kept = (arrays["theta"] % 180 > 0) | (arrays["phi"] == 54)
    write("sphere", np.flatnonzero(is_kept))
    with within(math.inf, "scan.dat") as scan:
        whole = fields_of(scan)
    shrink(monkeypatch, run=45)  # The south pole's places are 400 to 419.
    with within(LEAST_BYTES, "scan.dat") as scan:
        assert np.array_equal(fields_of(scan), whole)


def irregular():
    points = small_grid(21, 19)
    save("scan.dat.npz", points + np.random.default_rng(0).uniform(-0.003, 0.003, points.shape))
    Path("scan.dat.npz").rename("scan.dat")


def named_arrays():
    points = small_grid(21, 19)
    npz("scan.dat", {"x_m": points[:21, 0], "y_m": points[::21, 1], "z_m": 0.1, "freq": 1e10, "Ex": noise(19, 21)})


def one_packed_chunk():
    arrays = coordinates("grid") | {"frequency": [1e10], "field": noise(1, 2, 399)}
    hdf5("scan.dat", arrays, chunks=(1, 2, 399), compression="gzip")


@pytest.mark.parametrize(
    ("make", "words"),
    [(irregular, "399 samples"), (named_arrays, "whole frequency at a time"), (one_packed_chunk, "chunk of 'field'")],
)
def test_what_must_be_held_whole_is_refused_with_a_budget_that_suffices(cli, monkeypatch, make, words):
    shrink(monkeypatch)
    make()
    command = ["import", "scan.dat", "-o", "scan.zarr", "--memory"]
    refusal = cli(*command, "300MB").refused("scan.dat", words, "--memory allows 300 MB")
    assert list(Path().iterdir()) == [Path("scan.dat")]
    needed = re.search(r"needs about (\d+ MB)", refusal.err)[1]
    cli(*command, needed).ok()


def test_the_budget_is_stated_or_found_as_a_job_s_is(cli, monkeypatch):
    save("scan.npz", small_grid())
    command = ["import", "scan.npz", "-o", "scan.zarr"]
    cli(*command, "--memory", "100").refused("a bare number is bytes")
    cli(*command, "--memory", "2 furlongs").refused("not a unit of memory")
    cli(*command, "--memory", "0.1GB").refused("needs about 300 MB", "--memory allows 100 MB")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "200")
    cli(*command).refused("Slurm allows 210 MB")


def test_scratch_files_lie_beside_the_output_or_where_they_are_asked_for(cli, monkeypatch):
    folders = set()
    make_file = tempfile.TemporaryFile

    def watched(**options):
        folders.add(Path(options["dir"]).resolve())
        return make_file(**options)

    monkeypatch.setattr(tempfile, "TemporaryFile", watched)
    monkeypatch.setattr(workspace, "BATCH_BYTES", 100)
    write("rings", kind="table")
    command = ["import", "scan.dat", "-o", "out/scan.zarr", "--overwrite"]
    cli(*command, "--scratch", "disk").refused("disk is to hold the scratch files")
    for folder, options in (("out", []), ("disk", ["--scratch", "disk"])):
        Path(folder).mkdir(exist_ok=True)
        folders.clear()
        cli(*command, *options).ok()
        assert folders == {Path(folder).resolve()}
    assert not list(Path("disk").iterdir())


@pytest.mark.slow
def test_the_resident_memory_stays_within_the_budget():
    field = write("rings", side=1500, frequency=[1e9])
    # Through a small process, since a child's peak counts from its parent's.
    measure = "import os, sys; print(*os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2][2:3])"
    command = [sys.executable, "-m", "hpcnf", "import", "scan.dat", "-o", "scan.zarr", "--memory", "300MB"]
    kibibytes = int(execute([sys.executable, "-S", "-c", measure, *command]).ok().out.split()[-1])
    assert 1024 * kibibytes < parse_quantity("300MB", "memory")
    assert np.array_equal(fields_of(hpcnf.open_scan("scan.zarr")), field)

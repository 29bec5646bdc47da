"""Results in few files: how they are cut, gathered, resumed and mended."""

import itertools
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from support.archives import flip_a_bit
from support.reuse import made_once
from support.scans import components, read_csv, save, small_grid, small_rings, write_job

import hpcnf
from hpcnf.store import layout, result_files
from hpcnf.store.fingerprints import content_digest
from hpcnf.store.journal import Journal
from hpcnf.store.layout import GroupLayout, plan_files

BAND = np.linspace(8e9, 10e9, 9)
RESULT = Path("out/result.zarr")
TABLES = """
[far_field]
theta = [0, 5, 20]
phi = { start = 0, stop = 359.5, step = 0.5 }
[aperture]
x = [0, 0.01]
y = [0.01, 0.02]
"""


def group_of(name, rows, columns, arrays, shared=True):
    axes = {"row": (np.arange(rows), "1"), "column": (np.arange(columns), "1")}
    return GroupLayout(name, axes, {f"e_{number}": "V" for number in range(arrays)}, shared)


@pytest.mark.parametrize("rows", [3, 241, 4001])
def test_a_result_has_about_two_files_a_frequency_for_each_writer_however_many_arrays(rows):
    for frequencies, writers, arrays in itertools.product([1, 7, 40, 500], [1, 2, 7, 200], [2, 10]):
        parts = [group_of("far", rows, 3600, arrays), group_of("cuts", 2, 900, 2, False), group_of("image", 99, 99, 2)]
        plan = plan_files(parts, frequencies, writers, grids=4, batch=1 << 18)
        files = 0
        for part in parts:
            for array in part.arrays:
                spanned, file_rows = plan.file_shape(part.name, array)
                files += math.ceil(frequencies / spanned) * math.ceil(part.rows / file_rows)
        if frequencies * min(writers, 99) >= 8:
            assert files <= 2.25 * frequencies * writers + arrays + 4, (frequencies, writers, arrays)


@pytest.mark.parametrize("ranks", [1, 2, 5, 9])
def test_each_round_gives_every_writer_whole_chunks_within_its_batch(ranks):
    runs = layout.RowRuns(count=58, chunk=3, run=12)
    rounds = runs.rounds(ranks, most_rows=7)
    assert sorted(np.concatenate(rounds)) == list(range(58))
    for rows in rounds:
        assert np.bincount(runs.writer_of(rows, ranks)).max() <= 7
        assert all(count == 3 or chunk == 19 for chunk, count in zip(*np.unique_counts(rows // 3), strict=True))


@made_once
def make_band(cli):
    save("scan.npz", small_grid(), frequency=BAND)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "_FEWEST_PIECES", 100)
        cli("run", write_job(output="ungathered", tables=TABLES)).ok()
    return write_job(tables=TABLES)


@pytest.fixture
def band(cli, monkeypatch):
    """A job whose far field has files of its own, and whose other arrays are gathered five frequencies to a file."""
    job = make_band(cli)
    monkeypatch.setattr(layout, "_OWN_FILE_VALUES", 1)
    monkeypatch.setattr(layout, "_PIECES_AN_ARRAY", 1)
    monkeypatch.setattr(layout, "_GATHERED_VALUES", 1)
    monkeypatch.setattr(layout, "_row_runs", lambda part, *_: layout.RowRuns(part.rows, 1 if part.shared else 2, 2))
    return job


def assert_as_ungathered():
    for name in ("far_field", "cuts", "aperture"):
        ours, theirs = (xarray.open_zarr(f"{folder}/result.zarr/{name}") for folder in ("out", "ungathered"))
        assert ours.equals(theirs)
    assert sorted(path.name for path in Path("out").iterdir()) == ["result.zarr", "summary.csv"]


@pytest.mark.slow
def test_gathering_that_is_interrupted_or_damaged_loses_nothing(cli, band, processed, monkeypatch):
    deleted, delete = [], result_files._delete

    def fail_at_the_second(path):
        deleted.append(path)
        if len(deleted) == 2:
            raise OSError(5, "Input/output error", str(path))
        delete(path)

    monkeypatch.setattr(result_files, "_delete", fail_at_the_second)
    assert cli("run", band).status == 1
    journal = Journal.find(RESULT)
    assert not deleted[0].exists()
    flip_a_bit(piece := journal.folder / "store.piece.7.0")
    processed.clear()
    assert f"{piece} is damaged" in cli("run", band).ok().err
    assert processed == [BAND[7]]
    assert_as_ungathered()
    assert sorted(path.name for path in (RESULT / "cuts/e_co").iterdir()) == ["c.0.0.0", "c.1.0.0", "zarr.json"]
    assert len(list((RESULT / "far_field/e_phi").glob("c.*"))) == 2 * BAND.size

    cuts = zarr.open_array(RESULT / "cuts/e_co")
    zarr.create_array(
        RESULT / "cuts/e_co", data=cuts[:], chunks=(2, 1, 50), overwrite=True
    )  # As another program might.
    assert "already holds" in cli("run", band).ok().out
    flip_a_bit(RESULT / "aperture/e_y/c.1.0.0")
    cli("inspect", "out").refused("e_y/c.1.0.0 is damaged")


def test_a_failed_frequency_is_nan_until_it_is_mended_within_its_files(cli, band, processed):
    chunk = Path("scan.zarr/field/c.3.0.0")
    shutil.move(chunk, "kept")
    cli("run", band).refused("1 of the 9 frequencies failed")
    assert [row["status"] for row in read_csv("out/summary.csv")].index("failed") == 3
    with pytest.warns(hpcnf.ScanWarning, match="8.75 GHz: no result"):
        own = hpcnf.read_aperture("out").e_x
    far_field, cuts = (xarray.open_zarr(RESULT / name) for name in ("far_field", "cuts"))
    for values in (own, far_field.e_phi.values, cuts.e_co.values):
        assert np.isnan(values).all(axis=(1, 2)).tolist() == [index == 3 for index in range(9)]
    cli("inspect", "out").ok()
    assert len(result_digest := content_digest(RESULT)) == 64

    shutil.move("kept", chunk)
    metadata = (RESULT / "zarr.json").read_text()
    (RESULT / "zarr.json").write_text(metadata.replace('"frequencies": 5', '"frequencies": 4'))
    cli("run", band).refused("does not describe the files")
    shutil.rmtree("out/.result.zarr.partial")
    (RESULT / "zarr.json").write_text(metadata)
    processed.clear()
    cli("run", band).ok()
    assert processed == [BAND[3]]
    assert_as_ungathered()
    assert content_digest(RESULT) != result_digest


WATCH = """
import json, signal, sys
from mpi4py import MPI
import hpcnf
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.store.arrays import StoredArray

seen, checksums_in, process = [], StoredArray.checksums_in, Pipeline.process_frequency
def watched(array, file):
    seen.append([array.path.name, *file])
    return checksums_in(array, file)
def stopping(pipeline, index, *others):
    if index == int(sys.argv[1]):
        signal.raise_signal(signal.SIGUSR1)
    return process(pipeline, index, *others)
StoredArray.checksums_in, Pipeline.process_frequency = watched, stopping
hpcnf.run_job("job.toml")
json.dump(seen, open(f"seen.{MPI.COMM_WORLD.rank}", "w"))
"""


@pytest.mark.slow
def test_a_large_result_that_changes_its_ranks_twice_keeps_few_files(cli, mpi):
    save("scan.npz", small_rings(), frequency=BAND)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    tables = (
        "[far_field]\ntheta = { start = 0, stop = 60, step = 0.1 }\nphi = { start = 0, stop = 359, step = 1 }\n"
        "[aperture]\nx = [0, 0.01]\ny = { start = 0, stop = 0.06, step = 0.01 }\n"
        "[polarisation]\nstore = ['circular']\n[parallel]\nsplit = 'theta'\nmemory = '255 MB'\n"
    )
    cli("run", write_job(output="alone", tables=tables.replace("memory = '255 MB'", ""))).ok()
    write_job(tables=tables)
    Path("watch.py").write_text(WATCH)
    assert mpi(3, 3, script="watch.py").status == 75
    assert mpi(4, 6, script="watch.py").status == 75
    mpi(2, 99, script="watch.py").ok()

    for name in ("far_field", "cuts", "aperture"):
        ours, theirs = (xarray.open_zarr(f"{folder}/result.zarr/{name}") for folder in ("out", "alone"))
        for array in ours.data_vars:
            limit = 1e-11 * float(abs(theirs[array]).max())
            assert np.allclose(ours[array], theirs[array], rtol=0, atol=limit, equal_nan=True), (name, array)
    assert np.array_equal(components(hpcnf.read_aperture("out")), [ours.e_x, ours.e_y])
    chunk_files = list(RESULT.rglob("c.*.*.*"))
    assert len(chunk_files) <= 2.25 * BAND.size * 3
    assert not list(RESULT.rglob("c"))

    seen = [{tuple(file) for file in json.loads(Path(f"seen.{rank}").read_text())} for rank in (0, 1)]
    assert not seen[0] & seen[1]
    assert sorted(sum(file[0] == "field" for file in files) for files in seen) == [4, 5]

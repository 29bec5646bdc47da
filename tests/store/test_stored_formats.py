"""What earlier releases wrote must keep opening."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db
from support.scans import components

import hpcnf


def test_format_1_opens_whole_and_its_job_gives_the_same_result(cli):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format1.zip", ".")
    for store in ("grid.zarr", "rings.zarr", "out"):
        assert "format 1, all checksums correct" in cli("inspect", store).ok().out
    assert np.array_equal(hpcnf.open_scan("grid.zarr").samples(0).field, np.arange(24).reshape(2, 12) + 1j)
    assert "already holds" in cli("run", "job.toml").ok().out
    cli("report", "out", "--frequency", "9GHz").ok()
    assert "near field at 9 GHz" in Path("out/report.html").read_text(encoding="utf-8")

    hpcnf.run_job("job.toml", output="again")
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert error_db(components(read("again")), components(read("out"))) < -100
    assert hpcnf.read_figures("out")[1].keys() <= hpcnf.read_figures("again")[1].keys()


def test_irregular_scans_and_a_failed_frequency_of_format_1_open_whole(cli):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format1-irregular.zip", ".")
    assert "irregular, 143 samples" in cli("inspect", "scatter.zarr").ok().out
    assert "positions are up to" in cli("inspect", "nearly.zarr").ok().out
    assert [row["status"] for row in hpcnf.read_figures("out")] == ["done", "failed"]
    cli("report", "out").ok()
    with pytest.raises(hpcnf.InputError, match="1 of the 2 frequencies failed"):
        hpcnf.run_job("job.toml", output="again")
    assert error_db(*(components(hpcnf.read_far_field(name, 0)) for name in ("again", "out"))) < -60


def test_a_spiral_a_sphere_their_plans_and_a_library_of_format_1_open_whole(cli):
    import xarray

    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format1-planned.zip", ".")
    for name in ("spiral", "sphere"):
        assert "all checksums correct" in cli("inspect", f"{name}.zarr").ok().out
        cli("simulate", "horns", "--plan", f"{name}.json", "-o", f"{name}-again.zarr").ok()
        stored, again = (xarray.open_zarr(f"{name}{ending}.zarr") for ending in ("", "-again"))
        assert again.position.values == pytest.approx(stored.position.values, abs=1e-9)
        assert error_db(again.field.values, stored.field.values) < -120
    geometry = hpcnf.open_scan("spiral.zarr").geometry
    assert geometry.positions(geometry.rows) == pytest.approx(xarray.open_zarr("spiral.zarr").position.values, abs=1e-9)
    assert "1 weighting function, none damaged" in cli("weights", "verify", "weights").ok().out


def test_a_sharded_archive_of_format_2_opens_whole(cli):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format2.zip", ".")
    assert "format 2, all checksums correct" in cli("inspect", "sharded.zarr").ok().out
    line = np.arange(200) % 7 + 1j
    assert np.array_equal(hpcnf.open_scan("sharded.zarr").samples(0).field, np.outer([1, 2], np.tile(line, 170)))

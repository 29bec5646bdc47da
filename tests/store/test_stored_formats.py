"""What earlier releases wrote must keep opening."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from support.exact import error_db
from support.scans import components, pattern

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


def test_compressed_and_gathered_stores_of_format_3_open_whole_and_are_recognised(cli):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format3.zip", ".")
    for store in ("sharded.zarr", "band.zarr", "out", "packed"):
        assert "format 3, all checksums correct" in cli("inspect", store).ok().out
    line = np.arange(200) % 7 + 1j
    assert np.array_equal(hpcnf.open_scan("sharded.zarr").samples(0).field, np.outer([1, 2], np.tile(line, 170)))
    assert np.array_equal(hpcnf.open_scan("band.zarr").samples(7).field, np.arange(24).reshape(2, 12) + 7j)

    for job, output in (("job.toml", "out"), ("packed.toml", "packed")):
        assert "already holds" in cli("run", job).refused("1 of the 8 frequencies failed").out
        with pytest.raises(hpcnf.InputError, match=r"holds no result at 9\.2 GHz"):
            hpcnf.read_far_field(output, 2)
    expected = pattern(hpcnf.open_scan("band.zarr"), [0, 10, 30], [0, 90])
    assert error_db(components(hpcnf.read_far_field("out", 0))[:, 0], expected) < -100
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert np.array_equal(components(read("packed", 7)), components(read("out", 7)).astype(np.complex64))


@pytest.mark.slow
def test_a_result_of_format_1_is_mended_in_its_own_layout(cli):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format1.zip", ".")
    whole = components(hpcnf.read_far_field("out"))
    root = zarr.open_group("out/result.zarr", use_consolidated=False)
    first, second = root.attrs["diagnostics"]
    failure = {"kind": "failed_damaged", "message": "a lost chunk", "severity": 0, "frequency": second["frequency_hz"]}
    root.attrs.update(diagnostics=[first, second | {"failure": "a lost chunk"}], warnings=[failure])
    shutil.rmtree("out/result.zarr/far_field/e_phi/c/1")
    assert "resuming: 1 of 2" in cli("run", "job.toml").ok().out
    assert error_db(components(hpcnf.read_far_field("out")), whole) < -100

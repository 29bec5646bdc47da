"""What earlier releases wrote must keep opening."""

import shutil
from pathlib import Path

import numpy as np
from exact import error_db
from scans import components

import hpcnf


def test_format_1_opens_whole_and_its_job_gives_the_same_result(cli):
    shutil.unpack_archive(Path(__file__).parent / "fixtures/format1.zip", ".")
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

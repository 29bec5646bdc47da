"""`hpcnf run`: the result that it writes, and when it replaces one."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from support.archives import GRIDS, flip_a_bit
from support.exact import Dipoles, error_db
from support.reuse import contents
from support.scans import read_csv, write_job

import hpcnf
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.staging import staged


def test_the_result_opens_in_xarray_on_the_grid_asked_for(cli, archive):
    Path("jobs").mkdir()
    job = write_job("jobs/job.toml", "../scan.zarr", "../out", GRIDS)
    outcome = cli("run", job).ok()
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [^\x1b]+$", line) for line in outcome.out.splitlines())
    assert "100%" in outcome.out

    far = xarray.open_zarr("out/result.zarr/far_field")
    assert (far.e_phi.dims, far.e_phi.dtype, far.e_phi.units) == (("frequency", "theta", "phi"), np.complex128, "V")
    assert far.theta.values == pytest.approx([30, 0, np.degrees(0.1)])
    assert far.phi.values.tolist() == [-90, -45, 0, 45, 90]
    assert error_db(np.stack([far.e_theta[0], far.e_phi[0]]), Dipoles(9e9).far(far.theta.values, far.phi.values)) < -80
    near = xarray.open_zarr("out/result.zarr", group="aperture")
    assert near.e_x.dims == ("frequency", "y", "x")
    assert error_db(np.stack([near.e_x[1], near.e_y[1]]), Dipoles().on_plane(near.x.values, near.y.values, 0.06)) < -55

    facts = json.loads(cli("inspect", "out", "--json").ok().out)
    assert (facts["method"], facts["job"]) == ("fourier_bessel", Path(job).read_text())
    assert facts["input"]["fingerprint"] == json.loads(cli("inspect", archive, "--json").out)["fingerprint"]
    assert facts["versions"]["numpy"] == np.__version__
    rows = read_csv("out/summary.csv")
    assert [float(row["frequency_hz"]) for row in rows] == [9e9, 10e9]
    for metadata in Path().glob("**/zarr.json"):
        node = json.loads(metadata.read_text())
        assert node["node_type"] == "group" or node["codecs"][-1]["name"] == "crc32c"


def test_a_result_is_replaced_only_on_request_and_only_by_a_whole_one(cli, archive):
    cli("run", write_job(tables=GRIDS)).ok()
    Path("out/report.html").write_text("of the first result")
    before = contents("out")
    assert "already holds" in cli("run", write_job(tables="# A remark\n" + GRIDS, report=True)).ok().out
    cli("run", write_job(tables=GRIDS.replace("30", "31"))).refused("different job", "--overwrite")
    zarr.open_array(archive / "field")[1, 0, 0] = 1
    cli("run", write_job(tables=GRIDS)).refused("different scan", "--overwrite")
    flip_a_bit(archive / "field/c.1.0.0")
    cli("run", "job.toml", "--overwrite").refused("checksum", "stays as it was")
    assert before.items() <= contents("out").items()
    flip_a_bit(archive / "field/c.1.0.0")
    assert "1 of 2 frequencies finished earlier" in cli("run", "job.toml", "--overwrite").ok().out
    cli("run", write_job(tables=GRIDS.replace("30", "31")), "--overwrite").ok()
    assert hpcnf.read_far_field("out").theta[0] == 31
    assert sorted(path.name for path in Path("out").iterdir()) == ["result.zarr", "summary.csv"]


@pytest.mark.slow
def test_two_runs_cannot_write_one_result_and_a_dead_ones_leavings_are_cleared(cli, archive):
    job = write_job(tables=GRIDS)
    with pytest.raises(KeyboardInterrupt), staged(Path("out/result.zarr"), False, RankGroup()):
        cli("run", job).refused("another hpcnf is writing")
        raise KeyboardInterrupt
    Path("out/.result.zarr.lock").touch()
    Path("out/.result.zarr.partial/far_field").mkdir(parents=True)
    cli("run", job).ok()
    assert not list(Path("out").glob(".*"))


def test_a_dry_run_writes_nothing(cli, archive):
    assert "1 over frequencies" in cli("run", write_job(), "--dry-run").ok().out
    assert not Path("out").exists()

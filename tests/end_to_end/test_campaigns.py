"""The campaign of jobs/reprocess.py, on real ranks."""

from pathlib import Path

import numpy as np
import pytest
from support.environment import ROOT
from support.scans import write_job

import hpcnf


@pytest.mark.slow
def test_the_reprocessing_campaign_goes_on_after_a_bad_scan(cli, mpi):
    for name, steer in (("a", 5), ("b", 0), ("c", 10)):
        cli("simulate", "array", "-o", f"scans/{name}.zarr", "--steer-theta", steer, "--theta", "0", "--phi", "0").ok()
    Path("scans/b.zarr/field/c.0.0.0").write_bytes(b"damaged")
    job = write_job(tables="[far_field]\ntheta = [5, 10]\nphi = [30]")
    mpi(2, job, "scans", "results", script=ROOT / "jobs/reprocess.py").refused("b.zarr", status=1)
    assert [np.abs(hpcnf.read_far_field(f"results/{name}").e_theta).argmax() for name in "ac"] == [0, 1]

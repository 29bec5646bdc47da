"""What a job may leave out."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import Dipoles, error_db, ring_points
from support.scans import L, components, save

import hpcnf


@pytest.mark.slow
def test_a_job_needs_only_its_input_and_output(cli):
    points = ring_points(np.arange(40) * 0.45 * L, 64, 4 * L)
    save("scan.npz", points, Dipoles().near(points)[None])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    Path("job.toml").write_text('[input]\nscan = "scan.zarr"\n[aperture]\n[output]\npath = "out"\n', encoding="utf-16")
    cli("run", "job.toml").ok()
    far = hpcnf.read_far_field("out", -1)
    assert far.theta[-1] > 60
    assert error_db(components(far)[:, 0, ::5, ::20], Dipoles().far(far.theta[::5], far.phi[::20])) < -80
    assert Path("out/report.html").exists()

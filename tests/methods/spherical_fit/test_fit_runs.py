"""Whole runs of the fit of spherical waves: its outputs, on ranks, and resumed."""

import signal
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, error_db
from support.fitted import save_poses, spread_evenly
from support.ranks import record
from support.scans import components, write_job
from support.spheres import Cloud, pencil, span, theta_phi

import hpcnf
from hpcnf.methods.spherical_fit import solver
from hpcnf.numerics.conjugate_gradients import ConjugateGradients

GRID = "[far_field]\ntheta = { start = 0, stop = 180, step = 10 }\nphi = [0, 50, 200]\n"
APERTURE = "[aperture]\nx = [-0.02, 0, 0.01]\ny = [0, 0.015]\n"


def far(folder):
    return components(hpcnf.read_far_field(folder))[:, 0]


@pytest.mark.slow
def test_figures_aperture_report_and_export_match_those_of_a_regular_sphere(cli):
    antenna = pencil(20, 5, side=3)
    save_poses(cli, antenna, spread_evenly(500))
    np.savez("grid.npz", frequency=FREQUENCY, **theta_phi(antenna, 4.0, span(0, 180, 9), span(0, 351, 9)))
    cli("import", "grid.npz", "-o", "grid.zarr").ok()
    cli("run", write_job(scan="grid.zarr", output="regular", tables=GRID + APERTURE)).ok()
    cli("run", write_job(tables=GRID + APERTURE, report=True)).ok()
    assert record("out")["method"] == "spherical_fit"
    assert not record("out")["warnings"]
    assert error_db(*(components(hpcnf.read_aperture(each)) for each in ("out", "regular"))) < -80
    (ours,), (theirs,) = hpcnf.read_figures("out"), hpcnf.read_figures("regular")
    for name in ("directivity_dbi", "peak_theta_deg", "peak_phi_deg"):
        assert ours[name] == pytest.approx(theirs[name], abs=0.01)
    assert "iterations" in Path("out/report.html").read_text(encoding="utf-8")
    cli("export", "out", "-o", "pattern.csv").ok()


@pytest.mark.slow
@pytest.mark.parametrize(("cone", "noise", "limit"), [(180, 0, -130), (110, 0.02, -70)])
def test_ranks_give_the_serial_result(cli, mpi, cone, noise, limit):
    """On the open surface the radius is searched for, and rounding grows in the waves that the readings barely see."""
    save_poses(cli, Cloud(0.6), spread_evenly(400, cone), noise=noise, stated=not noise)
    cli("run", write_job(output="serial", tables=GRID)).ok()
    mpi(3, "run", write_job(tables=GRID)).ok()
    assert np.array_equal(np.isnan(far("out")), np.isnan(far("serial")))
    assert np.isnan(far("out")).any() == (cone < 180)
    assert error_db(np.nan_to_num(far("out")), np.nan_to_num(far("serial"))) < limit
    ours, theirs = ([each["message"] for each in record(folder)["warnings"]] for folder in ("out", "serial"))
    assert ours == theirs


@pytest.mark.slow
@pytest.mark.parametrize("how", ["signal", "crash"])
def test_an_interrupted_fit_goes_on_from_its_last_step(cli, monkeypatch, how):
    save_poses(cli, Cloud(0.6), spread_evenly(400))
    cli("run", write_job(output="whole", tables=GRID)).ok()
    steps = []
    step = ConjugateGradients.step

    def watched(state):
        steps.append(state.steps)
        if len(steps) == 3:
            if how == "crash":
                raise MemoryError
            signal.raise_signal(signal.SIGUSR1)
        step(state)

    monkeypatch.setattr(ConjugateGradients, "step", watched)
    monkeypatch.setattr(solver, "CHECKPOINT_SECONDS", -1 if how == "crash" else 1000)
    assert cli("run", write_job(tables=GRID)).status == (1 if how == "crash" else 75)
    cli("run", "job.toml").ok()
    assert steps[:4] == [0, 1, 2, 2 if how == "crash" else 3]
    assert np.array_equal(far("out"), far("whole"))

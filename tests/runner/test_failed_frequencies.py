"""Results in which some frequencies failed."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, jittered
from support.reuse import contents
from support.scans import (
    PHI,
    THETA,
    components,
    read_csv,
    run_scan,
    square,
    with_warnings,
    write_job,
)

import hpcnf

POINTS = jittered(square(12), 0.1, 0.2)
EXACT = Dipoles().far(THETA, PHI)


@pytest.mark.slow
def test_a_failed_frequency_is_never_done_and_the_others_are_kept(cli):
    frequency = [0.9 * FREQUENCY, FREQUENCY, 1.6 * FREQUENCY]
    field = np.array([Dipoles(each).near(POINTS) for each in frequency])
    Path("elements.csv").write_text("x,y\n0,0\n0.01,0\n")
    tables = '[aperture]\nx = [0, 0.01]\ny = [0, 0.01]\n[elements]\nfile = "elements.csv"\n'
    tables += '[polarisation]\nstore = ["ellipse"]\n'
    outcome = run_scan(cli, POINTS, field, tables, frequency=frequency, report=True)
    outcome.refused("1 of the 3 frequencies failed", "At 16 GHz: no result, because there are too few samples")
    assert "done:" not in outcome.out and "100%" in outcome.out
    assert [(row["status"], bool(row["peak_dbv"])) for row in read_csv("out/summary.csv")] == [("done", True)] * 2 + [
        ("failed", False)
    ]
    assert len(read_csv("out/excitations.csv")) == 4
    assert "No result, because" in Path("out/report.html").read_text(encoding="utf-8")
    assert json.loads(cli("inspect", "out", "--json").ok().out)["failed_hz"] == frequency[2:]

    assert error_db(components(hpcnf.read_far_field("out", 1))[:, 0], EXACT) < -75
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        with pytest.raises(hpcnf.InputError, match="no result at 16 GHz"):
            read("out", 2)
        with pytest.warns(hpcnf.ScanWarning, match="16 GHz: no result"):
            assert np.isnan(components(read("out"))).all(axis=(0, 2, 3)).tolist() == [False, False, True]
    assert "not compared" in cli("compare", "out", "out").ok().err
    cli("backproject", "out", "-o", "image", "--x", "0:0.01:0.01", "--y", "0:0.01:0.01").refused("1 of the 3")
    cli("run", "job.toml").refused("1 of the 3 frequencies failed")
    far_field, text = with_warnings(hpcnf.transform, hpcnf.open_scan("scan.zarr"), THETA, PHI)
    assert "At 16 GHz: no result" in text
    assert np.isnan(far_field.e_theta).all(axis=(1, 2)).tolist() == [False, False, True]


def test_an_unconverged_frequency_keeps_its_history_and_a_total_failure_replaces_nothing(cli):
    frequency = [0.5 * FREQUENCY, 1.15 * FREQUENCY]
    field = np.array([Dipoles(each).near(POINTS) for each in frequency])
    run_scan(cli, POINTS, field, "[least_squares]\nmax_iterations = 14\n", frequency=frequency).refused(
        "11.5 GHz", "did not converge"
    )
    done, failed = json.loads(cli("inspect", "out", "--json").ok().out)["diagnostics"]
    assert "failure" not in done and len(failed["residual_history"]) == 15
    before = contents("out")
    cli("run", write_job(tables="[least_squares]\nmax_iterations = 1\n"), "--overwrite").refused("did not converge")
    assert contents("out") == before

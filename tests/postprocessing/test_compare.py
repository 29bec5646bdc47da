"""`hpcnf compare`."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import Dipoles, ring_points
from support.reuse import made_once
from support.scans import L, run_scan, write_cut


@made_once
def make_result(cli):
    points = ring_points(np.arange(40) * 0.45 * L, 64, 3 * L)
    run_scan(cli, points, Dipoles().near(points)[None], "[far_field]\ntheta = { start = 0, stop = 60, step = 1 }").ok()


@pytest.fixture
def result(cli):
    return make_result(cli)


def test_compare_gives_the_level_and_the_place_of_a_difference(cli, result):
    theta, phi = np.arange(0, 51, 2.0), np.arange(0, 360, 10.0)
    field = Dipoles().far(theta, phi)
    field[1, 20, 9] += 0.01j * np.abs(field).max()
    write_cut("other.cut", theta, phi, [field])
    assert "10 GHz: error -40.0 dB at θ = 40°, φ = 90°" in cli("compare", "out", "other.cut").ok().out
    assert Path("compare.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(cli("compare", "out", "other.cut", "--max-theta", "38", "--json").ok().out)["error_db"] < -80


def test_compare_interpolates_and_fits_a_factor_only_on_request(cli, result):
    theta, phi = np.arange(-48.3, 50, 3.3), np.array([11.0, 101.0])
    write_cut("other.cut", theta, phi, [0.5j * Dipoles().far(theta, phi)], basis=3)
    plain, fitted = (json.loads(cli("compare", "other.cut", "out", "--json", *fit).ok().out) for fit in ([], ["--fit"]))
    assert "out interpolated" in plain["grid"]
    assert plain["error_db"] == pytest.approx(20 * np.log10(abs(0.5j - 1)), abs=0.01)
    assert fitted["error_db"] < -80
    assert [fitted["frequencies"][0][key] for key in ("factor_db", "factor_deg")] == pytest.approx(
        [-6.02, 90], abs=0.01
    )
    write_cut("other.cut", theta, phi, [Dipoles().far(theta, phi)], titles=["9 GHz"])
    cli("compare", "other.cut", "out").refused("other.cut (9 GHz) and out (10 GHz) share no frequency")

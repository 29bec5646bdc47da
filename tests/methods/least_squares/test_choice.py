"""When `auto` takes the fit."""

import json

import numpy as np
import pytest
from support.exact import Dipoles, error_db, jittered, ring_points
from support.scans import (
    PHI,
    THETA,
    L,
    pattern,
    run_scan,
    scan_of,
    square,
)

ANTENNA = Dipoles()
EXACT = ANTENNA.far(THETA, PHI)


def chosen(cli, points, tables=""):
    run_scan(cli, points, np.ones((1, 2, len(points)), complex), "[figures]\nmax_theta = 5\n" + tables).ok()
    facts = json.loads(cli("inspect", "out", "--json").ok().out)
    return facts["method"], facts["method_reason"], " ".join(facts["warnings"])


SMALL = square(3) + np.array([0.0123, -0.0031, 0])
RINGS = ring_points(np.arange(8) * 0.45 * L, 48, 0.1)


def in_polar_form(points):
    rho, phi = (
        np.hypot(*points[:, :2].T).round(4),
        np.radians(np.degrees(np.arctan2(points[:, 1], points[:, 0])).round()),
    )
    return np.stack([rho * np.cos(phi), rho * np.sin(phi), points[:, 2]], axis=1)


@pytest.mark.parametrize(
    ("points", "method"),
    [
        (SMALL.round(6), "fft"),
        (SMALL.round(3), "fft"),
        (SMALL.astype(np.float32), "fft"),
        (SMALL.round(4).astype(np.float32), "fft"),
        ((SMALL / 0.0254).round(3) * 0.0254, "fft"),
        (np.vectorize(lambda value: float(f"{value:.4g}"))(SMALL), "fft"),
        (RINGS.round(5), "fourier_bessel"),
        (ring_points(np.arange(20) * 0.45 * L, np.maximum(6 * np.arange(20), 1), 0.1).round(3), "fourier_bessel"),
        (in_polar_form(RINGS), "fourier_bessel"),
        (jittered(SMALL, 0.002, 0).round(6), "least_squares"),
        (jittered(SMALL, 0, 0.002).round(4), "least_squares"),
        (jittered(RINGS, 0.001, 0.001), "least_squares"),
    ],
)
def test_rounding_is_told_from_real_errors(cli, points, method):
    assert chosen(cli, points)[0] == method


@pytest.mark.slow
def test_auto_weighs_the_departure_against_the_tolerance_and_says_why(cli):
    points = jittered(SMALL, 0, 1e-3)
    method, reason, warnings = chosen(cli, points)
    assert (method, "regular place" in warnings) == ("least_squares", False)
    assert "from their regular places" in reason and "tolerance of 1e-07" in reason
    method, reason, warnings = chosen(cli, points, "[transform]\ntolerance = 1e-2\n[least_squares]\ntrim = false\n")
    assert (method, "regular place" in warnings) == ("fft", True)
    assert "within the tolerance" in reason
    curved = RINGS - np.hypot(*RINGS[:, :2].T)[:, None] ** 2 * [0, 0, 1]
    assert "the surface is curved" in chosen(cli, curved)[1]
    method, reason, _ = chosen(cli, curved, "[transform]\nmode_filter = 0.1\n")
    assert method == "fourier_bessel" and "no mode_filter" in reason
    method, reason, _ = chosen(cli, curved * [1.3, 1.3, 1])
    assert method == "fourier_bessel" and "at most λ/2" in reason


@pytest.mark.parametrize("ideal", [square(), ring_points(np.arange(36) * 0.45 * L, 96, 4 * L)])
def test_errors_too_small_to_break_the_geometry_are_still_corrected(ideal):
    scan = scan_of(jittered(ideal, 0.003, 0.005))
    assert scan.geometry.kind != "irregular"
    assert error_db(pattern(scan), EXACT) < -90
    assert error_db(pattern(scan, method="direct"), EXACT) > -60

"""The fit on exact antennas."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, Probe, error_db, grid_points, jittered, ring_points
from support.scans import (
    PHI,
    THETA,
    L,
    components,
    pattern,
    read_csv,
    run_scan,
    scan_of,
    square,
    with_warnings,
    write_cut,
)

import hpcnf

ANTENNA = Dipoles()
EXACT = ANTENNA.far(THETA, PHI)


def cap(sag, step=0.5, count=64):
    radius = np.arange(int(22 / step) + 1) * step
    return ring_points(radius * L, count, (7 - sag * (radius / radius[-1]) ** 2) * L)


@pytest.mark.parametrize("step", [0.4, 0.5])
def test_random_errors_are_corrected_and_ruin_the_pattern_if_ignored(step):
    ideal = square(step=step)
    points = jittered(ideal, 0.12, 0.5)
    field = ANTENNA.near(points)[None]
    assert (
        error_db(components(hpcnf.transform(hpcnf.scan_from_arrays(FREQUENCY, field, points), THETA, PHI))[:, 0], EXACT)
        < -85
    )
    assert error_db(pattern(hpcnf.scan_from_arrays(FREQUENCY, field, ideal)), EXACT) > -3


@pytest.mark.slow
@pytest.mark.parametrize(("sag", "step", "count"), [(2.5, 0.5, 64), (-2.5, 0.45, 63), (6, 0.45, 320)])
def test_a_cap_is_fitted_far_better_than_by_equation_12(sag, step, count):
    scan = scan_of(cap(sag, step, count))
    assert error_db(pattern(scan), EXACT) < -95
    assert error_db(pattern(scan, method="fourier_bessel"), EXACT) > -60


def turned(points, about_z=0.0, about_y=0.0):
    from scipy.spatial.transform import Rotation

    centre = points.mean(axis=0)
    return Rotation.from_euler("zy", [about_z, about_y], degrees=True).apply(points - centre) + centre


def disc(points, radius):
    return points[np.hypot(*points[:, :2].T) < radius * L]


SHAPES = {
    "coplanar": lambda: jittered(square(), 0.15, 0),
    "random": lambda: np.random.default_rng(0).uniform([-14, -14, 4], [14, 14, 4.5], (7000, 3)) * L,
    "off centre": lambda: jittered(square(16) + np.array([2.5, -1.5, 0]) * L, 0.1, 0.2),
    "tilted and turned": lambda: turned(square(z=5), 20, 5),
    "steeply tilted": lambda: turned(square(z=6.5), 0, 11),
    "hexagonal": lambda: np.r_[
        (lattice := grid_points(np.arange(-28, 29) * 0.5 * L, np.arange(-16, 17) * 0.866 * L, 4 * L)),
        lattice + np.array([0.25, 0.433, 0]) * L,
    ],
    "grid cut to a disc": lambda: disc(square(16), 16),
    "rings with errors": lambda: jittered(ring_points(np.arange(36) * 0.45 * L, 220, 4 * L), 0.05, 0.2),
    "dense lines": lambda: jittered(
        grid_points(np.arange(-100, 101) * 0.14 * L, np.arange(-31, 32) * 0.45 * L, 4 * L), 0.05, 0.3
    ),
    "hovering": lambda: np.r_[jittered(square(), 0.1, 0.1), np.tile([0, 0, 4 * L], (300, 1))],
}


@pytest.mark.parametrize("name", SHAPES)
def test_scans_of_any_shape(name):
    far_field, text = with_warnings(hpcnf.transform, scan_of(SHAPES[name]()), THETA, PHI)
    assert error_db(components(far_field)[:, 0], EXACT) < -80
    assert not text


def test_on_regular_scans_the_fit_is_as_good_as_their_own_methods():
    for points in (square(step=0.5), cap(0)):
        assert error_db(pattern(scan_of(points), method="least_squares"), EXACT) < -90


@pytest.mark.slow
def test_probe_correction_and_back_projection_follow_the_fit():
    probe, points = (
        Probe([(-0.2, 0.1, 0), (0.25, -0.1, -0.1)], [(1, 0.1j), (0.8j, 0.05)]),
        jittered(square(), 0.12, 0.5),
    )
    theta, phi = np.arange(0, 91, 3.0), np.arange(0, 360, 15.0)
    table = {"model": "pattern", "file": write_cut("probe.cut", theta, phi, [probe.pattern(theta, phi)])}
    scan = hpcnf.scan_from_arrays(FREQUENCY, probe.measure(ANTENNA, points)[None], points)
    assert error_db(pattern(scan, probe=table), EXACT) < -80
    assert error_db(pattern(scan), EXACT) > -30
    x = np.arange(-4, 4, 0.4) * L
    aperture, _ = with_warnings(hpcnf.back_project, scan, x, x, 2 * L, probe=table)
    assert error_db(components(aperture)[:, 0], ANTENNA.on_plane(x, x, 2 * L)) < -70


@pytest.mark.slow
def test_rho_phi_components_and_an_edge_taper():
    points = SHAPES["rings with errors"]()
    angle, (e_x, e_y) = np.arctan2(points[:, 1], points[:, 0]), ANTENNA.near(points)
    polar = [[e_x * np.cos(angle) + e_y * np.sin(angle), e_y * np.cos(angle) - e_x * np.sin(angle)]]
    scan = hpcnf.scan_from_arrays(FREQUENCY, polar, points, basis="rho-phi")
    assert error_db(pattern(scan, corrections={"edge_taper": 2 * L}), EXACT) < -80
    assert error_db(pattern(scan, corrections={"edge_taper": 14 * L}), EXACT) > -50


def test_a_coarse_scan_of_a_narrow_beam_is_fitted_within_a_cone():
    antenna = Dipoles(steer=(0, 0), side=41)
    scan, theta = scan_of(jittered(square(step=0.62), 0.05, 0.2), antenna), np.arange(0, 30, 1.0)
    with pytest.raises(hpcnf.InputError, match=r"too few samples.*max_theta = 5\d"):
        hpcnf.transform(scan, theta, PHI)
    far_field, text = with_warnings(hpcnf.transform, scan, theta, PHI, least_squares={"max_theta": 50})
    assert error_db(components(far_field)[:, 0], antenna.far(theta, PHI)) < -70
    assert "only the cone to θ = 50°" in text
    with pytest.raises(hpcnf.InputError, match="does not cover the job's 60°"):
        hpcnf.transform(scan, [60], PHI, least_squares={"max_theta": 50})


@pytest.mark.slow
def test_the_result_records_the_fit_and_the_report_pictures_it(cli):
    points, sigma = jittered(square(), 0.2, 0.3), 1e-3
    field = ANTENNA.near(points)
    rng = np.random.default_rng(1)
    added = sigma * np.abs(field).max() * (rng.normal(size=field.shape) + 1j * rng.normal(size=field.shape))
    outcome = run_scan(cli, points, (field + added)[None], '[least_squares]\nweights = "uniform"\n', report=True).ok()
    assert "auto takes least_squares: the samples follow no regular geometry" in outcome.out
    (entry,) = json.loads(cli("inspect", "out", "--json").ok().out)["diagnostics"]
    history = entry["residual_history"]
    assert (history[0], history[-1], len(history)) == (1, entry["residual"], entry["iterations"] + 1)
    assert history[-2] > 1e-7 > history[-1]
    assert entry["error_bound"] == entry["condition_number"] * entry["residual"]
    # The waves absorb their share of the noise, and the rest is the misfit.
    left = np.linalg.norm(added) * np.sqrt(1 - entry["unknowns"] / entry["samples_used"]) / np.linalg.norm(field)
    assert entry["misfit_db"] == pytest.approx(20 * np.log10(left), abs=0.5)
    low, high = (
        np.array(entry["period_centre_m"]) + sign * np.array([entry["period_x_m"], entry["period_y_m"]]) / 2
        for sign in (-1, 1)
    )
    assert (
        entry["samples_trimmed"] == np.count_nonzero(((points[:, :2] < low) | (points[:, :2] > high)).any(axis=1)) > 0
    )
    (row,) = read_csv("out/summary.csv")
    assert (row["status"], row["method"], int(row["iterations"])) == ("done", "least_squares", entry["iterations"])
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert 'alt="Position errors"' in page and 'alt="Convergence"' in page

"""The plane-polar transform, against direct sums and an exact antenna."""

import re

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, direct_sum, error_db, ring_points
from support.scans import PHI, THETA, L, components, noise, pattern, scan_of, with_warnings

import hpcnf

ODD_THETA, ODD_PHI = np.array([40.0, -12.5, 0.0, 90.0, 3.3, 3.3, -70.0]), np.array([200.0, -30.0, 7.77, 721.0])
EXACT = Dipoles().far(THETA, PHI)


def dense_rings(sag):
    """Random fields on rings fine enough that the direct sum does not alias."""
    step, radius = 0.45 * L, np.arange(20) * 0.45 * L
    count = 150 + 7 * np.arange(20)
    points = ring_points(radius, count, 3 * L - sag * (radius / radius[-1]) ** 2, 13.0 * np.arange(20))
    area = np.where(radius > 0, 2 * np.pi * radius * step, np.pi * step**2 / 4)
    return points, np.repeat(area / count, count), noise(2, len(points))


@pytest.mark.parametrize("sag", [0, 2.5 * L])
@pytest.mark.parametrize("angles", [(THETA, PHI), (ODD_THETA, ODD_PHI)])
@pytest.mark.parametrize("options", [{"radial_rule": "paper"}, {"method": "direct"}])
def test_the_papers_rule_is_the_direct_sum(sag, angles, options):
    points, areas, field = dense_rings(sag)
    found = pattern(hpcnf.scan_from_arrays(FREQUENCY, field[None], points), *angles, **options)
    assert error_db(found, direct_sum(points, areas, field, *angles)) < -120


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-11])
def test_the_tolerance_holds(tolerance):
    points, areas, field = dense_rings(0)
    found = pattern(hpcnf.scan_from_arrays(FREQUENCY, field[None], points), radial_rule="paper", tolerance=tolerance)
    assert error_db(found, direct_sum(points, areas, field, THETA, PHI)) < 20 * np.log10(tolerance)


RADII = {
    "half-wavelength steps": np.arange(50) * 0.5,
    "from half a step": (np.arange(50) + 0.5) * 0.5,
    "no centre": np.arange(1, 55) * 0.45,
    "fewer rings than the window": np.arange(25) * 0.5,
    "random": np.cumsum(np.r_[0, np.random.default_rng(2).uniform(0.2, 0.5, 70)]),
    "growing": np.cumsum(np.r_[0, np.linspace(0.25, 0.5, 65)]),
}


@pytest.mark.parametrize("name", RADII)
def test_the_accurate_rule_matches_an_exact_antenna_without_a_warning(name):
    far_field = hpcnf.transform(scan_of(ring_points(RADII[name] * L, 64, 4 * L)), THETA, PHI)
    assert error_db(components(far_field)[:, 0], EXACT) < -80


def test_rings_with_their_own_counts_and_starts_in_any_order():
    rng = np.random.default_rng(3)
    radius = np.arange(50) * 0.48 * L
    count = np.r_[1, np.minimum(17 + 5 * np.arange(49), 55 + np.arange(49))]
    points = rng.permutation(ring_points(radius, count, 4 * L, rng.uniform(0, 360, 50)))
    assert error_db(pattern(scan_of(points)), EXACT) < -80


def stated_level(text, phrase):
    return float(re.search(rf"{phrase}.*?about (-\d+) dB", text)[1])


@pytest.mark.parametrize("options", [{"radial_rule": "paper"}, {"method": "direct"}])
def test_the_plain_rule_reports_its_true_error(options):
    scan = scan_of(ring_points(np.arange(40) * 0.5 * L, 160, 4 * L))
    far_field, text = with_warnings(hpcnf.transform, scan, THETA, PHI, **options)
    assert stated_level(text, "plain sum") == pytest.approx(error_db(components(far_field)[:, 0], EXACT), abs=2)


@pytest.mark.parametrize("sag", [0.3, 2.5, -2.5])
def test_a_curved_surface_reports_its_true_error(sag):
    radius = np.arange(50) * 0.45 * L
    scan = scan_of(ring_points(radius, 64, (7 - sag * (radius / radius[-1]) ** 2) * L))
    far_field, text = with_warnings(hpcnf.transform, scan, THETA, PHI, method="fourier_bessel")
    error = error_db(components(far_field)[:, 0], EXACT)
    assert error < -40
    assert stated_level(text, "curved") == pytest.approx(error, abs=2)


def test_rings_too_uneven_for_the_field_are_reported():
    scan = scan_of(ring_points(np.cumsum(np.r_[0, np.linspace(0.25, 0.5, 80)]) * L, 64, 4 * L), Dipoles(steer=(25, 35)))
    assert "too uneven" in with_warnings(hpcnf.transform, scan, THETA, PHI)[1]


def test_the_mode_filter_removes_an_echo_and_keeps_the_antenna():
    points = ring_points(np.arange(50) * 0.45 * L, 200, 4 * L)
    rho, azimuth = np.hypot(*points.T[:2]), np.arctan2(points[:, 1], points[:, 0])
    field = Dipoles().near(points)
    # Equation 15 keeps orders to ceil(2π(5 + 1)) = 38.
    echoes = {
        order: field + 0.02 * np.abs(field).max() * (rho > 10 * L) * np.exp(-4j * rho / L + 1j * order * azimuth)
        for order in (38, 39)
    }
    scans = {order: hpcnf.scan_from_arrays(FREQUENCY, f[None], points, aut_radius=5 * L) for order, f in echoes.items()}
    assert error_db(pattern(scans[39]), EXACT) > -40
    assert error_db(pattern(scans[39], mode_filter=True), EXACT) < -80
    assert error_db(pattern(scans[38], mode_filter=5 * L), EXACT) > -40

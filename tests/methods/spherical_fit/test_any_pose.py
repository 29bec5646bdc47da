"""The fit of spherical waves, against exact antennas and measured data."""

import re
import warnings

import numpy as np
import pytest
from support.exact import FREQUENCY, WAVELENGTH, error_db
from support.files import opened
from support.fitted import FIVE_DIPOLES, axes_about, posed_scan, probe_table, read, scattered, spread_evenly, with_noise
from support.scans import components
from support.spheres import PHI, THETA, Cloud, masked_error_db, pencil, scan_on, span, theta_phi

import hpcnf

SMALL = Cloud(0.6)
ANTENNA = Cloud(1.5)


def fit(scan, theta=THETA, phi=PHI, **options):
    """The pattern, and all warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pattern = components(hpcnf.transform(scan, theta, phi, **options))[:, 0]
    return pattern, "\n".join(str(each.message) for each in caught)


def refusal(scan, **options):
    with pytest.raises(hpcnf.InputError, match="no result") as raised:
        fit(scan, **options)
    return str(raised.value)


def on_sphere(antenna, outward, radius, channels=2, noise=0.0):
    position, axes = 4 * outward, axes_about(outward)
    field = with_noise(read(antenna, position, axes)[:channels], noise)
    return posed_scan(field, position, axes, radius)


@pytest.mark.slow
def test_a_tilted_five_dipole_probe_with_one_reading_a_pose():
    antenna, outward = SMALL, spread_evenly(800)
    position = outward * np.random.default_rng(3).uniform(4.8, 5.2, (800, 1))
    axes = axes_about(outward, tilt=15)
    scan = posed_scan(read(antenna, position, axes, FIVE_DIPOLES)[:1], position, axes, antenna.radius)
    pattern, said = fit(scan, probe=probe_table(FIVE_DIPOLES), tolerance=1e-6)
    assert error_db(pattern, antenna.far()) < -70
    assert not said


@pytest.mark.slow
def test_the_faces_of_a_box_round_an_antenna_that_is_off_centre():
    line = span(-1.8, 1.8, 0.4)
    face = np.stack(np.meshgrid(line, line, [2.0]), axis=-1).reshape(-1, 3)
    position = np.vstack([np.roll(sign * face, turn, axis=1) for sign in (1, -1) for turn in range(3)])
    axes = axes_about(np.trunc(position / 2))
    position += [0.3, -0.2, 0.1]
    antenna = Cloud(1.0)
    pattern, said = fit(posed_scan(read(antenna, position, axes), position, axes, 1.0))
    assert error_db(pattern, antenna.far()) < -70
    assert not said


def test_auto_takes_the_fit_for_a_regular_sphere_with_a_higher_order_probe():
    scan = scan_on(theta_phi(SMALL, 4.0, span(0, 180, 12), span(0, 348, 12), FIVE_DIPOLES), 0.6)
    probe = probe_table(FIVE_DIPOLES, max_theta=60)
    pattern, said = fit(scan, probe=probe)
    assert error_db(pattern, SMALL.far()) < -70
    assert not said
    with pytest.raises(hpcnf.InputError, match=r"must be first-order.*spherical_fit corrects any probe"):
        fit(scan, probe=probe, method="spherical_modes")


@pytest.mark.slow
def test_a_waveguide_and_a_range_give_what_the_regular_transform_gives():
    scan = scan_on(theta_phi(SMALL, 5.0, span(0, 180, 12), span(0, 348, 12)), 0.6)
    options = {"probe": {"model": "waveguide", "size": "WR-90"}, "range": 7 * WAVELENGTH, "tolerance": 1e-6}
    assert error_db(fit(scan, method="spherical_fit", **options)[0], fit(scan, **options)[0]) < -65


def test_a_cap_masks_what_it_cannot_see():
    pattern, said = fit(on_sphere(ANTENNA, spread_evenly(350, cone=100), 1.5))
    assert np.isfinite(pattern[:, THETA <= 65]).all()
    assert np.isnan(pattern[:, THETA >= 100]).all()
    assert masked_error_db(pattern, ANTENNA.far())[0] < -30
    assert np.abs(pattern - ANTENNA.far())[:, THETA <= 45].max() < 3e-3 * np.abs(ANTENNA.far()).max()
    assert re.search(r"determine the pattern over [34]\d% of the sphere", said)


@pytest.mark.slow
def test_components_measured_apart_on_a_plane_that_cuts_the_antennas_sphere():
    antenna = pencil(15, 30, side=5)
    line = span(-3.6, 3.6, 0.45)
    grid = np.stack(np.meshgrid(line, line, [1.3]), axis=-1).reshape(-1, 3)
    position = np.vstack([grid, grid + np.array([0.2, 0.15, 0.05])])
    axes = np.repeat([[[1.0, 0, 0], [0, 1, 0]], [[0, 1, 0], [-1, 0, 0]]], len(grid), axis=0)
    pattern, _ = fit(posed_scan(read(antenna, position, axes)[:1], position, axes, 1.6), tolerance=1e-4)
    assert np.isfinite(pattern[:, THETA <= 45]).all()
    assert np.isnan(pattern[:, THETA >= 85]).all()
    assert error_db(pattern[:, THETA <= 30], antenna.far()[:, THETA <= 30]) < -45
    assert masked_error_db(pattern, antenna.far())[0] < -30


@pytest.mark.slow
def test_too_few_readings_give_no_pattern_and_the_advised_number_does():
    said = refusal(on_sphere(ANTENNA, scattered(200), 1.5, channels=1))
    assert "the 200 readings are too few for the antenna's size" in said
    advised = int(re.search(r"needs about ([\d,]+) readings", said)[1].replace(",", ""))
    pattern, said = fit(on_sphere(ANTENNA, scattered(advised), 1.5, channels=1))
    assert error_db(pattern, ANTENNA.far()) < -60
    assert not said


@pytest.mark.slow
@pytest.mark.parametrize("radius", [None, 1.0])
def test_too_few_readings_are_found_out_whatever_radius_is_stated(radius):
    said = refusal(on_sphere(ANTENNA, scattered(200), radius, channels=1))
    assert "too few for the antenna's size" in said


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["one arc", "one polarisation"])
def test_readings_that_leave_the_field_open_give_no_pattern(kind):
    outward = spread_evenly(1200)
    if kind == "one arc":
        outward = outward * [1, 1, 0] / np.hypot(outward[:, :1], outward[:, 1:2])
    first = np.cross([0, 0, 1], outward) / np.hypot(outward[:, :1], outward[:, 1:2])
    axes = np.stack([first, np.cross(outward, first)], axis=1)
    field = read(ANTENNA, 4 * outward, axes)[: 2 if kind == "one arc" else 1]
    said = refusal(posed_scan(field, 4 * outward, axes, 1.5))
    assert "cover too little" in said


@pytest.mark.parametrize("radius", [pytest.param(None, marks=pytest.mark.slow), 0.7])
def test_a_radius_that_is_unknown_or_understated_is_found(radius):
    pattern, said = fit(on_sphere(ANTENNA, spread_evenly(900), radius))
    assert error_db(pattern, ANTENNA.far()) < -70
    assert ("from beyond the antenna's stated radius" in said) if radius else not said


def test_noise_is_measured_and_not_taken_for_a_larger_antenna():
    pattern, said = fit(on_sphere(ANTENNA, spread_evenly(900), 1.5, noise=0.03))
    assert error_db(pattern, ANTENNA.far()) < -30
    assert re.fullmatch(r".*leave -3[01] dB of the readings unexplained.*", said)


@pytest.mark.slow
def test_noise_is_damped_on_an_open_surface():
    pattern, _ = fit(on_sphere(ANTENNA, spread_evenly(500, cone=100), 1.5, noise=0.02))
    assert np.isfinite(pattern[:, THETA <= 60]).all()
    assert masked_error_db(pattern, ANTENNA.far())[0] < -28


@pytest.mark.slow
def test_a_job_may_name_the_fit_for_a_flight_over_a_plane():
    line = span(-2.4, 2.4, 0.4)
    position = np.stack(np.meshgrid(line, line, [1.5]), axis=-1).reshape(-1, 3)
    position += np.random.default_rng(0).uniform(-0.1, 0.1, position.shape)
    field = SMALL.near(position).T[None, :2]
    scan = hpcnf.scan_from_arrays(FREQUENCY, field, position * WAVELENGTH, aut_radius=0.6 * WAVELENGTH)
    theta = span(0, 90, 5)
    pattern, _ = fit(scan, theta, method="spherical_fit", tolerance=1e-5)
    assert np.isfinite(pattern[:, theta <= 25]).all()
    assert np.isnan(pattern[:, theta == 90]).all()
    assert masked_error_db(pattern, SMALL.far(theta))[0] < -30


def test_samples_inside_the_antenna_are_refused():
    with pytest.raises(hpcnf.InputError, match="inside the antenna's radius"):
        fit(on_sphere(SMALL, scattered(50), 4.5))


def test_a_probe_that_faces_away_is_refused():
    outward = scattered(50)
    scan = posed_scan(np.ones((2, 50), complex), 4 * outward, axes_about(-outward), 0.6)
    said = refusal(scan, probe={"model": "waveguide", "size": "WR-90"})
    assert "faces away from the antenna" in said


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.5, 0.65])
def test_random_subsets_of_a_measured_sphere_give_the_whole_grids_pattern(data, share):
    """An MVG SR40 reflector at 8 GHz. The fit gets this `share` of its 12,960 places.

    Its noise and echoes are such that even the whole grid's modes miss its samples by −40 dB.
    """
    theta, phi = span(0, 180, 1.5), span(0, 345, 15)
    with opened(next(data.glob("mvg-sr40-spherical/*_8d000GHz*.mat"))) as whole:
        sphere, field = whole.geometry, whole.samples(0).field
        expected, _ = fit(whole, theta, phi)
    # The grid is densest at the poles, where a place is the less likely to be kept.
    position, axes = sphere.positions(sphere.rows), sphere.component_axes(slice(0, sphere.size)).transpose(2, 0, 1)
    sine = np.repeat(np.sin(np.radians(sphere.theta)), sphere.phi.size)
    kept = np.random.default_rng(0).random(sphere.size) < share * (sine + 0.1) / (sine.mean() + 0.1)
    scan = hpcnf.scan_from_arrays(8e9, field[None, :, kept], position[kept], probe_axes=axes[kept], aut_radius=0.3)
    pattern, _ = fit(scan, theta, phi)
    assert error_db(pattern, expected) < -35


def test_python_takes_the_fits_own_table():
    scan = scan_on(theta_phi(SMALL, 3, span(0, 180, 15), span(0, 345, 15)), aut_radius=0.6)
    with pytest.raises(hpcnf.InputError, match="belongs to spherical_fit"):
        fit(scan, method="spherical_modes", spherical_fit={"max_iterations": 9})

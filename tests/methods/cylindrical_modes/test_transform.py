"""Cylinders against exact antennas, as complex values with no fitted factor."""

import numpy as np
import pytest
from support.cylinders import ABOUT_Y, Panel, measure
from support.exact import FREQUENCY, Probe
from support.scans import L, components, noise, with_warnings, write_cut

import hpcnf
from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.model.extent import Extent

RADIUS, TURN, HEIGHTS = 2.5, np.r_[0:360:12.0], np.arange(-22, 23) * 0.48
THETA, PHI = np.r_[-180:181:4.0], np.r_[0:360:17.0]
ANTENNA = Extent.rectangle(1.4 * L, 8.6 * L)
LOPSIDED = Probe(
    [[0, 0, 0], [0.2, 0, -0.25], [-0.15, 0.1, -0.25], [0, 0.3, -0.1], [0.05, -0.3, -0.5]],
    [[1, 0], [0.5j, 0.05], [0.5j, 0], [0.4, -0.1j], [-0.3, 0]],
)


def transformed(field, phi=TURN, z=HEIGHTS, frame=None, antenna=ANTENNA, **options):
    cylinder = Cylinder(RADIUS * L, phi, z * L, np.eye(3) if frame is None else frame)
    scan = hpcnf.Scan(np.array([FREQUENCY]), cylinder, lambda _, samples: field[:, samples], antenna)
    return with_warnings(hpcnf.transform, scan, THETA, PHI, **options)


def errors_db(far, exact):
    """The largest error in the valid directions, and in the doubtful ones."""
    error = np.abs(components(far)[:, 0] - exact).max(axis=0) / np.abs(exact).max()
    return [20 * np.log10(error[chosen].max()) for chosen in (~far.doubtful[0], far.doubtful[0])]


def probe_table(probe, last_theta=180):
    theta, phi = np.r_[0 : last_theta + 1 : 2.0], np.r_[0:360:10.0]
    return {"model": "pattern", "file": write_cut("probe.cut", theta, phi, [probe.pattern(theta, phi)])}


@pytest.mark.parametrize("frame", [None, ABOUT_Y, ABOUT_Y.T, ABOUT_Y * [1, -1, -1]], ids=["z", "y", "x", "-y"])
def test_a_tilted_panel_with_a_back_lobe_about_any_axis(frame):
    panel = Panel()
    far, warnings = transformed(measure(panel, RADIUS, TURN, HEIGHTS), frame=frame)
    valid, doubtful = errors_db(far, panel.far(THETA, PHI, frame))
    assert valid < -95 and doubtful < -70 and not warnings
    assert 0.5 < np.mean(~far.doubtful) < 1


@pytest.mark.slow
def test_a_beam_steered_far_up_on_a_cylinder_that_is_longer_above():
    panel, z = Panel(elevation=28, rows=31, beta=14), np.arange(-22, 50) * 0.48
    far, warnings = transformed(measure(panel, RADIUS, TURN, z), z=z, antenna=Extent.rectangle(1.4 * L, 12.6 * L))
    assert errors_db(far, panel.far(THETA, PHI))[0] < -90 and not warnings


def test_a_partial_turn_is_right_but_for_its_doubtful_directions():
    panel, phi = Panel(columns=5, moment=(0, 0, 1)), np.r_[-133:134:7.0]
    far, warnings = transformed(measure(panel, RADIUS, phi, HEIGHTS), phi, antenna=Extent.rectangle(2.2 * L, 8.6 * L))
    valid, doubtful = errors_db(far, panel.far(THETA, PHI))
    assert valid < -38 and doubtful > -20
    assert "covers 266° of a turn" in warnings and "from -106.9° to 106.9° round it" in warnings
    horizon = far.doubtful[0, THETA == 88][0]
    assert np.array_equal(horizon, np.abs((PHI + 180) % 360 - 180) > 106.9)


def test_a_probe_of_no_symmetry_is_corrected_and_raises_noise_little():
    panel = Panel(elevation=15)
    field, exact = measure(panel, RADIUS, TURN, HEIGHTS, LOPSIDED), panel.far(THETA, PHI)
    assert errors_db(transformed(field)[0], exact)[0] > -25
    far, warnings = transformed(field, probe=probe_table(LOPSIDED))
    assert errors_db(far, exact)[0] < -85 and not warnings

    noisy = field + 1e-3 * np.abs(field).max() * noise(*field.shape) / np.sqrt(2)
    assert errors_db(transformed(noisy, probe=probe_table(LOPSIDED))[0], exact)[0] < -40


@pytest.mark.slow
def test_a_horn_of_many_dipoles_round_an_antenna_of_unknown_size():
    places = [[x, y, -depth] for x in (-0.3, 0, 0.3) for y in (-0.3, 0, 0.3) for depth in (0, 0.25)]
    horn, panel = Probe(places, [[1, 0], [1j, 0]] * 9), Panel(elevation=20)
    far, _ = transformed(measure(panel, RADIUS, TURN, HEIGHTS, horn), antenna=None, probe=probe_table(horn, 90))
    assert errors_db(far, panel.far(THETA, PHI))[0] < -75


@pytest.mark.slow
def test_a_probe_with_a_null_or_a_short_pattern_is_doubted():
    pair, panel = Probe([[0, -0.45, 0], [0, 0.45, 0]], [[1, 0], [1, 0]]), Panel()
    field = measure(panel, RADIUS, TURN, HEIGHTS, pair)
    far, warnings = transformed(field, probe=probe_table(pair))
    assert "the probe is weak or has a null" in warnings
    assert errors_db(far, panel.far(THETA, PHI))[0] < -60
    with pytest.raises(hpcnf.InputError, match=r"stops at θ = 14°, but .* fills 16\.3°"):
        transformed(field, probe=probe_table(pair, 14))


@pytest.mark.parametrize(
    ("phi", "z", "words"),
    [
        (TURN, HEIGHTS * 1.3, "the step along z is"),
        (np.r_[0:360:45.0], HEIGHTS, "undersampled in φ"),
        (np.r_[-135:136:45.0], HEIGHTS, "undersampled in φ"),
        (TURN, HEIGHTS[18:-18], "the scan is truncated"),
        (np.r_[-12:13:12.0], HEIGHTS, "does not cover the antenna"),
    ],
)
def test_poor_sampling_is_reported(phi, z, words):
    assert words in transformed(measure(Panel(), RADIUS, phi, z), phi, z)[1]

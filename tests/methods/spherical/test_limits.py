"""Spherical scans that are awkward or wrong: the result must be right, or say how wrong it may be."""

import re

import numpy as np
import pytest
from support.exact import FREQUENCY, error_db
from support.scans import L, components, noise, with_warnings, write_cut
from support.spheres import (
    PHI,
    THETA,
    Cloud,
    azimuth_elevation,
    masked_error_db,
    pencil,
    probe_pattern,
    scan_on,
    span,
    theta_phi,
)

import hpcnf
from hpcnf.analysis.comparison import Table, compare_tables

ANTENNA, RANGE, TURN = Cloud(1.5, 8), 9.0, span(0, 354, 6)
END_FIRE = [((0, 0, -n / 4), (1j**n, 0.2j * (n == 0), 0)) for n in range(6)]


def transformed(arrays, antenna=ANTENNA, radius=None, **options):
    """The error in dB, the share of directions that are not masked, and the warnings."""
    result, text = with_warnings(hpcnf.transform, scan_on(arrays, radius or antenna.radius), THETA, PHI, **options)
    return *masked_error_db(components(result)[:, 0], antenna.far()), text


def stated(words, text):
    return float(re.search(words + r" (\S+) dB", text)[1])


@pytest.mark.parametrize(("last", "limit"), [(180, -100), (108, -65)])
def test_a_short_probe_file_is_right_or_states_its_error(last, limit):
    arrays = theta_phi(ANTENNA, RANGE, span(0, last, 6), TURN, END_FIRE)

    def corrected(reach, level):
        theta = span(0, reach, 1)
        field = probe_pattern(END_FIRE, theta, PHI)
        file = write_cut("probe.cut", theta, PHI, [field + 6 * level * noise(*field.shape)])
        return transformed(arrays, probe={"model": "pattern", "file": file})

    for reach, level, most in ((20, 0, limit), (30, 1e-5, -65)):
        error, _, text = corrected(reach, level)
        assert error < most and "doubt" not in text
    error, _, text = corrected(12, 1e-3)
    assert error < stated("in doubt by", text) < error + 25


def test_a_probe_file_that_cannot_serve_is_refused():
    theta = span(0, 8, 1)
    table = {"model": "pattern", "file": write_cut("short.cut", theta, PHI, [probe_pattern(END_FIRE, theta, PHI)])}
    with pytest.raises(hpcnf.InputError, match="stops at θ = 8°"):
        transformed(theta_phi(ANTENNA, RANGE, [90.0], TURN), probe=table)
    theta = span(0, 90, 10)  # Too coarse for a phase centre so far back.
    write_cut("short.cut", theta, PHI, [probe_pattern([((0, 0, -4), (1, 0, 0))], theta, PHI)])
    with pytest.raises(hpcnf.InputError, match="in doubt by"):
        transformed(theta_phi(ANTENNA, RANGE, span(0, 180, 6), TURN), probe=table)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda a, b, phi: (b, a), "were swapped"),
        (lambda a, b, phi: (a, -b), "wrong sign"),
        (lambda a, b, phi: (a * np.cos(phi) - b * np.sin(phi), a * np.sin(phi) + b * np.cos(phi)), "Ludwig 3"),
        (lambda a, b, phi: (a, b * np.exp(0.35j)), "corrections.imbalance"),
    ],
)
def test_wrong_components_show_at_a_pole(fault, words):
    arrays = theta_phi(ANTENNA, RANGE, span(0, 96, 6), TURN)
    arrays["field"][0] = fault(*arrays["field"][0].copy(), np.radians(arrays["phi"]))
    assert words in transformed(arrays, weights={"cap": 40})[2]


def test_wrong_radii_are_reported():
    antenna = pencil(side=8)
    arrays = theta_phi(antenna, 12, span(0, 108, 4), span(0, 356))
    assert "test sphere" not in transformed(arrays, antenna)[2]
    error, _, text = transformed(arrays, antenna, 0.55 * antenna.radius)
    assert stated("wrong by about", text) == pytest.approx(error, abs=5)
    arrays = theta_phi(ANTENNA, RANGE, span(0, 180, 6), TURN)
    assert "millimetres" in transformed(arrays | {"radius": 1000 * arrays["radius"]})[2]


@pytest.mark.parametrize(
    ("make", "first", "second", "cropped"),
    [
        (azimuth_elevation, span(-180, 180, 6), span(-60, 60, 6), "630 of its 1,281"),
        (theta_phi, span(-96, 120, 6), span(0, 174, 6), "120 of its 1,110"),
        (azimuth_elevation, span(-70, 70, 3.5), span(-70, 70, 3.5), None),
        (theta_phi, span(20, 160, 4.7), span(0.05, 150, 4.7), None),
    ],
)
def test_any_whole_rectangle_of_angles_is_transformed(make, first, second, cropped):
    error, known, text = transformed(make(ANTENNA, RANGE, first, second))
    assert error < -65 and known > 0.07
    assert cropped in text if cropped else "left out" not in text
    assert "even places" not in text


def test_a_far_field_with_masked_rows_is_back_projected_and_compared():
    antenna, theta, x = pencil(), span(0, 100, 2), np.arange(-2, 2.1) * L
    field = antenna.far(theta, TURN)
    field[:, theta > 70, 5:] = np.nan
    far_field = hpcnf.FarField(np.array([FREQUENCY]), theta, TURN, *field[:, None])
    image, text = with_warnings(hpcnf.back_project, far_field, x, x, L)
    assert "masked directions beyond θ = 70°" in text
    assert np.array_equal(image.e_x, with_warnings(hpcnf.back_project, far_field, x, x, L, max_theta=70)[0].e_x)
    other = span(0.3, 90, 7), np.array([1.0, 91])
    comparison = compare_tables(Table("a", *other, antenna.far(*other)), Table("b", theta, TURN, field), 90, False)
    assert comparison.figures()["error_db"] < -80 and "out to θ = 70°" in comparison.how


def test_a_single_cut_also_states_its_error_for_an_antenna_that_leaves_its_plane():
    antenna = pencil(90)
    scan = scan_on(theta_phi(antenna, 40, [90.0], TURN), antenna.radius)
    result, text = with_warnings(hpcnf.transform, scan, [90], TURN)
    error = error_db(components(result)[:, 0], antenna.far([90.0], TURN))
    assert stated("error is up to", text) < error < stated("error can be", text) < error + 20

"""Both spherical methods, against exact antennas."""

import numpy as np
import pytest
from support.exact import FREQUENCY, error_db
from support.scans import L, components, pattern, with_warnings, write_cut, write_job
from support.spheres import (
    PHI,
    THETA,
    Cloud,
    azimuth_elevation,
    masked_error_db,
    probe_pattern,
    scan_on,
    span,
    theta_phi,
)

import hpcnf

ANTENNA, RANGE = Cloud(), 18.0
EXACT = ANTENNA.far()
SYNTHESIS = {"method": "plane_wave_synthesis"}
# A row along its axis, with a cross-polar part that prefers one hand.
PROBE = [((0, 0, 0), (1, 0.2j, 0)), ((0, 0, -0.25), (0.9j, 0.1, 0)), ((0, 0, -0.6), (-0.5, 0, 0))]

WHOLE = {
    "θ/φ": (theta_phi, span(0, 180), span(0, 356)),
    "360° repeated, from −180°": (theta_phi, span(0, 180), span(-180, 180)),
    "signed θ": (theta_phi, span(-180, 180), span(0, 176)),
    "θ to 360°": (theta_phi, span(0, 356), span(0, 180)),
    "half a step from the poles": (theta_phi, span(2, 178), span(1, 357)),
    "an arch, with no probe at its foot": (theta_phi, span(-177, 177, 3), span(0, 177, 3)),
    "an odd turn of θ": (theta_phi, np.arange(-45, 46) * 360 / 91, span(0, 176)),
    "elevation over azimuth": (azimuth_elevation, span(-90, 90), span(-180, 176)),
    "azimuth in a full turn": (azimuth_elevation, span(-178, 178), span(-88, 88)),
}


@pytest.mark.parametrize("name", WHOLE)
def test_whole_spheres_from_any_positioner(name):
    make, first, second = WHOLE[name]
    arrays = make(ANTENNA, RANGE, first, second)
    order = np.random.default_rng(0).permutation(arrays["field"].shape[2])
    scan = scan_on({key: value[..., order] if np.ndim(value) else value for key, value in arrays.items()})
    assert error_db(components(hpcnf.transform(scan, THETA, PHI))[:, 0], EXACT) < -120
    assert error_db(components(hpcnf.transform(scan, THETA, PHI, **SYNTHESIS))[:, 0], EXACT) < -65


def test_single_poles_signed_output_and_an_unknown_radius():
    arrays = theta_phi(ANTENNA, RANGE, span(0, 180), span(0, 356))
    kept = (arrays["theta"] % 180 > 0) | (arrays["phi"] == 40)
    scan = scan_on({key: value[..., kept] if np.ndim(value) else value for key, value in arrays.items()}, None)
    theta, phi = np.array([-180, -133.3, -7, 0, 61.5]), np.array([-20, 3.3, 250])
    assert error_db(pattern(scan, theta, phi), ANTENNA.far(theta, phi)) < -120
    far_field, text = with_warnings(hpcnf.transform, scan, theta, phi, **SYNTHESIS)
    assert error_db(components(far_field)[:, 0], ANTENNA.far(theta, phi)) < -65
    assert "size is unknown" in text


@pytest.mark.parametrize(
    ("last", "method", "limit"), [(180, "spherical_modes", -100), (99, "plane_wave_synthesis", -65)]
)
def test_a_first_order_probe_is_corrected(last, method, limit):
    theta = span(0, 90, 2)
    table = {"model": "pattern", "file": write_cut("probe.cut", theta, PHI, [probe_pattern(PROBE, theta, PHI)])}
    scan = scan_on(theta_phi(ANTENNA, 10.0, span(0, last, 3), span(0, 357, 3), PROBE))
    assert masked_error_db(pattern(scan, THETA, PHI, method=method, probe=table), EXACT)[0] < limit
    assert masked_error_db(pattern(scan, THETA, PHI, method=method), EXACT)[0] > -35


@pytest.mark.parametrize(("method", "limit"), [("spherical_modes", -120), ("plane_wave_synthesis", -65)])
def test_prediction_at_a_finite_range(method, limit):
    scan = scan_on(theta_phi(ANTENNA, RANGE, span(0, 180), span(0, 356)))
    expected = theta_phi(ANTENNA, 40.25, THETA, PHI)["field"].reshape(EXACT.shape) * 40.25 * L * 1j
    assert error_db(pattern(scan, THETA, PHI, method=method, range=40.25 * L), expected) < limit
    with pytest.raises(hpcnf.InputError, match="inside the scan's radius"):
        hpcnf.transform(scan, method=method, range=10 * L)


def planar_array():
    antenna, line = Cloud(), np.arange(-6, 7) * 0.4
    x, y = (axis.ravel() for axis in np.meshgrid(line, line))
    antenna.places = np.stack([x + 0.3, y - 0.2, 0 * x], axis=1)
    antenna.moments = np.outer(np.outer(np.kaiser(13, 10), np.kaiser(13, 10)).ravel() * np.exp(-0.6j * x), [1, 0.4j, 0])
    return antenna


@pytest.mark.parametrize("method", ["spherical_modes", "plane_wave_synthesis"])
def test_polar_and_equatorial_orientation_give_the_same_aperture(method):
    antenna, x = planar_array(), np.arange(-3, 3.1, 0.4)
    along_x = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])
    polar, equatorial = (
        components(
            hpcnf.back_project(
                scan_on(theta_phi(antenna, 12, span(0, 180, 5), span(0, 355, 5), turn=turn), boresight=axis),
                x * L,
                x * L,
                2 * L,
                method=method,
            )
        )[:, 0]
        for turn, axis in ((None, "z"), (along_x, "x"))
    )
    points = np.stack([*np.meshgrid(x, x), np.full((x.size, x.size), 2.0)], axis=-1).reshape(-1, 3)
    assert error_db(equatorial, polar) < -90
    assert error_db(polar, antenna.near(points).T[:2].reshape(polar.shape)) < -55


def test_a_dipoles_directivity_covers_the_whole_sphere(cli):
    antenna = Cloud(1.0, 1)
    antenna.moments = np.array([[1.0, 0, 0]])
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(antenna, 5, span(0, 180, 10), span(0, 350, 10)))
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    assert "auto takes spherical_modes" in cli("run", write_job()).ok().out
    (row,) = hpcnf.read_figures("out")
    assert (row["directivity_dbi"], row["directivity_solid_angle_sr"]) == pytest.approx(
        (10 * np.log10(1.5), 4 * np.pi), 1e-4
    )
    assert hpcnf.read_far_field("out").theta[-1] == 180


@pytest.mark.parametrize(
    ("last", "step", "radius", "message"),
    [
        (180, 4, 1.0, "are left out"),
        (180, 7.5, None, "the two highest degrees"),
        (180, 7.5, 4.0, "limit 6.81"),
        (90, 3, 2.0, "too fine for a test sphere"),
        (27, 3, 4.0, "ripples by"),
    ],
)
def test_doubts_are_reported(last, step, radius, message):
    scan = scan_on(theta_phi(ANTENNA, RANGE, span(0, last, step), span(0, 359, step)), radius)
    assert message in with_warnings(hpcnf.transform, scan, [0], [0])[1]


def test_degree_1000_does_not_overflow():
    from hpcnf.methods.spherical.degrees import inverse
    from hpcnf.methods.spherical.response import probe_response

    for size in (20.0, 990.0, 5000.0):
        factors = inverse(probe_response(None, size, 10.0).matrices(1000))
        assert np.isfinite(factors).all()
        assert np.abs(factors[0] - np.eye(2)).max() < 2 / size
        assert (np.abs(factors[-1]).max() < 1e-50) == (size == 20)

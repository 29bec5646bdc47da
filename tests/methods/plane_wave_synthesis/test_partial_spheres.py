"""Partial spheres and single cuts, against exact antennas."""

import re

import numpy as np
import pytest
from support.exact import FREQUENCY, error_db, unit_vectors
from support.scans import L, components, pattern, with_warnings, write_job
from support.spheres import (
    PHI,
    THETA,
    Cloud,
    azimuth_elevation,
    masked_error_db,
    scan_on,
    span,
    theta_phi,
)

import hpcnf

ANTENNA, RANGE = Cloud(), 18.0
EXACT = ANTENNA.far()


PARTIAL = {
    "hemisphere": (theta_phi, span(0, 90, 3), span(0, 357, 3), 0.3),
    "rear hemisphere": (theta_phi, span(90, 180, 3), span(0, 357, 3), 0.3),
    "signed, with no probe below": (theta_phi, span(-162, 162, 3), span(0, 177, 3), 0.7),
    "band": (theta_phi, span(42, 138, 3), span(0, 357, 3), 0.18),
    "elevation over azimuth, forward": (azimuth_elevation, span(-90, 90, 3), span(-90, 90, 3), 0.3),
    "elevation over azimuth, a band": (azimuth_elevation, span(-180, 177, 3), span(-45, 45, 3), 0.3),
}


@pytest.mark.parametrize("name", PARTIAL)
def test_partial_spheres_are_right_where_they_are_not_masked(name):
    make, first, second, share = PARTIAL[name]
    if name.endswith("a band"):
        first, second = second, first
    far_field, text = with_warnings(hpcnf.transform, scan_on(make(ANTENNA, RANGE, first, second)), THETA, PHI)
    error, known = masked_error_db(components(far_field)[:, 0], EXACT)
    assert error < -65
    assert share < known < share + 0.15
    assert "masked as NaN" in text and "test sphere" not in text and "one vector" not in text


def test_a_direction_needs_only_its_cap_and_both_ways_of_summing_agree(cli):
    arrays = theta_phi(ANTENNA, RANGE, span(30, 150, 3), span(0, 357, 3))
    outward = unit_vectors(span(30, 150, 3), span(0, 357, 3))[0].reshape(-1, 3)
    arrays["field"][..., outward @ unit_vectors([80.0], [100.0])[0].ravel() < np.cos(np.radians(33.1))] = 0
    tables = {"weights": {"cap": 33}}
    assert error_db(pattern(scan_on(arrays), [80.0], [100.0], **tables), ANTENNA.far([80.0], [100.0])) < -65

    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(ANTENNA, RANGE, span(0, 90, 3), span(0, 357, 3)))
    cli("import", "scan.npz", "--aut-radius", 4 * L, "-o", "scan.zarr").ok()
    cli(
        "run",
        write_job(tables="[far_field]\ntheta = [-30, 0, 40]\nphi = [0]\n[true_view]\nx = [-30, 0, 40]\ny = [0, 1]"),
    ).ok()
    import xarray

    scattered = xarray.open_zarr("out/result.zarr/true_view").e_theta.values[0, 0] * [-1, 1, 1]
    assert error_db(scattered, hpcnf.read_far_field("out").e_theta[0, :, 0]) < -75


@pytest.mark.parametrize("through_poles", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_single_cut_of_a_linear_array(cli, through_poles):
    antenna, line = Cloud(), np.arange(-10, 11) * 0.5
    antenna.places = np.outer(line, [np.cos(0.5), np.sin(0.5), 0])
    antenna.moments = np.outer(np.kaiser(21, 3) * np.exp(0.4j * line), [0.5, 0.7j, 1])
    angles = (span(-180, 178, 2), [np.degrees(0.5)]) if through_poles else ([90.0], span(0, 358, 2))
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(antenna, 40, *angles))
    assert "a single cut" in cli("import", "scan.npz", "--aut-radius", 5 * L, "-o", "scan.zarr").ok().out
    stated = float(re.search(r"error is up to (\S+) dB", cli("run", write_job(report=through_poles)).ok().err)[1])
    result = hpcnf.read_far_field("out")
    error = error_db(components(result)[:, 0], antenna.far(result.theta, result.phi))
    assert error < min(stated, -45)
    assert np.isnan(pattern(hpcnf.open_scan("scan.zarr"), [50.0], [100.0])).all()
    cli("run", write_job(tables="[aperture]"), "--overwrite").refused("single cut")

"""What the fit says when the samples cannot give a pattern."""

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, grid_points, jittered, ring_points
from support.scans import (
    PHI,
    THETA,
    L,
    components,
    run_scan,
    scan_of,
    square,
    with_warnings,
)

import hpcnf

POINTS = jittered(square(12), 0.1, 0.2)
EXACT = Dipoles().far(THETA, PHI)


def without(x, y, radius):
    return POINTS[np.hypot(POINTS[:, 0] - x * L, POINTS[:, 1] - y * L) > radius * L]


def coarse_in_the_middle():
    outside = POINTS[np.abs(POINTS[:, :2]).max(axis=1) > 4.3 * L]
    return np.r_[outside, square(4.3, 0.7)]


def distant_lines():
    """Dense along each line, with no hole, and with more samples than waves."""
    points = grid_points(np.arange(-60, 61) * 0.2 * L, np.arange(-17, 18) * 0.7 * L, 4 * L)
    return np.column_stack([jittered(points, 0.05, 0)[:, 0], points[:, 1:]])


def lifted(sample, height):
    points = POINTS.copy()
    points[sample, 2] = height
    return points


@pytest.mark.parametrize(
    ("points", "table", "message"),
    [
        (without(2, -1, 2), {}, r"hole about 1\d\d mm across at x = [56]\d(\.\d)? mm, y = -[23]\d.* Measure there"),
        (without(0, 0, 8), {}, "hole about"),
        (POINTS[np.abs(POINTS[:, 1] - L) > 1.6 * L], {}, "hole about"),
        (
            jittered(square(12, 0.7), 0.1, 0.2),
            {},
            r"too few samples: 1,\d+, for 1,\d+ unknown waves. Sample in steps of at most 15 mm",
        ),
        (POINTS * 1000, {}, "too few samples.*check the units"),
        (
            distant_lines(),
            {},
            "along one direction",
        ),
        (coarse_in_the_middle(), {}, "too few samples in places"),
        (POINTS, {"thin": L}, "leave out fewer"),
        (POINTS, {"trim": 20 * L}, "leave out fewer"),
        (POINTS, {"period": 700}, "Check its unit"),
        (lifted(7, 120.0), {}, "z range is 4e\\+03 λ deep.*z = 120 m at x = .* scan closer to one plane"),
        (POINTS, {"max_iterations": 3}, "did not converge: after 3 iterations.*Raise max_iterations"),
        (POINTS, {"weights": "voronoi"}, "least_squares.weights"),
        (POINTS, {"period": [1, 2, 3]}, "along x and y"),
        (POINTS, {"thinning": 1}, "Did you mean 'thin'"),
    ],
)
def test_a_failure_names_its_cause_and_a_remedy(points, table, message):
    with pytest.raises(hpcnf.InputError, match=message):
        hpcnf.transform(scan_of(points), THETA, PHI, least_squares=table)


@pytest.mark.parametrize(
    ("points", "table", "message", "error"),
    [
        (without(1, 0, 0.85), {}, "leave a hole about", -75),
        (without(-8, 7, 2), {}, "taken as zero", -70),
        (jittered(square(12, 0.4, 7), 0.1, 5), {}, "λ deep", -50),
        (POINTS.round(3), {}, "stated only to 1 mm", -75),
        (POINTS, {"period": 6 * L}, "truncates the scan", 0),
    ],
)
def test_a_doubt_is_reported_with_the_pattern(points, table, message, error):
    far_field, text = with_warnings(hpcnf.transform, scan_of(points), THETA, PHI, least_squares=table)
    assert message in text
    assert error_db(components(far_field)[:, 0], EXACT) < error


def test_a_sample_logged_at_the_wrong_place_is_named():
    stated, middle = POINTS.copy(), len(POINTS) // 2
    stated[middle, 2] -= 0.3 * L
    scan = hpcnf.scan_from_arrays(FREQUENCY, Dipoles().near(POINTS)[None], stated)
    assert (
        f"misses the sample at x = {stated[middle, 0] * 1e3:.5g} mm"
        in with_warnings(hpcnf.transform, scan, [0], [0])[1]
    )
    stated[middle, 0] = 1.0
    assert f"sample {middle} " in scan_of(stated).issues[0].message


def test_the_valid_angle_ends_at_what_was_not_measured(cli):
    points = POINTS[(POINTS[:, :2] < 7 * L).any(axis=1)]
    run_scan(cli, points, Dipoles().near(points)[None], "", "--aut-radius", 5 * L).ok()
    corner = np.degrees(np.arctan((7 * 2**0.5 - 5) / 4))
    assert hpcnf.read_figures("out")[0]["valid_angle_deg"] == pytest.approx(corner, abs=5)


def test_conjugated_data_does_not_fit():
    scan = hpcnf.scan_from_arrays(FREQUENCY, Dipoles().near(POINTS).conj()[None], POINTS)
    assert "--conjugate" in with_warnings(hpcnf.transform, scan, THETA, PHI)[1]


@pytest.mark.slow
def test_unweighted_rings_are_ill_conditioned():
    scan = scan_of(ring_points(np.arange(20) * 0.45 * L, 2400, 4 * L))
    _, text = with_warnings(
        hpcnf.transform, scan, [0], [0], method="least_squares", least_squares={"weights": "uniform"}
    )
    assert "ill-conditioned" in text

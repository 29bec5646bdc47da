"""The plane-rectangular transform, against direct sums and an exact antenna."""

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, direct_sum, error_db, grid_points
from support.scans import PHI, THETA, L, components, noise, pattern, scan_of, small_grid

import hpcnf

ODD_THETA, ODD_PHI = np.array([40.0, -12.5, 0.0, 90.0, 3.3, 3.3, -70.0]), np.array([200.0, -30.0, 7.77, 721.0])
EXACT = Dipoles().far(THETA, PHI)


def test_rectangular_matches_an_exact_antenna_on_an_off_centre_grid():
    points = grid_points(np.arange(-45, 52) * 0.48 * L, np.arange(-50, 44) * 0.45 * L, 4 * L)
    far_field = hpcnf.transform(scan_of(points), THETA, PHI)
    assert error_db(components(far_field)[:, 0], EXACT) < -100


@pytest.mark.parametrize("method", ["fft", "direct"])
@pytest.mark.parametrize("shape", [(13, 11), (8, 6), (2, 2)])
def test_rectangular_matches_the_direct_sum_in_any_direction(method, shape):
    points = small_grid(*shape)
    field = noise(2, len(points))
    found = pattern(hpcnf.scan_from_arrays(FREQUENCY, field[None], points), ODD_THETA, ODD_PHI, method=method)
    assert error_db(found, direct_sum(points, 0.45 * 0.4 * L**2, field, ODD_THETA, ODD_PHI)) < -220


def test_a_grid_of_thousands_of_samples_a_side(capfd):
    points = grid_points((np.arange(4000) - 2000) * 0.45 * L, np.arange(3) * 0.45 * L, 2 * L)
    field = noise(2, len(points))
    scan, theta, phi = hpcnf.scan_from_arrays(FREQUENCY, field[None], points), [3.0, 41.0], [0.0, 100.0]
    assert error_db(pattern(scan, theta, phi), direct_sum(points, (0.45 * L) ** 2, field, theta, phi)) < -200
    assert capfd.readouterr() == ("", "")

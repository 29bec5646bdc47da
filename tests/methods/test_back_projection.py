"""Back-projection of scans and far fields, against an exact antenna."""

from functools import cache

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, grid_points, ring_points
from support.scans import L, components, scan_of, small_grid, with_warnings

import hpcnf

X, Y = np.linspace(-4, 5, 19) * L, np.linspace(-4, 3, 12) * L
EXACT = Dipoles().on_plane(X, Y, 2 * L)


@cache
def scan(kind):
    if kind == "rings":
        return scan_of(ring_points(np.arange(50) * 0.48 * L, 64, 5 * L))
    axis = np.arange(-45, 46) * 0.48 * L if kind == "grid" else np.arange(-20, 21) * 0.5 * L
    return scan_of(grid_points(axis, axis, 5 * L))


def far_field(theta, phi):
    return hpcnf.FarField(np.array([FREQUENCY]), theta, phi, *Dipoles().far(theta, phi)[:, None])


@pytest.mark.parametrize(("kind", "method"), [("grid", "fft"), ("rings", "fourier_bessel"), ("small grid", "direct")])
def test_from_five_wavelengths_back_to_two(kind, method):
    aperture = hpcnf.back_project(scan(kind), X, Y, 2 * L, method=method)
    assert error_db(components(aperture)[:, 0], EXACT) < -55


@pytest.mark.parametrize(
    ("x", "y", "z"),
    [
        ([0.3, -2, 1.1], [1, 0, 0.5, 3], 2),
        ([0.5], [-0.5], 3),
        (np.linspace(9, -9, 7), [0.0], 12),
        (np.linspace(-40, 40, 9), [0, 2], 2),
    ],
)
def test_any_plane_and_grid(x, y, z):
    x, y = np.multiply(x, L), np.multiply(y, L)
    aperture = hpcnf.back_project(scan("rings"), x, y, z * L)
    assert error_db(components(aperture)[:, 0], Dipoles().on_plane(x, y, z * L)) < -55


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (np.arange(0, 91, 2.0), np.arange(0, 360, 6.0)),
        (np.arange(0, 181, 2.0), np.arange(-180, 181, 5.0)),
        (np.arange(-88, 89, 2.0), np.arange(0, 180, 5.0)),
        (np.arange(81, 0, -2.0), np.arange(2, 360, 5.0)),
    ],
)
def test_from_a_far_field_alone(theta, phi):
    aperture = hpcnf.back_project(far_field(theta, phi), X, Y, 2 * L)
    assert error_db(components(aperture)[:, 0], EXACT) < -55


@pytest.mark.parametrize(
    ("theta", "phi", "message"),
    [
        (np.arange(0, 91, 10.0), np.arange(0, 360, 5.0), "undersampled in θ"),
        (np.arange(0, 91, 2.0), np.arange(0, 360, 40.0), "undersampled in φ"),
        (np.arange(0, 21, 1.0), np.arange(0, 360, 5.0), "stops at θ = 20°"),
    ],
)
def test_a_coarse_or_narrow_far_field_is_reported(theta, phi, message):
    assert message in with_warnings(hpcnf.back_project, far_field(theta, phi), X, Y)[1]


@pytest.mark.parametrize(
    ("theta", "phi", "message"),
    [
        (np.arange(0, 91, 2.0), np.array([0.0, 90.0]), "only 46 θ by 2 φ"),
        (np.arange(0, 91, 2.0), np.arange(0, 180, 5.0), "gap of 185°"),
        (np.arange(20, 91, 2.0), np.arange(0, 360, 5.0), "starts at θ = 20°"),
    ],
)
def test_a_far_field_with_holes_is_refused(theta, phi, message):
    with pytest.raises(hpcnf.InputError, match=message):
        hpcnf.back_project(far_field(theta, phi), X, Y)


def test_millimetres_taken_for_metres_are_refused_at_once():
    with pytest.raises(hpcnf.InputError, match="units"):
        hpcnf.back_project(scan_of(small_grid()), [-500, 500], [0])

"""The spheroid on which a spiral is laid out."""

import numpy as np
import pytest

from hpcnf.geometry.spiral.spheroid import Spheroid


def test_the_spheroids_coordinates_are_equations_2_and_3():
    """With the tangents from the point to the ellipse, and the ways along it, found by brute force."""
    a, b, z = 3.0, 1.2, 2.0
    angle = np.linspace(-np.pi, np.pi, 400_001)
    ellipse = a * np.sin(angle) + 1j * b * np.cos(angle)
    way = np.append(0, np.cumsum(np.abs(np.diff(ellipse))))
    length, way, spheroid = way[-1], way - way[200_000], Spheroid(a, b)
    assert spheroid.meridian == pytest.approx(length)
    for rho in (0.0, 0.7, 2.9, 11.0):
        bearing = np.angle((ellipse - rho - 1j * z) / -(rho + 1j * z))
        first, second = bearing.argmin(), bearing.argmax()
        r1, r2, s1, s2 = *np.abs(ellipse[[first, second]] - rho - 1j * z), way[first], way[second]
        assert spheroid.xi(np.array(rho), z) == pytest.approx(np.pi / length * (r1 - r2 + s1 + s2), abs=1e-7)
        assert spheroid.phase_length(np.array(rho), z) == pytest.approx((r1 + r2 + s1 - s2) / 2, abs=1e-7)
        assert spheroid.rho(spheroid.xi(np.array(rho), z), z) == pytest.approx(rho)

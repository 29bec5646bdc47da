"""Sums of Bessel functions, against SciPy's."""

import numpy as np
import pytest
from scipy.special import jv

from hpcnf.numerics.bessel import LANES, Descent, bessel_sums, order_limit


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8, 1e-12])
@pytest.mark.parametrize("radius", [0.0, 0.3, 10.0, 3000.0])
def test_each_bessel_function_meets_the_tolerance_from_zero_to_large_arguments(radius, tolerance):
    u = np.concatenate([[0, 1e-200, 1e-9], np.geomspace(1e-3, 1, LANES - 3)])
    orders = order_limit(radius, tolerance) + 30
    found = bessel_sums(u, np.array([radius]), np.ones((1, LANES)), np.ones((orders, 1, 8)), tolerance)[..., 0]
    error = jv(np.arange(orders)[:, None], u * radius)
    error[: len(found)] -= found
    assert np.abs(error).max() < tolerance


@pytest.mark.parametrize("radii", [1, 63, 64, 65, 150])
def test_bessel_sums_match_the_plain_sum(radii):
    rng = np.random.default_rng(radii)
    u, radius = rng.uniform(0, 1, LANES), np.sort(rng.uniform(0, 60, radii))
    weight, terms = rng.normal(size=(radii, LANES)), rng.normal(size=(25, radii, 8))
    bessel = jv(np.arange(25)[:, None, None], np.outer(radius, u))
    expected = np.einsum("nl,mnl,mnc->mlc", weight, bessel, terms)
    assert np.abs(bessel_sums(u, radius, weight, terms, 1e-13) - expected).max() < 1e-12


def test_a_descent_in_bands_gives_the_same_sums_even_if_radii_join_late():
    rng = np.random.default_rng(0)
    u, radius = rng.uniform(0, 1, LANES), np.sort(rng.uniform(0, 90, 150))
    weight, terms = rng.normal(size=(150, LANES)), rng.normal(size=(60, 150, 8))
    descent, found = Descent(u, radius, weight, 1e-13), np.zeros((60, LANES, 8))
    for lowest, stop, left_off in [(47, 60, 150), (40, 47, 140), (21, 40, 70), (20, 21, 64), (0, 20, 0)]:
        terms[lowest:stop, :left_off] = 0
        descent.add(lowest, terms[lowest:stop, left_off:], found[lowest:stop])
    bessel = jv(np.arange(60)[:, None, None], np.outer(radius, u))
    assert np.abs(found - np.einsum("nl,mnl,mnc->mlc", weight, bessel, terms)).max() < 1e-12
    with pytest.raises(ValueError, match="below the one before"):
        descent.add(0, terms[:20], found[:20])

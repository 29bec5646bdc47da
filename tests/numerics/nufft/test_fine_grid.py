"""A Fourier series in two dimensions, at any points."""

import numpy as np
import pytest
from support.scans import noise

from hpcnf.numerics.nufft.fine_grid import FineGrid


@pytest.mark.parametrize("shape", [(1, 2), (7, 40), (90, 33)])
def test_the_fine_grid_gives_its_series_at_any_angles(shape):
    coefficients, (y, x) = noise(2, *shape), np.random.default_rng(0).uniform(-9, 9, (2, 500))
    y[:3], x[:3] = (0, np.pi, -np.pi), (0, -np.pi, 2 * np.pi)
    down, across = (np.exp(1j * np.outer(np.arange(n) - n // 2, at)) for n, at in zip(shape, (y, x), strict=True))
    expected = np.einsum("cmn,mp,np->cp", coefficients, down, across)
    assert np.abs(FineGrid(coefficients).at(y, x) - expected).max() < 1e-13 * np.abs(expected).max()

"""Fourier series on a circle."""

import numpy as np
import pytest
from support.scans import noise

from hpcnf.numerics.fourier import Synthesis, circle_modes


@pytest.mark.parametrize(
    "phi",
    [
        np.arange(0, 360, 1.0),
        np.arange(-180, 181, 45.0),
        np.arange(10, 20, 0.5),
        np.arange(0, 900, 7.0),
        np.array([33.0]),
        np.array([90.0, 0.0, 12.345, 12.345]),
        np.array([0.0, 360.0]),
        np.array([0.0, 800.0]),
        np.array([5.0, 5.0]),
    ],
)
def test_synthesis_is_the_fourier_series_on_any_angles(phi):
    modes = noise(40, 3, 2, 2)
    turn = np.exp(1j * np.outer(np.arange(40), np.radians(phi)))
    modes[0, :, 1] = 0
    expected = np.einsum("mrsc,smp->crp", modes, np.stack([turn, turn.conj()]))
    assert np.abs(Synthesis(phi, 40)(modes) - expected).max() < 1e-10


@pytest.mark.parametrize("count", [1, 7, 12])
def test_modes_pass_through_their_samples(count):
    samples = noise(2, 1, count)
    modes = circle_modes(samples, np.array([17.0]))
    assert np.allclose(Synthesis(17 + np.arange(count) * 360 / count, len(modes))(modes), samples, atol=1e-12, rtol=0)

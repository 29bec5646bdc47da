"""Interpolation of band-limited samples."""

import numpy as np
import pytest

from hpcnf.numerics.interpolation import mirrored_interpolation, refined


def test_interpolation_uses_parity_on_uneven_samples():
    known = np.cumsum(np.random.default_rng(1).uniform(0.6, 1.0, 80))
    wanted = np.linspace(0, 40, 200)
    even, odd = mirrored_interpolation(known, wanted, band=2.5)
    assert np.abs(even @ np.cos(1.7 * known) - np.cos(1.7 * wanted)).max() < 1e-4
    assert np.abs(odd @ np.sin(1.7 * known) - np.sin(1.7 * wanted)).max() < 1e-4


def test_refined_samples_follow_a_wave_at_half_the_band():
    wave, fine = (np.exp(0.5j * np.pi * x) for x in (np.arange(60), np.arange(59 * 16 + 1) / 16))
    assert np.abs(refined(wave, 16) - fine)[11 * 16 : -11 * 16].max() < 6e-5
    assert refined(np.arange(8.0) ** 7 + 0j, 4) == pytest.approx((np.arange(29) / 4) ** 7, abs=1e-6)

"""The fit's operators and its solver, against dense matrices."""

import numpy as np
import pytest
from support.scans import noise

from hpcnf.methods.least_squares.products import Sampling, Toeplitz
from hpcnf.methods.least_squares.waves import Period, Waves
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.parallel.rank_group import RankGroup

K = 2 * np.pi


def dense(waves, position):
    """Wittmann's equation 1 for exp(+jωt), with the waves listed column by column."""
    (low_x, low_y), (high_x, high_y) = waves.period.low, waves.period.high
    kx, ky = np.meshgrid(*(-K * np.arange(-60, 61) / side for side in (high_x - low_x, high_y - low_y)), indexing="ij")
    used = np.hypot(kx, ky) < waves.band
    vector = np.stack([kx[used], ky[used], np.sqrt(K**2 - kx[used] ** 2 - ky[used] ** 2)])
    return np.exp(-1j * (position - [(low_x + high_x) / 2, (low_y + high_y) / 2, waves.height]) @ vector)


def random_case(seed, depth):
    """Samples on a strip of the period, which may run over its side."""
    rng = np.random.default_rng(seed)
    low, size = rng.uniform(-20, 5, 2), rng.uniform([2, 2], [9, 45])
    waves = Waves(Period(low, low + size), K, K * rng.choice([1, 0.6]), rng.uniform(0, 3))
    first = low + size * [0, rng.uniform(-0.1, 0.9)]
    position = rng.uniform([*first, 2], [*(first + size * [1, rng.choice([0.2, 1])]), 2 + depth], (300, 3))
    return waves, position


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("accuracy", [1e-3, 1e-8, 1e-12])
def test_products_match_the_dense_matrix_and_each_other(seed, accuracy):
    depth = (0, 0.4, 2, 12)[seed % 4]
    waves, position = random_case(seed, depth)
    matrix, sampling = dense(waves, position), Sampling(waves, position, (2, 2 + depth), accuracy)
    amplitude, field = noise(2, matrix.shape[1], seed=seed), noise(2, 300, seed=seed + 1)
    assert relative(sampling.forward(amplitude), amplitude @ matrix.T) < 2 * accuracy
    assert relative(sampling.adjoint(field), field @ matrix.conj()) < 2 * accuracy
    assert np.vdot(field, sampling.forward(amplitude)) == pytest.approx(
        np.vdot(sampling.adjoint(field), amplitude), 1e-11
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_toeplitz_product_is_the_normal_matrix(seed):
    waves, position = random_case(seed, 0)
    position[:, 2], weight = waves.height, np.random.default_rng(seed).random(300)
    matrix = dense(waves, position)
    amplitude = noise(2, matrix.shape[1])
    expected = (weight * (amplitude @ matrix.T)) @ matrix.conj()
    assert relative(Toeplitz(waves, position, weight, 1e-10)(amplitude), expected) < 1e-9


def test_a_share_of_the_samples_gives_the_same_values_as_all():
    waves, position = random_case(3, 1)
    amplitude = noise(2, waves.count)
    whole = Sampling(waves, position, (2, 3), 1e-3).forward(amplitude)
    share = position[:, 1] < np.quantile(position[:, 1], 0.1)
    assert relative(Sampling(waves, position[share], (2, 3), 1e-3).forward(amplitude), whole[:, share]) < 1e-12
    assert not Sampling(waves, position[:0], (2, 3), 1e-3).adjoint(whole[:, :0]).any()


def test_two_wavelengths_of_depth_take_eleven_terms_where_the_paper_takes_twenty():
    waves = Waves(Period(np.zeros(2), np.full(2, 64.6)), K, K, 0.0)
    assert Sampling(waves, np.zeros((1, 3)), (-1, 1), 1e-8).terms <= 11


@pytest.mark.parametrize("seed", range(5))
def test_the_solution_its_condition_and_its_error_bound_match_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    waves = Waves(Period(np.zeros(2), np.array([6.3, 5.4])), K, K, 0.0)
    x, y = np.meshgrid(np.arange(14) * 0.45, np.arange(12) * 0.45)
    position = np.stack([x.ravel(), y.ravel(), 0 * x.ravel()], axis=1) + rng.uniform(-1, 1, (168, 3)) * [
        0.15,
        0.15,
        0.5,
    ]
    matrix, field = dense(waves, position), noise(2, 168, seed=seed)
    sampling = Sampling(waves, position, (-0.5, 0.5), 1e-13)
    solver = ConjugateGradients(sampling.normal(np.ones(168)), sampling.adjoint(field), RankGroup())
    while solver.residuals[-1] > 1e-8:
        solver.step()
    values = np.linalg.eigvalsh(matrix.conj().T @ matrix)
    assert solver.condition == pytest.approx(values[-1] / values[0], rel=0.1)
    assert relative(solver.solution, np.linalg.lstsq(matrix, field.T)[0].T) < solver.condition * solver.residuals[-1]

"""Whether the samples tell all waves apart.

Lines that are too far apart leave no hole, and may hold any number of samples. Yet some sums of waves vanish
on all of them. The iteration converges all the same, to a wrong answer, and its condition estimate never sees
those sums. So the fit is first tried, coarsely, on a random field whose waves are known.
"""

from dataclasses import dataclass

import numpy as np

from hpcnf.methods.least_squares.bands import Bands
from hpcnf.methods.least_squares.products import Sampling
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.conjugate_gradients import ConjugateGradients

NEGLIGIBLE = 1e-3
"""The share of the waves that may stay undetermined without a warning."""

_ACCURACY = 3e-3
_CONVERGED = 1e-6  # The residual at which more steps would find nothing more.
_MOST_STEPS = 60  # Enough for all eigenvalues above a thousandth of the largest.


@dataclass(frozen=True)
class Ambiguity:
    """The `share` of the unknowns that was not found, and the (x, y) at which the trial's field was most wrong."""

    share: float
    place: tuple[float, float]


def find_ambiguity(waves: Waves, position: Real, weight: Real, heights: tuple[float, float]) -> Ambiguity | None:
    """Fit the trial field at all ranks' positions. Returns None if that finds its waves."""
    normal_product = Sampling(waves, position, heights, _ACCURACY).normal(weight)
    known = _random_amplitude(waves)
    trial = ConjugateGradients(normal_product, normal_product(known), waves.group)
    while trial.steps < _MOST_STEPS:
        trial.step()
        error = trial.solution - known
        share = trial.inner(error, error) / waves.count
        if share < NEGLIGIBLE:
            return None
        if trial.residuals[-1] < _CONVERGED:
            break
    return Ambiguity(share, _strongest_place(waves, error))


def _random_amplitude(waves: Waves) -> Complex:
    """Random phases for this rank's waves. Each column has its own seed, so the number of ranks does not matter."""
    orders = waves.orders
    turns = [np.random.default_rng(column).random(orders.lengths[column]) for column in orders.columns]
    return np.exp(2j * np.pi * np.concatenate([np.empty(0), *turns]))[None]


def _strongest_place(waves: Waves, amplitude: Complex) -> tuple[float, float]:
    """The (x, y) at which these waves' field is strongest."""
    shape = waves.shape[0] + 1, waves.shape[1] + 1
    _, field = waves.on_grid(amplitude, shape)
    row, column = Bands(shape, waves.group).argmax(np.abs(field[0]))
    x, y = waves.period.axes(shape)
    return float(x[column]), float(y[row])

"""Whether the samples tell all waves apart.

Lines that are too far apart leave no hole, and may hold any number of samples. Yet some sums of waves vanish
on all of them. The iteration converges all the same, to a wrong answer, and its condition estimate never sees
those sums. So the fit is first tried, coarsely, on a random field whose waves are known.
"""

from dataclasses import dataclass

import numpy as np

from hpcnf.methods.least_squares.products import Sampling
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.parallel.rank_group import RankGroup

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


def find_ambiguity(
    waves: Waves, position: Real, weight: Real, heights: tuple[float, float], group: RankGroup
) -> Ambiguity | None:
    """Fit the trial field at all ranks' positions. Returns None if that finds its waves."""
    normal_product = Sampling(waves, position, heights, _ACCURACY).normal(weight, group)
    known = np.exp(2j * np.pi * np.random.default_rng(0).random((1, waves.count)))
    trial = ConjugateGradients(normal_product, normal_product(known))
    while trial.steps < _MOST_STEPS:
        trial.step()
        share = np.mean(np.abs(trial.solution - known) ** 2)
        share, residual = group.allgather((share, trial.residuals[-1]))[0]  # The first rank's figures decide for all.
        if share < NEGLIGIBLE:
            return None
        if residual < _CONVERGED:
            break
    return Ambiguity(float(share), _strongest_place(waves, trial.solution - known))


def _strongest_place(waves: Waves, amplitude: Complex) -> tuple[float, float]:
    """The (x, y) at which these waves' field is strongest."""
    rows, columns = waves.shape[0] + 1, waves.shape[1] + 1
    magnitude = np.abs(waves.on_grid(amplitude, (rows, columns), range(rows))[0])
    row, column = divmod(int(magnitude.argmax()), columns)
    x, y = waves.period.axes((rows, columns))
    return float(x[column]), float(y[row])

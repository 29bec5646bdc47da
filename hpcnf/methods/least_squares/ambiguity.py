"""Whether the samples tell all waves apart.

Lines that are too far apart leave no hole, and may hold any number of samples. Yet some sums of waves vanish
on all of them. The iteration converges all the same, to a wrong answer, and its condition estimate never sees
those sums. So the fit is first tried, coarsely, on a random field whose waves are known.
"""

from dataclasses import dataclass

import numpy as np

from hpcnf.methods.least_squares.products import Sampling
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Real
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.parallel.rank_group import RankGroup

NEGLIGIBLE = 1e-3

_ACCURACY = 3e-3
_MOST_STEPS = 60  # Enough for all eigenvalues above a thousandth of the largest.


@dataclass(frozen=True)
class Ambiguity:
    """The `share` of the unknowns that was not found, and the (x, y) at which the trial's field was most wrong."""

    share: float
    place: tuple[float, float]


def find_ambiguity(
    waves: Waves, position: Real, weight: Real, heights: tuple[float, float], group: RankGroup
) -> Ambiguity | None:
    sampling = Sampling(waves, position, heights, _ACCURACY)
    known = np.exp(2j * np.pi * np.random.default_rng(0).random((1, np.count_nonzero(waves.used))))
    product = sampling.normal(weight, group)
    trial = ConjugateGradients(product, product(known))
    while trial.steps < _MOST_STEPS:
        trial.step()
        share, residual = group.allgather((np.mean(np.abs(trial.solution - known) ** 2), trial.residuals[-1]))[0]
        if share < NEGLIGIBLE:
            return None
        if residual < 1e-6:
            break
    shape = waves.shape[0] + 1, waves.shape[1] + 1
    error = np.abs(waves.on_grid(trial.solution - known, shape, range(shape[0]))[0])
    (row, column), (x, y) = divmod(int(error.argmax()), shape[1]), waves.period.axes(shape)
    return Ambiguity(float(share), (float(x[column]), float(y[row])))

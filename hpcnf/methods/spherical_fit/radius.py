"""The antenna's size as the readings show it.

Ever larger spheres are fitted without a few of the readings, and judged by how well they predict those. A sphere that
is too small cannot, and one that is larger than needed does no better. Noise spoils all of them alike.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcnf.methods.spherical_fit.enclosure import Enclosure
from hpcnf.methods.spherical_fit.problem import Measurement, Problem
from hpcnf.methods.spherical_fit.solver import Solution, Solver

_RATIO = 1.3  # From one trial radius to the next.
_WIDEST = 0.95  # Of the nearest sample's distance, unless the sphere can be moved back.
_EXACT = 3e-5  # A miss that needs no larger sphere.
_POOR = 0.2  # A miss that shows nothing yet, so that the search goes on even if it gains nothing.
_LEAST_GAIN = 0.9
_AS_GOOD = 1.4  # A smaller sphere is preferred if it misses by at most this factor more.
_OUTER_LEVEL = 0.02  # The degrees that are expected to be weaker than this should hold little power.
_OUTER_SHARE = 1e-3


@dataclass(frozen=True)
class Trial:
    """A fit within the `enclosure`, which missed the readings that it left out by this share of the rms reading."""

    enclosure: Enclosure
    miss: float
    is_overfull: bool


def is_overfull(problem: Problem, solution: Solution, noise: float) -> bool:
    """Whether the highest degrees have more power than currents within its sphere, or `noise`, would cause."""
    power = problem.waves.power(solution.unknowns * problem.scale)[1:]
    outer = power[problem.expected[1:] < _OUTER_LEVEL].sum()
    return bool(outer > (_OUTER_SHARE + 3 * noise**2) * power.sum())


def find_size(measurement: Measurement, smallest: Enclosure, solver: Solver, steps: int, tolerance: float) -> Trial:
    """The smallest sphere, from this one up, that predicts the readings about as well as any in so many `steps`."""
    trials: list[Trial] = []
    for enclosure in _enclosures(measurement, smallest):
        problem = Problem(measurement, enclosure, tolerance)
        trial = _try(problem, solver, steps)
        has_gained = not trials or trial.miss < _LEAST_GAIN * trials[-1].miss
        trials.append(trial)
        is_settled = trial.miss < _EXACT or (not has_gained and trial.miss < _POOR)
        has_too_few_readings = problem.coverage * 2 * problem.antenna_kr**2 > problem.count
        del problem  # The next one needs its memory.
        if has_too_few_readings or (is_settled and not trial.is_overfull):
            break
    trials = [trial for trial in trials if trial.miss < _POOR and not trial.is_overfull] or trials
    good_enough = max(_AS_GOOD * min(trial.miss for trial in trials), _EXACT)
    return next(trial for trial in trials if trial.miss <= good_enough)


def _enclosures(measurement: Measurement, smallest: Enclosure) -> Iterator[Enclosure]:
    nearest, furthest, lowest = measurement.extremes(np.zeros(3))
    yield smallest
    radius = smallest.antenna_radius
    while _RATIO * radius < furthest and (larger := Enclosure.clear_of(_RATIO * radius, nearest, lowest)):
        yield larger
        radius = larger.antenna_radius
    if radius < 0.95 * _WIDEST * nearest:
        yield Enclosure(_WIDEST * nearest)


def _try(problem: Problem, solver: Solver, steps: int) -> Trial:
    measurement = problem.measurement
    values, is_spare = measurement.readings.value, measurement.readings.is_spare
    solution = solver.solve(problem, values, _EXACT / 300, weight=problem.weight * ~is_spare, steps=steps)

    # The few spare readings may all miss a narrow beam, so their miss is compared with the power of all.
    spare_weight = problem.weight * is_spare
    missed = measurement.total(spare_weight * np.abs(problem.sampling.forward(solution.unknowns) - values) ** 2)
    spare_share = measurement.total(spare_weight) / measurement.total(problem.weight)
    power = measurement.total(problem.weight * np.abs(values) ** 2)
    miss = max(math.sqrt(missed / (spare_share * power)) if spare_share else 1.0, solution.misfit)
    return Trial(problem.enclosure, miss, is_overfull(problem, solution, miss))

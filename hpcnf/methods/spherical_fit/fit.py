"""The steps of the fit: find the antenna's size, fit its waves, damp them for the noise, and see what they show."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import FrequencyFailed
from hpcnf.methods.spherical_fit import review
from hpcnf.methods.spherical_fit.enclosure import Enclosure, why_inside
from hpcnf.methods.spherical_fit.problem import Measurement, Problem
from hpcnf.methods.spherical_fit.radius import find_size, is_overfull
from hpcnf.methods.spherical_fit.solver import Solution, Solver
from hpcnf.methods.spherical_fit.visibility import Visibility, find_visibility
from hpcnf.model.arrays import Complex
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels

_SMALLEST_KR = 2.0
_TRIAL_STEPS = 25
_BOLD_STEPS = 50
_NEGLIGIBLE = 2e-4  # A misfit that needs no explaining.
_SLOW = 5e-3  # Nor does one below this, while it still falls.
_FEWEST_SPARE = 0.3  # With a smaller share of the readings beyond the number of waves, their misfit says little.


@dataclass(frozen=True, eq=False)
class Fit:
    """The `solution` of a `problem`, in which the readings' `noise` is this share of their rms value."""

    problem: Problem
    solution: Solution
    noise: float
    visibility: Visibility
    issues: list[ScanIssue]

    @property
    def coefficients(self) -> Complex:
        return self.solution.unknowns * self.problem.scale


def fit_waves(measurement: Measurement, stated_radius: float | None, solver: Solver, tolerance: float) -> Fit:
    """Fit an antenna of the `stated_radius`, or a larger one if the readings need it. The ranks call this together."""
    values = measurement.readings.value
    if not measurement.total(np.abs(values)) > 0:
        raise FrequencyFailed("no_field", "every reading is zero. Check the file's columns.")

    enclosure = _first_enclosure(measurement, stated_radius, solver, tolerance)
    problem, solution = _fit_undamped(measurement, enclosure, solver, tolerance)

    noise = 0.0
    issues = []
    if not _is_explained(problem, solution):
        del problem  # The trials need its memory.
        trial = find_size(measurement, enclosure, solver, max(solution.steps, _TRIAL_STEPS), tolerance)
        enclosure = trial.enclosure
        problem, solution = _fit_undamped(measurement, enclosure, solver, tolerance)

        # Fitting some of the noise lowers the misfit by the same factor as it raises the miss of other readings.
        has_spare = solution.misfit >= _FEWEST_SPARE * trial.miss and not trial.is_overfull
        review.refuse_unpredicted(problem, trial.miss, stated_radius, has_spare)
        if not _is_explained(problem, solution):
            noise = math.sqrt(solution.misfit * trial.miss) if has_spare else trial.miss
            issues += review.review_noise(problem, noise)

    # Rounded, so that it does not depend on the last digits, which the number of ranks can change.
    damping = 2.0 ** round(math.log2(problem.damping_for(noise))) if noise else 0.0
    if damping:
        del problem
        problem = Problem(measurement, enclosure, tolerance, damping)
        solution = solver.solve(problem, values, max(tolerance, noise / 300))

    fitted = solution.unknowns * problem.scale
    visibility = find_visibility(problem, fitted, solver, max(review.SEEN_LIMIT_DB, decibels(noise)))
    issues += review.review_visibility(problem, visibility, noise, stated_radius)
    issues += review.review_radius(problem.enclosure, stated_radius, visibility)
    return Fit(problem, solution, noise, visibility, issues)


def _first_enclosure(measurement: Measurement, radius: float | None, solver: Solver, tolerance: float) -> Enclosure:
    nearest, _, lowest = measurement.extremes(np.zeros(3))
    smallest = min(_SMALLEST_KR / measurement.wavenumber, nearest / 2)
    enclosure = Enclosure.clear_of(max(radius or 0.0, smallest), nearest, lowest)
    if enclosure is None:
        raise FrequencyFailed("inside_antenna", why_inside(radius or 0.0, nearest))
    if radius:
        return enclosure
    return find_size(measurement, enclosure, solver, _TRIAL_STEPS, tolerance).enclosure


def _fit_undamped(
    measurement: Measurement, enclosure: Enclosure, solver: Solver, tolerance: float
) -> tuple[Problem, Solution]:
    values = measurement.readings.value
    problem = Problem(measurement, enclosure, tolerance, bold=True)
    if problem.is_bold:
        solution = solver.solve(problem, values, tolerance, steps=_BOLD_STEPS)
        if solution.steps < _BOLD_STEPS:
            return problem, solution
        del problem
        problem = Problem(measurement, enclosure, tolerance)
    return problem, solver.solve(problem, values, tolerance)


def _is_explained(problem: Problem, solution: Solution) -> bool:
    """Whether waves that an antenna of this size can radiate account for the readings."""
    limit = _NEGLIGIBLE if solution.stalled else _SLOW
    return solution.misfit < limit and not is_overfull(problem, solution, solution.misfit)

"""The fit itself, and its result as a field on an even grid."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.errors import AnotherFailed, FrequencyFailed, Stopped
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.least_squares import checks
from hpcnf.methods.least_squares.checkpoint import Checkpoint
from hpcnf.methods.least_squares.limits import STEP
from hpcnf.methods.least_squares.options import FitOptions
from hpcnf.methods.least_squares.problem import Problem, pose_problem
from hpcnf.methods.least_squares.products import Sampling, Toeplitz
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.units import decibels
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup

CHECKPOINT_SECONDS = 30.0

_EDGE_WAVELENGTHS = 1.5  # Within this of the edge, truncation spoils the fit.


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted field, as this rank's `lines` of a grid.

    At this rank's `unmeasured` points (point, 3) the field was taken as zero.
    """

    lines: Samples[Grid]
    unmeasured: Real
    diagnostics: dict[str, Any]
    issues: list[ScanIssue]


def fit(scan: Scan, samples: Samples[Geometry], options: FitOptions, ranks: RankGrid, advance: Advance) -> Fit:
    """Solve the normal equations Qᴴ W Q ξ = Qᴴ W w for the waves ξ. Every rank brings different `samples` w."""
    group, tolerance = ranks.everyone, options.tolerance
    problem = pose_problem(scan, samples, options, group)
    waves, points = problem.waves, problem.points

    sampling = Sampling(waves, points.position, problem.heights, tolerance)
    right_side = sampling.adjoint(problem.weight * points.field)
    solver = ConjugateGradients(_normal_product(problem, sampling, tolerance), right_side, group)
    _iterate(solver, Checkpoint(solver, waves.orders, ranks.checkpoints), options, group, advance)

    residual = solver.residuals[-1]
    condition = group.broadcast(solver.condition)
    squared_miss = (np.abs(sampling.forward(solver.solution) - points.field) ** 2).sum(axis=0)
    misfit_db = _misfit_db(problem, squared_miss, group)
    diagnostics = {
        "iterations": solver.steps,
        "residual": residual,
        "condition_number": condition,
        "error_bound": condition * residual,  # Wittmann's equation 7.
        "misfit_db": misfit_db,
        **problem.diagnostics,
        "residual_history": solver.residuals,
    }

    hole = problem.gaps.bridged.describe(waves.shortest_wavelength) if problem.gaps.bridged else None
    has_converged = residual <= tolerance  # Not so for NaN.
    if not has_converged:
        message = checks.why_not_converged(solver.residuals, condition, tolerance, problem.sampling_issues, hole)
        raise FrequencyFailed("not_converged", message, diagnostics)
    issues = problem.selection_issues + problem.sampling_issues
    issues += checks.review_fit(condition, misfit_db, hole)
    issues += _review_worst_sample(problem, squared_miss, group)

    lines = _on_grid(waves, solver.solution, samples.frequency)
    return Fit(lines, unmeasured=problem.gaps.zeros, diagnostics=diagnostics, issues=issues)


def _normal_product(problem: Problem, sampling: Sampling, tolerance: float) -> Callable[[Complex], Complex]:
    """The product with Qᴴ W Q, which has a faster form for samples in one plane."""
    is_coplanar = sampling.terms == 1 and problem.waves.wavenumber * np.ptp(problem.heights) <= tolerance
    if is_coplanar:
        return Toeplitz(problem.waves, problem.points.position, problem.weight, tolerance / 10)
    return sampling.normal(problem.weight)


def _iterate(
    solver: ConjugateGradients, checkpoint: Checkpoint, options: FitOptions, group: RankGroup, advance: Advance
) -> None:
    """Step the solver until it meets the tolerance, with a checkpoint now and then."""

    def is_long_since(moment: float) -> bool:
        return group.broadcast(time.monotonic() - moment > CHECKPOINT_SECONDS)  # The first rank's clock decides.

    checkpoint.restore()
    started = saved_at = time.monotonic()
    reported = 0.0  # Progress is the share of the way to the tolerance, in dB.
    try:
        while (residual := solver.residuals[-1]) > options.tolerance and solver.steps < options.max_iterations:
            progress = max(math.log(residual) / math.log(options.tolerance) - reported, 0.0)
            advance(progress / group.size)
            reported += progress
            solver.step()
            if is_long_since(saved_at):
                checkpoint.save()
                saved_at = time.monotonic()
        if is_long_since(started):
            checkpoint.save()
    except (Stopped, AnotherFailed):
        checkpoint.save_own_part()
        raise
    advance((1 - reported) / group.size)


def _misfit_db(problem: Problem, squared_miss: Real, group: RankGroup) -> float:
    """The weighted rms miss of all measured samples, in dB of their rms field."""
    weight = problem.weight * problem.points.measured
    missed_power, power = group.allreduce_sum(np.array([weight @ squared_miss, weight @ problem.points.power]))
    return decibels(math.sqrt(missed_power / (power or 1.0)))


def _review_worst_sample(problem: Problem, squared_miss: Real, group: RankGroup) -> list[ScanIssue]:
    """Find the largest miss away from the scan's edge, and compare it with the peak and with the other misses."""
    points, period = problem.points, problem.waves.period
    margin = _EDGE_WAVELENGTHS * 2 * np.pi / problem.waves.band
    is_inner = np.minimum(problem.outline.depth(points.position), period.depth(points.position)) > margin
    inner_miss = np.where(is_inner & points.measured, squared_miss, 0)
    worst_here = (0.0, (0.0, 0.0, 0.0))
    if len(points):
        worst_here = (float(inner_miss.max()), tuple(points.position[inner_miss.argmax()]))

    largest, place = group.combine(worst_here, max)
    peak = group.combine(float(points.power.max(initial=0)), max)
    total, count = group.allreduce_sum(np.array([inner_miss.sum(), np.count_nonzero(inner_miss)]))

    level = decibels(math.sqrt(largest / (peak or 1.0)))
    prominence = decibels(math.sqrt(largest * count / (total or 1.0)))
    return checks.review_outlier(level, prominence, np.array(place))


def _on_grid(waves: Waves, amplitude: Complex, frequency: float) -> Samples[Grid]:
    """The fitted field over one period. The ranks take different lines of it."""
    columns, rows = (math.ceil(side * waves.band / (2 * np.pi * STEP)) + 1 for side in waves.period.size)
    x, y = waves.period.axes((rows, columns))
    lines, field = waves.on_grid(amplitude, (rows, columns))
    return Samples(Grid(x, y, waves.height), lines, frequency, field.reshape(2, -1))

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
from hpcnf.methods.least_squares.method import LeastSquares
from hpcnf.methods.least_squares.points import STEP
from hpcnf.methods.least_squares.problem import Problem, pose
from hpcnf.methods.least_squares.products import Sampling, Toeplitz
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.units import decibels
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup

CHECKPOINT_SECONDS = 30.0

_EDGE_WAVELENGTHS = 1.5  # Within this of the edge, truncation spoils the fit.


@dataclass(frozen=True, eq=False)
class Fit:
    """This rank's `lines` of the fitted field on a grid. At the `unmeasured` points (point, 3) it was taken as zero."""

    lines: Samples[Grid]
    unmeasured: Real
    diagnostics: dict[str, Any]
    issues: list[ScanIssue]


def fit(scan: Scan, samples: Samples[Geometry], options: LeastSquares, ranks: RankGrid, advance: Advance) -> Fit:
    """Each rank of the rank grid brings different `samples`."""
    group, tolerance = ranks.everyone, options.tolerance
    problem = pose(scan, samples, options, group)
    waves, points, weight = problem.waves, problem.points, problem.weight
    sampling = Sampling(waves, points.position, problem.heights, tolerance)
    solver = ConjugateGradients(
        _normal_product(problem, sampling, tolerance, group),
        group.allreduce_sum(sampling.adjoint(weight * points.field)),
    )
    _iterate(solver, tolerance, options.max_iterations, ranks, advance)
    residual = group.allgather(solver.residuals[-1])[0]

    weight, missed = (
        weight * points.measured,
        (np.abs(sampling.forward(solver.solution) - points.field) ** 2).sum(axis=0),
    )
    unfitted, whole = group.allreduce_sum(np.array([weight @ missed, weight @ points.power]))
    condition, misfit = solver.condition, decibels(math.sqrt(unfitted / (whole or 1.0)))
    gap = problem.gaps.bridged.describe(2 * np.pi / waves.band) if problem.gaps.bridged else None
    diagnostics = {
        "iterations": solver.steps,
        "residual": residual,
        "condition_number": condition,
        "error_bound": condition * residual,  # Equation 7.
        "misfit_db": misfit,
        **problem.diagnostics,
        "residual_history": solver.residuals,
    }
    if not residual <= tolerance:
        raise FrequencyFailed(
            "not_converged",
            checks.not_converged(solver.residuals, condition, tolerance, problem.doubts, gap),
            diagnostics,
        )
    issues = problem.issues + problem.doubts + checks.review_fit(condition, misfit, gap)
    issues += checks.review_outlier(*_worst_sample(problem, missed, group))
    lines = _on_grid(waves, solver.solution, samples, ranks.rings)
    return Fit(lines, problem.gaps.zeros, diagnostics, issues)


def _iterate(solver: ConjugateGradients, tolerance: float, most: int, ranks: RankGrid, advance: Advance) -> None:
    """Every rank holds the whole state, so the first one keeps it, and any number of ranks can continue from it."""
    group, done, kept_at = ranks.everyone, 0.0, time.monotonic()
    # Tells the antenna's fit from the gain standard's.
    name = group.allgather(f"fit-{solver.solution.size}-{solver.scale:.5e}")[0]
    if state := group.allgather(ranks.checkpoints.load(name) if group.is_root else None)[0]:
        solver.restore(state)

    def keep() -> None:
        nonlocal kept_at
        if group.is_root and solver.steps:
            ranks.checkpoints.save(name, solver.state)
        kept_at = time.monotonic()

    started = time.monotonic()
    try:
        # The first rank's figure decides for all, so that rounding cannot part them.
        while (residual := group.allgather(solver.residuals[-1])[0]) > tolerance and solver.steps < most:
            share = max(math.log(residual) / math.log(tolerance) - done, 0.0)
            advance(share / group.size)
            done += share
            solver.step()
            if time.monotonic() - kept_at > CHECKPOINT_SECONDS:
                keep()
    except (Stopped, AnotherFailed):  # Both come between steps, or from a product, which changes nothing.
        keep()
        raise
    if time.monotonic() - started > CHECKPOINT_SECONDS:
        keep()
    advance((1 - done) / group.size)


def _worst_sample(problem: Problem, missed: Real, group: RankGroup) -> tuple[float, float, Real]:
    """The largest miss away from the scan's edge, in dB of the peak and of the rms miss, and its place."""
    points, margin = problem.points, _EDGE_WAVELENGTHS * 2 * np.pi / problem.waves.band
    inner = np.minimum(problem.outline.depth(points.position), problem.waves.period.depth(points.position)) > margin
    own = np.where(inner & points.measured, missed, 0)
    worst = (float(own.max()), tuple(points.position[own.argmax()])) if own.size else (0.0, (0.0, 0.0, 0.0))
    largest, place = max(group.allgather(worst))
    peak = max(group.allgather(points.power.max(initial=0)))
    total, count = group.allreduce_sum(np.array([own.sum(), np.count_nonzero(own)]))
    return (
        decibels(math.sqrt(largest / (peak or 1.0))),
        decibels(math.sqrt(largest * count / (total or 1.0))),
        np.array(place),
    )


def _normal_product(
    problem: Problem, sampling: Sampling, tolerance: float, group: RankGroup
) -> Callable[[Complex], Complex]:
    if sampling.terms == 1 and problem.waves.wavenumber * np.ptp(problem.heights) <= tolerance:
        return Toeplitz(problem.waves, problem.points.position, problem.weight, tolerance / 10, group)
    return sampling.normal(problem.weight, group)


def _on_grid(waves: Waves, amplitude: Complex, samples: Samples[Geometry], rings: RankGroup) -> Samples[Grid]:
    """The fitted field over one period. The ranks of `rings` take different lines of it."""
    columns, rows = (math.ceil(side * waves.band / (2 * np.pi * STEP)) + 1 for side in waves.period.size)
    grid = Grid(*waves.period.axes((rows, columns)), waves.height)
    own = contiguous_shares(np.ones(rows), rings.size)[rings.rank]
    return Samples(grid, own, samples.frequency, waves.on_grid(amplitude, (rows, columns), own).reshape(2, -1))

"""Interpolation of band-limited functions from samples at any spacing.

Each value is the least-mean-square estimate from its nearest samples, for a signal whose spectrum
is flat over most of the band and weak in the rest. On even samples this tends to sinc
interpolation, but it needs few neighbours, and it also holds for uneven samples and near the ends.
"""

from functools import cache
from typing import Any

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real

_NEIGHBOURS = 24  # On each side.
_PANEL = 8  # Intervals that share one set of neighbours.
_STRONG_SHARE = 0.85  # The flat share of the band: as much as so few neighbours interpolate accurately.
_POLYNOMIAL_TERMS = 10
_NOISE_POWER = 1e-9  # Bounds the gain for noise and for what lies outside the band.

FEWEST_TO_REFINE = 8

EDGE_POWER = 1e-4
"""The power assumed at the top of the band. A result that changes with it is not set by the samples."""


def mirrored_interpolation(known: Real, wanted: Real, band: float = np.inf) -> list[Any]:
    """Two sparse matrices (wanted, known), which interpolate an even and an odd function. See `mirrored_entries`."""
    from scipy import sparse

    row, column, values = mirrored_entries(known, wanted, band)
    return [sparse.csr_array((value, (row, column)), shape=(wanted.size, known.size)) for value in values]


def mirrored_entries(
    known: Real, wanted: Real, band: float = np.inf, edge_power: float = EDGE_POWER
) -> tuple[Index, Index, Real]:
    """The entries of two matrices (wanted, known), which interpolate an even and an odd function.

    Returns their rows, their columns and their values (2, entry). Entries in one place add up.

    `known` ascends from zero or above. `band` is the function's highest angular frequency; where
    the samples are too sparse for it, the band that they do support is used.
    """
    reflected = np.flatnonzero(known > 0)[::-1]
    source = np.concatenate([reflected, np.arange(known.size)])
    points = np.concatenate([-known[reflected], known])

    panel_of = np.searchsorted(points, wanted) // _PANEL
    rows, columns, values = [], [], []
    for panel in np.unique(panel_of):
        targets = np.flatnonzero(panel_of == panel)
        first = max(panel * _PANEL - _NEIGHBOURS, 0)
        last = min((panel + 1) * _PANEL + _NEIGHBOURS, points.size)
        near = np.arange(first, last)
        rows.append(np.repeat(targets, near.size))
        columns.append(np.tile(near, targets.size))
        values.append(_estimator(points[near], wanted[targets], band, edge_power).ravel())

    row = np.concatenate(rows)
    column = np.concatenate(columns)
    value = np.concatenate(values)
    return row, source[column], np.stack([value, value * np.sign(points[column])])


def _estimator(points: Real, targets: Real, band: float, edge_power: float) -> Real:
    """The weights (target, point) of the least-mean-square estimates at `targets` from samples at `points`."""
    run = min(_PANEL, points.size - 1)
    sparsest_step = (points[run:] - points[:-run]).max() / run
    lag = (points[:, None] - np.concatenate([points, targets])) * min(band / np.pi, 1 / sparsest_step)
    correlation = np.sinc(_STRONG_SHARE * lag) + edge_power * np.sinc(lag)
    among_points, with_targets = np.hsplit(correlation, [points.size])
    covariance = among_points + _NOISE_POWER * np.eye(points.size)
    if band < np.inf:
        return np.linalg.solve(covariance, with_targets).T
    # A function of unknown band is usually oversampled, and then gains 50 dB from being exact for polynomials.
    terms = min(_POLYNOMIAL_TERMS, points.size // 4)

    def polynomials(x: Real) -> Real:
        return np.polynomial.legendre.legvander(2 * (x - points[0]) / np.ptp(points) - 1, terms - 1)

    at_points = polynomials(points)
    at_targets = polynomials(targets)
    system = np.block([[covariance, at_points], [at_points.T, np.zeros((terms, terms))]])
    return np.linalg.solve(system, np.vstack([with_targets, at_targets.T]))[: points.size].T


def refined(values: Complex, factor: int) -> Complex:
    """Interpolate even samples to steps `factor` times finer, by polynomials through their neighbours.

    On twice-oversampled values that is good to 6e-5 at the band's very edge. Near the ends the degree falls to seven.
    """
    # For each interval: its first sample, the count of samples in its polynomial, and the first of those.
    first = np.arange(values.size - 1)
    count = np.clip(2 * np.minimum(first + 1, values.size - 1 - first), FEWEST_TO_REFINE, _NEIGHBOURS)
    start = np.clip(first + 1 - count // 2, 0, values.size - count)
    fine = np.empty((first.size, factor), dtype=np.complex128)
    for size, before in set(zip(count.tolist(), (first - start).tolist(), strict=True)):
        own = (count == size) & (first - start == before)
        fine[own] = values[start[own, None] + np.arange(size)] @ _lagrange(size, before, factor)
    return np.append(fine, values[-1])


@cache
def _lagrange(size: int, before: int, factor: int) -> Real:
    """Weights (sample, target) for the targets in the interval that has so many samples `before` its start."""
    nodes = np.arange(size)
    targets = before + np.arange(factor) / factor
    others = np.array([np.delete(nodes, node) for node in nodes])[..., None]
    return np.prod((targets - others) / (nodes[:, None, None] - others), axis=1)

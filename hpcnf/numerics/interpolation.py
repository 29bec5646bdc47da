"""Interpolation of band-limited functions from samples at any spacing.

Each value is the least-mean-square estimate from its nearest samples, for a signal whose spectrum
is flat over most of the band and weak in the rest. On even samples this tends to sinc
interpolation, but it needs few neighbours, and it also holds for uneven samples and near the ends.
"""

from typing import Any

import numpy as np

from hpcnf.model.arrays import Index, Real

_NEIGHBOURS = 24  # On each side.
_PANEL = 8  # Intervals that share one set of neighbours.
_STRONG_SHARE = 0.85  # Of the band: as much as so few neighbours interpolate accurately.
_POLYNOMIAL_TERMS = 10
_NOISE_POWER = 1e-9  # Bounds the gain for noise and for what lies outside the band.

EDGE_POWER = 1e-4
"""The power assumed at the top of the band. A result that changes with it is not set by the samples."""


def mirrored_interpolation(known: Real, wanted: Real, band: float = np.inf) -> list[Any]:
    """The two sparse matrices (wanted, known) of `mirrored_entries`."""
    from scipy import sparse

    row, column, values = mirrored_entries(known, wanted, band)
    return [sparse.csr_array((value, (row, column)), shape=(wanted.size, known.size)) for value in values]


def mirrored_entries(
    known: Real, wanted: Real, band: float = np.inf, edge_power: float = EDGE_POWER
) -> tuple[Index, Index, Real]:
    """The rows, the columns and the values (2, entry) of matrices (wanted, known) that interpolate an even and an odd
    function. Entries in one place add up.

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
        first, last = panel * _PANEL - _NEIGHBOURS, (panel + 1) * _PANEL + _NEIGHBOURS
        near = np.arange(max(first, 0), min(last, points.size))
        rows.append(np.repeat(targets, near.size))
        columns.append(np.tile(near, targets.size))
        values.append(_estimator(points[near], wanted[targets], band, edge_power).ravel())

    row, column, value = np.concatenate(rows), np.concatenate(columns), np.concatenate(values)
    return row, source[column], np.stack([value, value * np.sign(points[column])])


def _estimator(points: Real, targets: Real, band: float, edge_power: float) -> Real:
    run = min(_PANEL, points.size - 1)
    sparsest_step = (points[run:] - points[:-run]).max() / run
    lag = (points[:, None] - np.concatenate([points, targets])) * min(band / np.pi, 1 / sparsest_step)
    among_points, with_targets = np.hsplit(np.sinc(_STRONG_SHARE * lag) + edge_power * np.sinc(lag), [points.size])
    covariance = among_points + _NOISE_POWER * np.eye(points.size)
    if band < np.inf:
        return np.linalg.solve(covariance, with_targets).T
    # A function of unknown band is usually oversampled, and then gains 50 dB from being exact for polynomials.
    terms = min(_POLYNOMIAL_TERMS, points.size // 4)
    at_points, at_targets = (
        np.polynomial.legendre.legvander(2 * (x - points[0]) / np.ptp(points) - 1, terms - 1) for x in (points, targets)
    )
    system = np.block([[covariance, at_points], [at_points.T, np.zeros((terms, terms))]])
    return np.linalg.solve(system, np.vstack([with_targets, at_targets.T]))[: points.size].T

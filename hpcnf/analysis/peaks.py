"""The largest value of a function of direction, found between the nodes of a grid that shows every lobe.

Directions here are points (θ cos φ, θ sin φ) in degrees, which are regular at the pole. At −z they are
not, so a lobe in the rear hemisphere is climbed in the same points about that pole.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hpcnf.model.arrays import Mask, Real
from hpcnf.model.directions import Directions

PowerAt: TypeAlias = Callable[[Directions], Real]

SCALLOP = 0.1
"""A lobe whose best node is below this share of another's power cannot be the higher."""

ARM = 1 / 200
"""The step of the finite differences, as a share of the grid's spacing."""

_STARTS = 6  # The most lobes that are climbed for a peak.
_ITERATIONS = 12
_EQUAL = 10 ** (-0.01 / 10)  # Lobes within 0.01 dB are equal.
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])


class Precision(NamedTuple):
    """A climb ends with a `step` of this share of the spacing, or where the log of power has so little `slope`."""

    step: float
    slope: float


EXACT = Precision(step=1e-6, slope=1e-11)
ROUGH = Precision(step=3e-3, slope=1e-7)
"""Enough for a level to 0.001 dB."""


def find_peak(
    power_at: PowerAt, maxima: Real, spacing: float, max_theta: float, precision: Precision = EXACT, front: str = "z"
) -> tuple[Real, float]:
    """Return the point and the power of the peak within `max_theta`.

    `maxima` are rows of (power, x, y) at the nodes of a grid, which are `spacing` degrees apart. Of equal lobes, such
    as the front and the back beam of a bare array, the peak is the nearest to the positive `front` axis.
    """
    starts = highest_apart(maxima, spacing, _STARTS)
    if not starts.size:
        return np.zeros(2), 0.0
    tops, powers, _ = climb(power_at, starts[:, 1:], spacing, max_theta, precision)
    forwards = Directions.true_view(tops[:, :1], tops[:, 1:]).radial()["xyz".index(front), :, 0]
    angle = np.where(powers >= _EQUAL * powers.max(), np.degrees(np.arccos(forwards)), np.inf)
    winner = first_highest(np.where(angle < angle.min() + spacing, powers, 0))
    return tops[winner], float(powers[winner])


def first_highest(powers: Real) -> int:
    """The place of the highest power. Of several that differ only by rounding, it is the first."""
    return int(np.argmax(powers >= powers.max() * (1 - 1e-9)))


def highest_apart(maxima: Real, spacing: float, count: int) -> Real:
    """Up to `count` of the `maxima`, the highest first, that lie on different lobes and may be on the highest."""
    maxima = maxima[maxima[:, 0] > SCALLOP * maxima[:, 0].max(initial=0)]
    # Rounded, so that equal lobes are taken in the same order however the ranks summed them.
    level = np.round(maxima[:, 0] / maxima[:, 0].max(initial=0), 8)
    x, y = np.round(maxima[:, 1:].T, 6)
    maxima = maxima[np.lexsort((y, x, -level))]
    vectors = Directions.true_view(maxima[:, 1:2], maxima[:, 2:]).radial()[:, :, 0].T
    least_chord = 2 * math.sin(math.radians(1.5 * spacing) / 2)

    chosen: list[int] = []
    left = np.arange(len(maxima))
    while left.size and len(chosen) < count:
        chosen.append(left[0])
        left = left[np.linalg.norm(vectors[left] - vectors[left[0]], axis=1) > least_chord]
    return maxima[chosen]


def climb(
    power_at: PowerAt, starts: Real, spacing: float, max_theta: float, precision: Precision
) -> tuple[Real, Real, Mask]:
    """Climb from all `starts` at once, by Newton's method on the log of power.

    Returns the best points, their powers, and whether each climb has arrived at a top. No step is longer than
    `spacing`. A lobe that still rises at `max_theta` is followed along that edge.
    """
    behind = np.linalg.norm(starts, axis=1) > 90
    trial = _within_cone(_about_other_pole(starts, behind), behind, max_theta)
    best = trial.copy()
    best_power = np.zeros(len(starts))
    reach = np.full(len(starts), spacing)  # The longest step that each may take.
    arm = ARM * spacing
    going = np.arange(len(starts))
    for _ in range(_ITERATIONS):
        points = _about_other_pole(trial[going, None] + arm * _STENCIL, behind[going, None])
        power = power_at(Directions.true_view(points[..., 0], points[..., 1]))
        better = power[:, 0] >= best_power[going] * (1 - 1e-9)
        gained = going[better]
        best[gained] = trial[gained]
        best_power[gained] = power[better, 0]
        reach[going[~better]] /= 3

        # Go on from a trial that gained power, and retry a third of the step to one that lost it.
        gradient, hessian = _derivatives(np.log(power + 1e-300))
        _follow_edge(gradient, hessian, trial[going] / arm, behind[going], max_theta / arm, 180 / arm)
        newton_step = arm * _newton_step(gradient, hessian, reach[going] / arm, precision.slope)
        shorter_step = (trial - best)[going] / 3
        trial[going] = best[going] + np.where(better[:, None], newton_step, shorter_step)
        trial = _within_cone(trial, behind, max_theta)
        going = np.flatnonzero(np.abs(trial - best).max(axis=1) >= precision.step * spacing)
        if not going.size:
            break
    best[np.abs(best) < 1e-5 * spacing] = 0  # On a pole φ would be rounding.
    has_arrived = np.ones(len(starts), dtype=bool)
    has_arrived[going] = False
    return _about_other_pole(best, behind), best_power, has_arrived


def _within_cone(points: Real, behind: Mask, max_theta: float) -> Real:
    """Move the points that lie beyond `max_theta` back onto it, at the same φ."""
    radius = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
    allowed = np.where(behind, np.maximum(radius, 180 - max_theta), np.minimum(radius, max_theta))
    return points * (allowed / radius)[:, None]


def _about_other_pole(points: Real, behind: Mask) -> Real:
    """Rewrite the points that are `behind` about the other pole, at the same φ. Doing so twice restores them."""
    if not behind.any():
        return points
    x, y = np.moveaxis(points, -1, 0)
    other = (180 - np.hypot(x, y)) * np.exp(1j * np.arctan2(y, x))
    return np.where(behind[..., None], np.stack([other.real, other.imag], axis=-1), points)


def _derivatives(values: Real) -> tuple[Real, Real]:
    """The gradient and the Hessian at the centre of `_STENCIL`, in units of its arm, from the `values` on it."""
    centre, east, west, north, south, north_east, south_west = values.T
    gradient = np.stack([east - west, north - south], axis=1) / 2
    along_x = east + west - 2 * centre
    along_y = north + south - 2 * centre
    mixed = (north_east + south_west - 2 * centre - along_x - along_y) / 2
    return gradient, np.stack([along_x, mixed, mixed, along_y], axis=1).reshape(-1, 2, 2)


def _follow_edge(gradient: Real, hessian: Real, points: Real, behind: Mask, edge: float, half_turn: float) -> None:
    """Where the power rises out of the cone, keep only the derivatives along its `edge`. All angles are in arms."""
    radius = np.linalg.norm(points, axis=1)
    theta = np.where(behind, half_turn - radius, radius)
    for place in np.flatnonzero((theta > edge - 1e-6) & (radius > 1)):
        radial = points[place] / radius[place]
        radial_slope = gradient[place] @ radial
        if (radial_slope < 0) == behind[place]:
            along = np.array([-radial[1], radial[0]])
            curvature = along @ hessian[place] @ along - radial_slope / radius[place]
            gradient[place] = along * (gradient[place] @ along)
            hessian[place] = curvature * np.outer(along, along) - np.outer(radial, radial)


def _newton_step(gradient: Real, hessian: Real, reach: Real, least_slope: float) -> Real:
    """The step uphill, which is no longer than `reach` along either axis of curvature."""
    curvature, axes = np.linalg.eigh(hessian)
    slope = np.einsum("nij,ni->nj", axes, gradient)
    # Along a level ridge there is no slope but rounding, and nowhere to go.
    slope[np.abs(slope) < least_slope] = 0
    least_curvature = np.abs(slope) / reach[:, None] + 1e-300  # Keeps the step within reach.
    return np.einsum("nij,nj->ni", axes, slope / np.maximum(-curvature, least_curvature))

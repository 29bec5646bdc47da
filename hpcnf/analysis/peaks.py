"""The largest value of a function of direction, found between the nodes of a grid that shows every lobe.

Directions here are points (θ cos φ, θ sin φ) in degrees, which are regular at the pole. At −z they are
not, so a lobe in the rear hemisphere is climbed in the same points about that pole.
"""

from collections.abc import Callable

import numpy as np

from hpcnf.model.arrays import Mask, Real
from hpcnf.model.directions import Directions

_STARTS = 6  # The most lobes that are climbed.
_ITERATIONS = 12
_SCALLOP = 0.1  # A lobe whose best node is below this share of the highest power cannot be the peak.
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])


def find_peak(
    power_at: Callable[[Directions], Real], maxima: Real, spacing: float, max_theta: float
) -> tuple[Real, float]:
    """Return the point and the power of the peak within `max_theta`.

    `maxima` are rows of (power, x, y) at the nodes of a grid, which are `spacing` degrees apart.
    """
    if not maxima.size or maxima[:, 0].max() == 0:
        return np.zeros(2), 0.0
    starts, behind = _starting_points(maxima, spacing)
    tops, powers = _climb(power_at, starts, behind, spacing, max_theta)
    winner = int(np.argmax(np.round(powers / (powers.max() or 1.0), 9)))
    tops[np.abs(tops) < 1e-6] = 0  # On a pole φ would be rounding.
    return _about_other_pole(tops, behind)[winner], float(powers[winner])


def _starting_points(maxima: Real, spacing: float) -> tuple[Real, Mask]:
    """One node on each of the highest lobes, as a point about its nearer pole, and whether that pole is −z."""
    # Rounded, so that equal lobes are taken in the same order however the ranks summed them.
    level = np.round(maxima[:, 0] / maxima[:, 0].max(), 9)
    is_high = level > _SCALLOP
    x, y = maxima[is_high, 1:].T
    candidates = np.stack([x, y], axis=1)[np.lexsort((y, x, -level[is_high]))]
    behind = np.linalg.norm(candidates, axis=1) > 90
    candidates = _about_other_pole(candidates, behind)

    starts: list[Real] = []
    starts_behind = []
    while candidates.size and len(starts) < _STARTS:
        starts.append(candidates[0])
        starts_behind.append(behind[0])
        distance = np.linalg.norm(candidates - candidates[0], axis=1)
        on_other_lobe = (distance > 1.5 * spacing) | (behind != behind[0])
        candidates = candidates[on_other_lobe]
        behind = behind[on_other_lobe]
    return np.array(starts), np.array(starts_behind)


def _climb(
    power_at: Callable[[Directions], Real], starts: Real, behind: Mask, spacing: float, max_theta: float
) -> tuple[Real, Real]:
    """Climb from all `starts` at once, by Newton's method on the log of power. Return the tops and their powers."""
    best = starts.copy()
    best_power = np.zeros(len(starts))
    trial = starts.copy()
    reach = np.full(len(starts), spacing)  # The longest step that each may take.
    arm = spacing / 200  # The step of the finite differences.
    for _ in range(_ITERATIONS):
        points = _about_other_pole(trial[:, None] + arm * _STENCIL, behind[:, None])
        power = power_at(Directions.true_view(points[..., 0], points[..., 1]))
        better = power[:, 0] >= best_power * (1 - 1e-9)
        best[better] = trial[better]
        best_power[better] = power[better, 0]
        reach[~better] /= 3

        # Go on from a trial that gained power, and retry a third of the step to one that lost it.
        newton_step = arm * _newton_step(np.log(power + 1e-300), reach / arm)
        shorter_step = (trial - best) / 3
        trial = best + np.where(better[:, None], newton_step, shorter_step)
        trial = _within_cone(trial, behind, max_theta)
        if np.abs(trial - best).max() < 1e-6 * spacing:
            break
    return best, best_power


def _within_cone(points: Real, behind: Mask, max_theta: float) -> Real:
    """Move the points that lie beyond `max_theta` back onto it, at the same φ."""
    radius = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
    allowed = np.where(behind, np.maximum(radius, 180 - max_theta), np.minimum(radius, max_theta))
    return points * (allowed / radius)[:, None]


def _about_other_pole(points: Real, behind: Mask) -> Real:
    """Rewrite the points that are `behind` about the other pole, at the same φ. Doing so twice restores them."""
    x, y = np.moveaxis(points, -1, 0)
    other = (180 - np.hypot(x, y)) * np.exp(1j * np.arctan2(y, x))
    return np.where(behind[..., None], np.stack([other.real, other.imag], axis=-1), points)


def _newton_step(values: Real, reach: Real) -> Real:
    """The step uphill from the centre of `_STENCIL`, given the `values` on it.

    The step is in units of the stencil's arm, and is no longer than `reach` along either axis of curvature.
    """
    centre, east, west, north, south, north_east, south_west = values.T
    gradient = np.stack([east - west, north - south], axis=1) / 2
    along_x = east + west - 2 * centre
    along_y = north + south - 2 * centre
    mixed = (north_east + south_west - 2 * centre - along_x - along_y) / 2
    hessian = np.stack([along_x, mixed, mixed, along_y], axis=1).reshape(-1, 2, 2)
    curvature, axes = np.linalg.eigh(hessian)
    slope = np.einsum("nij,ni->nj", axes, gradient)
    # Along a level ridge there is no slope but rounding, and nowhere to go.
    slope[np.abs(slope) < 1e-11] = 0
    least_curvature = np.abs(slope) / reach[:, None] + 1e-300  # Keeps the step within reach.
    return np.einsum("nij,nj->ni", axes, slope / np.maximum(-curvature, least_curvature))

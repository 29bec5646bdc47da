"""The largest value of a function of direction, found between the nodes of a grid that shows every lobe.

Directions here are points (θ cos φ, θ sin φ) in degrees, which are regular at the pole. At −z they are
not, so a lobe in the rear hemisphere is climbed in the same points about that pole.
"""

from collections.abc import Callable

import numpy as np

from hpcnf.model.arrays import Mask, Real
from hpcnf.model.directions import Directions

_STARTS, _ITERATIONS = 6, 12
_SCALLOP = 0.1  # A lobe whose best node is below this share of the highest power cannot be the peak.
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])


def find_peak(
    power_at: Callable[[Directions], Real], maxima: Real, spacing: float, max_theta: float
) -> tuple[Real, float]:
    """The point and the power of the peak within `max_theta`. `maxima` are rows of (power, x, y) at nodes that are
    `spacing` degrees apart."""
    if not maxima.size or maxima[:, 0].max() == 0:
        return np.zeros(2), 0.0
    # Rounded, so that equal lobes are taken in the same order however the ranks summed them.
    level = np.round(maxima[:, 0] / maxima[:, 0].max(), 9)
    order = np.lexsort((maxima[:, 2], maxima[:, 1], -level))
    left = maxima[order[level[order] > _SCALLOP], 1:]
    behind = np.linalg.norm(left, axis=1) > 90
    left, sides = _from_behind(left, behind), []
    starts: list[Real] = []
    while left.size and len(starts) < _STARTS:
        starts.append(left[0])
        sides.append(behind[0])
        apart = (np.linalg.norm(left - left[0], axis=1) > 1.5 * spacing) | (behind != behind[0])
        left, behind = left[apart], behind[apart]
    behind = np.array(sides)

    best, best_power = np.array(starts), np.zeros(len(starts))
    trial, reach, probe = best.copy(), np.full(len(starts), spacing), spacing / 200
    for _ in range(_ITERATIONS):
        points = _from_behind(trial[:, None] + probe * _STENCIL, behind[:, None])
        power = power_at(Directions.true_view(points[..., 0], points[..., 1]))
        better = power[:, 0] >= best_power * (1 - 1e-9)
        best[better], best_power[better] = trial[better], power[better, 0]
        reach[~better] /= 3
        step = np.where(
            better[:, None], probe * _newton_step(np.log(power + 1e-300), reach / probe), (trial - best) / 3
        )
        trial = best + step
        radius = np.maximum(np.linalg.norm(trial, axis=1), 1e-300)
        trial *= (np.where(behind, np.maximum(radius, 180 - max_theta), np.minimum(radius, max_theta)) / radius)[
            :, None
        ]
        if np.abs(trial - best).max() < 1e-6 * spacing:
            break
    winner = int(np.argmax(np.round(best_power / (best_power.max() or 1.0), 9)))
    best[np.abs(best) < 1e-6] = 0  # On a pole φ would be rounding.
    return _from_behind(best, behind)[winner], float(best_power[winner])


def _from_behind(points: Real, behind: Mask) -> Real:
    """Those that are `behind` as points about the other pole, at the same φ."""
    x, y = np.moveaxis(points, -1, 0)
    other = (180 - np.hypot(x, y)) * np.exp(1j * np.arctan2(y, x))
    return np.where(behind[..., None], np.stack([other.real, other.imag], axis=-1), points)


def _newton_step(values: Real, reach: Real) -> Real:
    """Uphill from the stencil's centre, in units of its arm, and no further than `reach` along either axis."""
    centre, east, west, north, south, north_east, south_west = values.T
    gradient = np.stack([east - west, north - south], axis=1) / 2
    along_x, along_y = east + west - 2 * centre, north + south - 2 * centre
    mixed = (north_east + south_west - 2 * centre - along_x - along_y) / 2
    curvature, axes = np.linalg.eigh(np.stack([along_x, mixed, mixed, along_y], axis=1).reshape(-1, 2, 2))
    slope = np.einsum("nij,ni->nj", axes, gradient)
    # Along a level ridge there is no slope but rounding, and nowhere to go.
    slope[np.abs(slope) < 1e-11] = 0
    return np.einsum("nij,nj->ni", axes, slope / np.maximum(-curvature, np.abs(slope) / reach[:, None] + 1e-300))

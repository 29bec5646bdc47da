"""The highest side lobe anywhere in a cone of directions."""

from typing import NamedTuple

import numpy as np

from hpcnf.analysis.main_lobe import MainLobe
from hpcnf.analysis.peaks import ARM, ROUGH, PowerAt, climb, first_highest, highest_apart
from hpcnf.model.arrays import Real
from hpcnf.model.directions import Directions

_STARTS = 16  # The lobes that are climbed together.
_ROUNDS = 4
_WINDOW_SCALLOP = 0.7  # The least share of a lobe's power that its best node in the main lobe's window has.
_SURVEY_SCALLOP = 0.6  # After the first round, only the survey's nodes above this share of the best lobe are tried.


class SideLobe(NamedTuple):
    """A side lobe's direction, and its power over the peak's. It may still rise at the region's edge."""

    direction: Directions
    power: float
    is_on_edge: bool


def highest_side_lobe(
    power_at: PowerAt, main_lobe: MainLobe, maxima: Real, spacing: float, max_theta: float
) -> SideLobe | None:
    """Climb the side lobes that may be the highest within `max_theta`. None if there is no side lobe.

    The survey's `maxima`, rows of (power, θ cos φ, θ sin φ), show the distant lobes. It is too coarse to tell the
    nearest from the main lobe, so those come from that lobe's window. All powers are over the peak's.
    """
    near = main_lobe.side_lobe_nodes()
    far = maxima[main_lobe.is_side_lobe(_directions(maxima[:, 1:]), maxima[:, :1])[:, 0]]
    near = near[near[:, 0] > _WINDOW_SCALLOP * near[:, 0].max(initial=0)]
    longest_step = max(spacing / 2, main_lobe.window.step)
    starts = highest_apart(np.concatenate([near, far]), longest_step, _ROUNDS * _STARTS)
    edge = max_theta if max_theta == 180 else max_theta - 2 * ARM * longest_step  # The pattern may end at the edge.

    best = None
    while starts.size:
        tops, powers = climb(power_at, starts[:_STARTS, 1:], longest_step, edge, ROUGH)
        is_side_lobe = main_lobe.is_side_lobe(_directions(tops), powers[:, None])[:, 0]
        winner = first_highest(np.where(is_side_lobe, powers, 0))
        if is_side_lobe[winner] and (best is None or powers[winner] > best.power * (1 + 1e-9)):
            direction = _directions(tops[winner, None])
            best = SideLobe(direction, float(powers[winner]), edge < 180 and direction.theta[0, 0] > edge - 1e-6)
        starts = starts[_STARTS:]
        if best:
            starts = starts[starts[:, 0] > _SURVEY_SCALLOP * best.power]
    return best


def _directions(points: Real) -> Directions:
    return Directions.true_view(points[:, :1], points[:, 1:])

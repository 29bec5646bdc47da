"""The highest side lobe anywhere in a cone of directions."""

from typing import NamedTuple

import numpy as np

from hpcnf.analysis.cut_figures import FLOOR, WEAK
from hpcnf.analysis.main_lobe import MainLobe
from hpcnf.analysis.peaks import ARM, ROUGH, PowerAt, climb, first_highest, highest_apart
from hpcnf.model.arrays import Mask, Real
from hpcnf.model.directions import Directions

_NEAR_STARTS = 6  # The window shows levels well, so few of its lobes need climbing.
_ROUNDS = (12, 36, 144)  # The lobes that are climbed together, the highest first.
_SCALLOP = 0.35  # After the first round, only nodes above this share of the best lobe so far are tried.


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
    longest_step = max(spacing / 2, main_lobe.step)
    candidates = _candidates(main_lobe, maxima, spacing, longest_step)
    edge = max_theta if max_theta == 180 else max_theta - 2 * ARM * longest_step  # The pattern may end at the edge.

    best = None
    tried = 0
    for count in _ROUNDS:
        starts = highest_apart(candidates, longest_step, tried + count)[tried:]
        if not starts.size:
            break
        tried += count
        tops, powers, has_arrived = climb(power_at, starts[:, 1:], longest_step, edge, ROUGH)
        is_side_lobe = main_lobe.is_side_lobe(_directions(tops), powers[:, None])[:, 0]
        is_side_lobe |= has_arrived & (powers < WEAK) & (powers > FLOOR)
        winner = first_highest(np.where(is_side_lobe, powers, 0))
        if is_side_lobe[winner] and (best is None or powers[winner] > best.power * (1 + 1e-9)):
            direction = _directions(tops[winner, None])
            best = SideLobe(direction, float(powers[winner]), edge < 180 and direction.theta[0, 0] > edge - 1e-6)
            candidates = candidates[candidates[:, 0] > _SCALLOP * best.power]
    return best


def _candidates(main_lobe: MainLobe, maxima: Real, spacing: float, apart: float) -> Real:
    """The nodes on side lobes. Well inside the window its own serve, if it is finer than the survey."""
    surveyed = maxima[main_lobe.is_side_lobe(_directions(maxima[:, 1:]), maxima[:, :1])[:, 0]]
    nodes = main_lobe.side_lobe_nodes()
    shoulders = highest_apart(main_lobe.shoulder_nodes(), apart, _NEAR_STARTS)
    if main_lobe.step >= spacing:
        return np.concatenate([nodes, shoulders, surveyed])

    def is_inside(rows: Real) -> Mask:
        return main_lobe.is_well_inside(_directions(rows[:, 1:]))[:, 0]

    inner = is_inside(nodes)
    near = highest_apart(nodes[inner], apart, _NEAR_STARTS)
    return np.concatenate([near, shoulders, nodes[~inner], surveyed[~is_inside(surveyed)]])


def _directions(points: Real) -> Directions:
    return Directions.true_view(points[:, :1], points[:, 1:])

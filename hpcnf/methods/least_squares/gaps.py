"""The parts of the period that no sample is near.

A fit is not determined in a wide gap. Round the scan, the field is taken as zero, as it is by every planar
transform: samples of zero are added there. Unlike a period that lies inside a round scan, this keeps all its samples.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.irregular.outline import Outline
from hpcnf.methods.least_squares.lattice import Lattice, survey
from hpcnf.methods.least_squares.points import Points
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Mask, Real
from hpcnf.model.units import decibels, format_length
from hpcnf.parallel.rank_group import RankGroup

# Distances from the nearest sample, in wavelengths along the plane.
_NEAREST_ZERO = 0.3  # No zero is added closer than this.
_GAP = 0.6  # A gap starts here.
WIDEST_BRIDGE = 1.0  # The fit spans a gap up to this radius. Beyond, noise in it would grow by over 30 dB.

_RIM = 1.5  # Wavelengths inside the outline within which a gap is a notch in the edge, not a hole.
_STEP_UP = 2.1  # Wavelengths of height between opposite sides, above which a wall joins them.


@dataclass(frozen=True)
class Hole:
    """The worst of `count` gaps inside the scan.

    Its centre is in metres, its `radius` in wavelengths, and the highest `level` round it in dB of the peak.
    """

    x: float
    y: float
    radius: float
    level: float
    count: int

    def describe(self, wavelength: float) -> str:
        across = format_length(2 * self.radius * wavelength, 3)
        x, y = format_length(self.x, 3), format_length(self.y, 3)
        among = f" (the worst of {self.count:,})" if self.count > 1 else ""
        return (
            f"the samples leave a hole about {across} across at x = {x}, y = {y}{among}, "
            f"where the field is {self.level:.0f} dB of the peak"
        )


@dataclass(frozen=True, eq=False)
class Gaps:
    """The gaps of a period, and the points (point, 3) at which the field is therefore taken as zero."""

    zeros: Real  # This rank's share of those that fill the wide gaps.
    has_zeros: bool  # Whether any rank has some.
    walls: Real  # These close the surface where the period's opposite sides differ much in height.
    covered: float  # The share of the period that the samples stand for.
    filled: Hole | None  # Of the wide holes, the one in the strongest field.
    bridged: Hole | None  # Of the other holes, the widest.


def find_gaps(points: Points, period: Period, outline: Outline, wavelength: float, group: RankGroup) -> Gaps:
    """Find the gaps among all ranks' `points`, which lie in the period. Only the `zeros` differ between ranks."""
    lattice = survey(points, period, wavelength, group)
    bands = lattice.bands
    distance = lattice.distance
    is_gap = distance > _GAP
    is_wide = bands.regions_with(is_gap, seeds=distance > WIDEST_BRIDGE)
    is_zero = bands.dilated(is_wide) & (distance > _NEAREST_ZERO)

    is_hole = is_gap.copy()
    gap_nodes = lattice.position[is_gap]
    is_hole[is_gap] = np.minimum(outline.depth(gap_nodes), period.depth(gap_nodes)) > _RIM * wavelength
    is_rim_of_hole = (distance <= WIDEST_BRIDGE) & bands.dilated(is_hole)
    zeros, covered = group.allreduce_sum(np.array([is_zero.sum(), (~is_zero | is_rim_of_hole).sum()])).tolist()

    return Gaps(
        zeros=np.column_stack([lattice.position[is_zero], lattice.z[is_zero]]),
        has_zeros=zeros > 0,
        walls=_walls(lattice, period, wavelength),
        covered=covered / math.prod(bands.shape),
        filled=_worst_hole(lattice, is_hole & is_wide, badness=lattice.power),
        bridged=_worst_hole(lattice, is_hole & ~is_wide, badness=distance),
    )


def _worst_hole(lattice: Lattice, holes: Mask, badness: Real) -> Hole | None:
    """Of the connected parts of `holes`, the one that holds the node of most `badness`."""
    bands = lattice.bands
    labels, count = bands.regions(holes)
    if not count:
        return None
    worst = labels == bands.value_at(labels, bands.argmax(np.where(holes, badness, -1)))
    row, column = bands.argmax(np.where(worst, lattice.distance, -1))
    own_highest = [lattice.distance[worst].max(initial=0), lattice.power[worst].max(initial=0)]
    radius, power, peak = bands.group.allreduce_max(np.array([*own_highest, lattice.power.max(initial=0)])).tolist()
    level = decibels(math.sqrt(power / (peak or 1.0)))
    return Hole(float(lattice.x[column]), float(lattice.y[row]), radius=radius, level=level, count=count)


def _walls(lattice: Lattice, period: Period, wavelength: float) -> Real:
    """Upright rows of points (point, 3) on the period's sides, wherever opposite sides differ much in height.

    Without them, a wave could run along a tilted scan and out through the step at its side, and meet no sample.
    """
    end_columns, end_rows = lattice.bands.border(lattice.z)
    along_y = np.column_stack([np.full_like(lattice.y, period.low[0]), lattice.y])
    along_x = np.column_stack([lattice.x, np.full_like(lattice.x, period.low[1])])
    feet = np.concatenate([along_y, along_x])
    low, high = np.sort(np.hstack([end_columns, end_rows]), axis=0)
    walls = [np.empty((0, 3))]
    for n in np.flatnonzero(high - low > _STEP_UP * wavelength):
        heights = np.linspace(low[n], high[n], math.ceil(2 * (high[n] - low[n]) / wavelength) + 1)[1:-1]
        walls.append(np.column_stack([np.tile(feet[n], (heights.size, 1)), heights]))
    return np.concatenate(walls)

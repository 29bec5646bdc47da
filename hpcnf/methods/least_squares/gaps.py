"""The parts of the period that no sample is near.

A fit is not determined in a wide gap. Round the scan, the field is taken as zero, as it is by every planar
transform: samples of zero are added there. Unlike a period that lies inside a round scan, this keeps all its samples.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.irregular.outline import Outline
from hpcnf.methods.least_squares.points import STEP, Points
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Mask, Real
from hpcnf.model.units import decibels, format_length
from hpcnf.parallel.rank_group import RankGroup

# Distances from the nearest sample, in wavelengths along the plane.
_NEAREST_ZERO = 0.3  # No zero is added closer than this.
_GAP = 0.6  # A gap starts here.
WIDEST_BRIDGE = 1.0  # The fit spans a gap up to this radius. Beyond, noise in it would grow by over 30 dB.
_SEARCH = 1.5  # Beyond this, a rough distance will do.

_RIM = 1.5  # Wavelengths inside the outline within which a gap is a notch in the edge, not a hole.
_STEP_UP = 2.1  # Wavelengths of height between opposite sides, above which a wall joins them.
_NEIGHBOURS = np.ones((3, 3), dtype=bool)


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

    zeros: Real  # These fill the wide gaps.
    walls: Real  # These close the surface where the period's opposite sides differ much in height.
    covered: float  # The share of the period that the samples stand for.
    filled: Hole | None  # Of the wide holes, the one in the strongest field.
    bridged: Hole | None  # Of the other holes, the widest.


@dataclass(frozen=True, eq=False)
class _Lattice:
    """An even grid over the period, whose nodes' (x, y) are `position` (y, x, 2).

    For each node (y, x) it has the `distance` to the nearest sample in wavelengths, and the `z` and `power` of the
    samples there.
    """

    position: Real
    distance: Real
    z: Real
    power: Real


def find_gaps(points: Points, period: Period, outline: Outline, wavelength: float, group: RankGroup) -> Gaps:
    """Find the gaps among all ranks' `points`, which lie in the period. The answer is the same on every rank."""
    from scipy import ndimage

    lattice = _survey(points, period, wavelength, group)
    distance = lattice.distance
    is_gap = distance > _GAP
    is_wide = ndimage.binary_propagation(distance > WIDEST_BRIDGE, _NEIGHBOURS, is_gap)
    is_zero = ndimage.binary_dilation(is_wide, _NEIGHBOURS) & (distance > _NEAREST_ZERO)

    is_hole = is_gap.copy()
    gap_nodes = lattice.position[is_gap]
    is_hole[is_gap] = np.minimum(outline.depth(gap_nodes), period.depth(gap_nodes)) > _RIM * wavelength
    is_rim_of_hole = (distance <= WIDEST_BRIDGE) & ndimage.binary_dilation(is_hole, _NEIGHBOURS)

    return Gaps(
        zeros=np.column_stack([lattice.position[is_zero], lattice.z[is_zero]]),
        walls=_walls(lattice, period, wavelength),
        covered=float(np.mean(~is_zero | is_rim_of_hole)),
        filled=_worst_hole(lattice, is_hole & is_wide, badness=lattice.power),
        bridged=_worst_hole(lattice, is_hole & ~is_wide, badness=distance),
    )


def _survey(points: Points, period: Period, wavelength: float, group: RankGroup) -> _Lattice:
    """Lay a lattice over the period, and combine what each rank's points say about its nodes."""
    from scipy import ndimage

    columns, rows = (math.ceil(side / (STEP * wavelength)) for side in period.size)
    position = np.stack(np.meshgrid(*period.axes((rows, columns))), axis=-1)
    cell = period.size / (columns, rows)

    count, z_sum, power_sum = group.allreduce_sum(_sums_in_cells(points, period, rows, columns))
    rough_distance, nearest = ndimage.distance_transform_edt(count == 0, cell[::-1], return_indices=True)
    z = z_sum[*nearest] / count[*nearest]
    power = power_sum[*nearest] / count[*nearest]

    search = _SEARCH * wavelength
    distance = group.allreduce_min(_distances(points, period, position, search))
    distance = np.where(np.isinf(distance), np.maximum(rough_distance, search), distance)
    return _Lattice(position, distance / wavelength, z, power)


def _sums_in_cells(points: Points, period: Period, rows: int, columns: int) -> Real:
    """The number of points in each cell, the sum of their z and that of their power. Shape (3, y, x)."""
    cell = period.size / (columns, rows)
    column, row = ((points.position[:, :2] - period.low) / cell).astype(np.int64).clip(0, (columns - 1, rows - 1)).T
    flat_index = row * columns + column
    sums = [np.bincount(flat_index, values, rows * columns) for values in (None, points.position[:, 2], points.power)]
    return np.array(sums, dtype=np.float64).reshape(3, rows, columns)


def _distances(points: Points, period: Period, nodes: Real, limit: float) -> Real:
    """The distance from `nodes` (y, x, 2) to the nearest of these points or their repeats; infinite above `limit`."""
    from scipy.spatial import KDTree

    distance = np.full(nodes.shape[:2], np.inf)
    if not len(points):
        return distance
    from_corner = (points.position[:, :2] - period.low).clip(0, np.nextafter(period.size, 0))
    # Only the rows within the limit of this rank's slab are searched, counting round the period.
    y = from_corner[:, 1]
    above_first_near_row = (nodes[:, 0, 1] - period.low[1] - y.min() + limit) % period.size[1]
    is_near = above_first_near_row <= np.ptp(y) + 2 * limit
    tree = KDTree(from_corner, balanced_tree=False, boxsize=period.size)
    distance[is_near] = tree.query(nodes[is_near] - period.low, distance_upper_bound=limit)[0]
    return distance


def _worst_hole(lattice: _Lattice, holes: Mask, badness: Real) -> Hole | None:
    """Of the connected parts of `holes`, the one that holds the node of most `badness`."""
    from scipy import ndimage

    labels, count = ndimage.label(holes, _NEIGHBOURS)
    if not count:
        return None
    worst = labels == labels.flat[np.argmax(np.where(holes, badness, -1))]
    distance = lattice.distance[worst]
    x, y = lattice.position[worst][distance.argmax()]
    level = decibels(math.sqrt(lattice.power[worst].max() / (lattice.power.max() or 1.0)))
    return Hole(float(x), float(y), radius=float(distance.max()), level=level, count=count)


def _walls(lattice: _Lattice, period: Period, wavelength: float) -> Real:
    """Upright rows of points (point, 3) on the period's sides, wherever opposite sides differ much in height.

    Without them, a wave could run along a tilted scan and out through the step at its side, and meet no sample.
    """
    position, z = lattice.position, lattice.z
    first_and_last_column = position[:, 0], z[:, 0], z[:, -1]
    first_and_last_row = position[0], z[0], z[-1]
    walls = [np.empty((0, 3))]
    for axis, (nodes, first_z, last_z) in enumerate((first_and_last_column, first_and_last_row)):
        feet = nodes.copy()
        feet[:, axis] = period.low[axis]
        for foot, low, high in zip(feet, np.minimum(first_z, last_z), np.maximum(first_z, last_z), strict=True):
            if high - low > _STEP_UP * wavelength:
                heights = np.linspace(low, high, math.ceil(2 * (high - low) / wavelength) + 1)[1:-1]
                walls.append(np.column_stack([np.tile(foot, (heights.size, 1)), heights]))
    return np.concatenate(walls)

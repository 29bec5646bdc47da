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
_GAP = 0.6
WIDEST_BRIDGE = 1.0
"""The fit spans a gap up to this radius. Beyond, noise in it would grow by over 30 dB."""
_SEARCH = 1.5
_NEAREST_ZERO = 0.3

_RIM = 1.5  # Wavelengths inside the outline within which a gap is a notch in the edge, not a hole.
_STEP_UP = 2.1  # Wavelengths of height between opposite sides, above which a wall joins them.
_NEIGHBOURS = np.ones((3, 3), dtype=bool)


@dataclass(frozen=True)
class Hole:
    """One of `count` gaps, with its `radius` in wavelengths and the highest `level` round it in dB of the peak."""

    x: float
    y: float
    radius: float
    level: float
    count: int

    def describe(self, wavelength: float) -> str:
        x, y, across = (format_length(each, 3) for each in (self.x, self.y, 2 * self.radius * wavelength))
        among = f" (the worst of {self.count:,})" * (self.count > 1)
        return (
            f"the samples leave a hole about {across} across at x = {x}, y = {y}{among}, "
            f"where the field is {self.level:.0f} dB of the peak"
        )


@dataclass(frozen=True, eq=False)
class Gaps:
    """`zeros` (point, 3) fill the wide gaps, and `covered` is the share of the period that the samples stand for.
    `walls` are zeros too: they close the surface where the period's opposite sides differ much in height.

    Of the gaps inside the scan, `filled` is the wide one in the strongest field, and `bridged` the widest other one.
    """

    zeros: Real
    walls: Real
    covered: float
    filled: Hole | None
    bridged: Hole | None


def find_gaps(points: Points, period: Period, outline: Outline, wavelength: float, group: RankGroup) -> Gaps:
    """From each rank's `points`, which lie in the period. The answer is the same on all."""
    from scipy import ndimage

    columns, rows = (math.ceil(side / (STEP * wavelength)) for side in period.size)
    x, y = period.axes((rows, columns))
    lattice = np.stack(np.meshgrid(x, y), axis=-1)
    cell = period.size / (columns, rows)

    column, row = ((points.position[:, :2] - period.low) / cell).astype(np.int64).clip(0, (columns - 1, rows - 1)).T
    place = row * columns + column
    sums = [np.bincount(place, values, rows * columns) for values in (None, points.position[:, 2], points.power)]
    count, z, power = group.allreduce_sum(np.array(sums, dtype=np.float64)).reshape(3, rows, columns)
    roughly, nearest = ndimage.distance_transform_edt(count == 0, cell[::-1], return_indices=True)
    z, power = (values[*nearest] / count[*nearest] for values in (z, power))
    distance = group.allreduce_min(_distances(points, period, lattice, _SEARCH * wavelength))
    distance = np.where(np.isinf(distance), np.maximum(roughly, _SEARCH * wavelength), distance) / wavelength

    gap = distance > _GAP
    wide = ndimage.binary_propagation(distance > WIDEST_BRIDGE, _NEIGHBOURS, gap)
    zero = ndimage.binary_dilation(wide, _NEIGHBOURS) & (distance > _NEAREST_ZERO)
    inside = gap.copy()
    inside[gap] = np.minimum(outline.depth(lattice[gap]), period.depth(lattice[gap])) > _RIM * wavelength

    def worst(region: Mask, measure: Real) -> Hole | None:
        labels, found = ndimage.label(region, _NEIGHBOURS)
        if not found:
            return None
        own = labels == labels.flat[np.argmax(np.where(region, measure, -1))]
        centre = lattice[own][distance[own].argmax()]
        level = decibels(math.sqrt(power[own].max() / (power.max() or 1.0)))
        return Hole(float(centre[0]), float(centre[1]), float(distance[own].max()), level, found)

    covered = float(np.mean(~zero | (distance <= WIDEST_BRIDGE) & ndimage.binary_dilation(inside, _NEIGHBOURS)))
    return Gaps(
        np.column_stack([lattice[zero], z[zero]]),
        _walls(lattice, z, period, wavelength),
        covered,
        worst(wide & inside, power),
        worst(inside & ~wide, distance),
    )


def _walls(lattice: Real, z: Real, period: Period, wavelength: float) -> Real:
    """Without them, a wave could run along a tilted scan and out through the step at its side, and meet no sample."""
    walls = [np.empty((0, 3))]
    for axis, (places, near, far) in enumerate(((lattice[:, 0], z[:, 0], z[:, -1]), (lattice[0], z[0], z[-1]))):
        for place, low, high in zip(places.copy(), np.minimum(near, far), np.maximum(near, far), strict=True):
            if high - low > _STEP_UP * wavelength:
                place[axis] = period.low[axis]
                heights = np.linspace(low, high, math.ceil(2 * (high - low) / wavelength) + 1)[1:-1]
                walls.append(np.column_stack([np.tile(place, (heights.size, 1)), heights]))
    return np.concatenate(walls)


def _distances(points: Points, period: Period, lattice: Real, limit: float) -> Real:
    """From the lattice (y, x, 2) to the nearest of these points, or of their repeats. Infinite above `limit`."""
    from scipy.spatial import KDTree

    distance = np.full(lattice.shape[:2], np.inf)
    if len(points):
        own = (points.position[:, :2] - period.low).clip(0, np.nextafter(period.size, 0))
        above = (lattice[:, 0, 1] - period.low[1] - own[:, 1].min() + limit) % period.size[1]
        near = above <= np.ptp(own[:, 1]) + 2 * limit
        tree = KDTree(own, balanced_tree=False, boxsize=period.size)
        distance[near] = tree.query(lattice[near] - period.low, distance_upper_bound=limit)[0]
    return distance

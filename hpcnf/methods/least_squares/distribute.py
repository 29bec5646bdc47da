"""The division of the points among ranks, as slabs of y, and what the ranks must learn about all points."""

import math

import numpy as np

from hpcnf.geometry.irregular.outline import Outline, hull_points
from hpcnf.methods.least_squares.points import Points, cell_indices
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Real
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup

_BINS = 4096  # Of y. A slab is a run of whole bins.


def exchange_into_slabs(points: Points, period: Period, group: RankGroup, cell: float | None = None) -> Points:
    """Give each rank an equal share of all ranks' points, as a slab of y. No slab cuts a square of the side `cell`."""
    if group.size == 1:
        return points
    height = period.size[1]
    cell = cell or height / _BINS
    cells_a_bin = math.ceil(height / cell / _BINS)
    bins = (cell_indices(points, period, cell)[:, 1] // cells_a_bin).clip(0, _BINS).astype(np.int64)

    histogram = group.allreduce_sum(np.bincount(bins, minlength=_BINS + 1))
    slabs = contiguous_shares(histogram.astype(np.float64) + 1e-9, group.size)
    return Points.joined(group.alltoall([points.only((bins >= slab.start) & (bins < slab.stop)) for slab in slabs]))


def in_own_slab(position: Real, points: Points, group: RankGroup) -> Real:
    """The rows of `position`, which every rank has, that fall in the slab of this rank's `points`."""
    top = points.position[:, 1].max(initial=-np.inf)
    tops = np.maximum.accumulate(group.allgather(top))
    owner = np.searchsorted(tops[:-1], position[:, 1])
    return position[owner == group.rank]


def gather_outline(points: Points, group: RankGroup) -> Outline:
    """The outline of all ranks' points."""
    hulls = group.allgather(hull_points(points.position))
    return Outline.of(np.concatenate(hulls))


def gather_lowest_and_highest(points: Points, group: RankGroup) -> tuple[Real, Real]:
    """The (x, y, z) of the lowest and of the highest point of all ranks. Ties are settled by y, and then by x."""
    candidates = _lowest_and_highest(points.position)
    lowest, highest = _lowest_and_highest(np.concatenate(group.allgather(candidates)))
    return lowest, highest


def _lowest_and_highest(position: Real) -> Real:
    if not len(position):
        return position
    by_height = np.lexsort(position.T)
    return position[by_height[[0, -1]]]

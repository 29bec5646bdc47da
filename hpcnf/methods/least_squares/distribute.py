"""The division of the points among ranks, as slabs of y, and what the ranks must learn about all points."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from hpcnf.geometry.irregular.outline import Outline, hull_points
from hpcnf.methods.least_squares.points import Points, cell_indices
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Real
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup

# A slab is a run of whole bins of y.
_FEWEST_BINS = 4096
_BINS_PER_RANK = 32


def exchange_into_slabs(points: Points, period: Period, group: RankGroup, cell: float | None = None) -> Points:
    """Give each rank an equal share of all ranks' points, as a slab of y. No slab cuts a square of the side `cell`."""
    if group.size == 1:
        return points
    height = period.size[1]
    last_bin = max(_FEWEST_BINS, _BINS_PER_RANK * group.size)
    cell = cell or height / last_bin
    cells_a_bin = math.ceil(height / cell / last_bin)
    bins = (cell_indices(points, period, cell)[:, 1] // cells_a_bin).clip(0, last_bin).astype(np.int64)

    histogram = group.allreduce_sum(np.bincount(bins, minlength=last_bin + 1))
    slabs = contiguous_shares(histogram.astype(np.float64) + 1e-9, group.size)
    owner = np.searchsorted([slab.stop for slab in slabs], bins, side="right")
    by_owner = np.argsort(owner, kind="stable")
    bounds = np.searchsorted(owner[by_owner], np.arange(group.size + 1))
    parcels = [points.only(by_owner[first:stop]) if first < stop else None for first, stop in pairwise(bounds)]
    received = [parcel for parcel in group.alltoall(parcels) if parcel is not None]
    return Points.joined([points.only(slice(0)), *received])  # A rank may get none.


def in_own_slab(position: Real, points: Points, group: RankGroup) -> Real:
    """The rows of `position`, which every rank has, that fall in the slab of this rank's `points`."""
    top = points.position[:, 1].max(initial=-np.inf)
    tops = np.maximum.accumulate(group.allgather(top))
    owner = np.searchsorted(tops[:-1], position[:, 1])
    return position[owner == group.rank]


def gather_outline(points: Points, group: RankGroup) -> Outline:
    """The outline of all ranks' points."""
    return Outline.of(_gather_extremes(hull_points, points.position, group))


def gather_lowest_and_highest(points: Points, group: RankGroup) -> tuple[Real, Real]:
    """The (x, y, z) of the lowest and of the highest point of all ranks. Ties are settled by y, and then by x."""
    lowest, highest = _gather_extremes(_lowest_and_highest, points.position, group)
    return lowest, highest


def _gather_extremes(extremes: Callable[[Real], Real], position: Real, group: RankGroup) -> Real:
    """What `extremes` would pick from all ranks' positions, found by picking again from what it has picked."""
    return group.combine(extremes(position), lambda ours, theirs: extremes(np.concatenate([ours, theirs])))


def _lowest_and_highest(position: Real) -> Real:
    if not len(position):
        return position
    by_height = np.lexsort(position.T)
    return position[by_height[[0, -1]]]

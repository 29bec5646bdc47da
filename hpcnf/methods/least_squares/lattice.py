"""An even grid over the period, which tells how far each place is from the samples. Each rank keeps a band of it."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.methods.least_squares.bands import Bands
from hpcnf.methods.least_squares.limits import STEP
from hpcnf.methods.least_squares.points import Points
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Index, Real
from hpcnf.numerics.jit import compiled
from hpcnf.parallel.rank_group import RankGroup

_SEARCH = 1.5  # In wavelengths from the nearest sample. Beyond this, a rough distance will do.


@dataclass(frozen=True, eq=False)
class Lattice:
    """An even grid of nodes at `x` and `y`, which is divided into `bands`.

    For each node (y, x) of this rank's band it has the `distance` to the nearest sample in wavelengths, and the `z`
    and `power` of the samples there.
    """

    x: Real
    y: Real
    bands: Bands
    distance: Real
    z: Real
    power: Real

    @property
    def position(self) -> Real:
        """The (x, y) of the nodes of this rank's band, shape (y, x, 2)."""
        rows = self.bands.rows
        return _nodes(self.x, self.y[rows.start : rows.stop])


def survey(points: Points, period: Period, wavelength: float, group: RankGroup) -> Lattice:
    """Lay a lattice over the period, and combine what each rank's slab of points says about its nodes."""
    columns, rows = (math.ceil(side / (STEP * wavelength)) for side in period.size)
    bands = Bands((rows, columns), group)
    x, y = period.axes(bands.shape)

    sums = bands.collect(*_sums_in_cells(points, period, bands.shape), merge=np.add, start=0.0)
    rough_distance, z, power = nearest_filled_cells(sums, period.size / (columns, rows), bands)

    search = _SEARCH * wavelength
    distance = bands.collect(*_distances(points, period, x, y, search), merge=np.minimum, start=np.inf)
    distance = np.where(np.isinf(distance), np.maximum(rough_distance, search), distance)
    return Lattice(x, y, bands, distance / wavelength, z, power)


def _nodes(x: Real, y: Real) -> Real:
    return np.stack(np.meshgrid(x, y), axis=-1)


def _sums_in_cells(points: Points, period: Period, shape: tuple[int, int]) -> tuple[Index, Real]:
    """The rows that the points span, and in each of their cells the sums (3, y, x) of one, of z and of the power."""
    rows, columns = shape
    cell = period.size / (columns, rows)
    column, row = ((points.position[:, :2] - period.low) / cell).astype(np.int64).clip(0, (columns - 1, rows - 1)).T
    first = row.min(initial=rows)
    spanned = np.arange(first, row.max(initial=-1) + 1)
    flat_index = (row - first) * columns + column
    summed = None, points.position[:, 2], points.power
    sums = [np.bincount(flat_index, values, spanned.size * columns) for values in summed]
    return spanned, np.array(sums, dtype=np.float64).reshape(3, spanned.size, columns)


def _distances(points: Points, period: Period, x: Real, y: Real, limit: float) -> tuple[Index, Real]:
    """The rows within `limit` of these points or their repeats, and their nodes' distances (y, x) to the nearest.

    A distance above the limit is infinite.
    """
    from scipy.spatial import KDTree

    if not len(points):
        return np.arange(0), np.empty((0, x.size))
    from_corner = (points.position[:, :2] - period.low).clip(0, np.nextafter(period.size, 0))
    point_y = from_corner[:, 1]
    above_first_near_row = (y - period.low[1] - point_y.min() + limit) % period.size[1]
    near = np.flatnonzero(above_first_near_row <= np.ptp(point_y) + 2 * limit)
    tree = KDTree(from_corner, balanced_tree=False, boxsize=period.size)
    return near, tree.query(_nodes(x, y[near]) - period.low, distance_upper_bound=limit)[0]


def nearest_filled_cells(sums: Real, cell: Real, bands: Bands) -> Real:
    """For each cell, the distance to the nearest one that has points, and the means there. Shape (3, y, x).

    `sums` are the count and two sums in each cell, whose size is `cell` (x, y). A distance transform separates, so
    the nearest cell of each column is found first, and then the nearest of those. Ties go to the lower index.
    """
    in_column = bands.from_columns(_nearest_in_columns(bands.to_columns(sums)))
    rise = in_column[0] * (cell[1] / cell[0])  # In widths of a cell.
    column = _nearest_columns(np.ascontiguousarray(rise**2))
    nearest = np.take_along_axis(in_column, column[None], axis=2)
    nearest[0] = np.hypot(nearest[0] * cell[1], (column - np.arange(bands.shape[1])) * cell[0])
    return nearest


def _nearest_in_columns(sums: Real) -> Real:
    """For each cell, how many rows away the nearest filled cell of its column is, or infinity, and the means there."""
    is_filled = sums[0] > 0
    row = np.arange(len(is_filled), dtype=np.float64)[:, None]
    before = row - np.maximum.accumulate(np.where(is_filled, row, -np.inf))
    after = np.minimum.accumulate(np.where(is_filled, row, np.inf)[::-1])[::-1] - row
    nearest_row = np.where(before <= after, row - before, row + after).clip(min=0).astype(np.int64)
    nearest = np.take_along_axis(sums, nearest_row[None], axis=1)
    nearest[1:] /= np.maximum(nearest[0], 1)
    nearest[0] = np.minimum(before, after)
    return nearest


@compiled()
def _nearest_columns(height: Real) -> Index:
    """For each (row, x), the column c for which `height`[row, c] + (x − c)² is least. Some height must be finite.

    This follows the lower envelope of those parabolas, as in Felzenszwalb and Huttenlocher's distance transform.
    """
    rows, columns = height.shape
    nearest = np.empty((rows, columns), dtype=np.int64)
    lowest = np.zeros(columns, dtype=np.int64)  # The columns of the parabolas that form the envelope.
    takes_over = np.empty(columns)  # The x beyond which each is the lowest.
    for row in range(rows):
        count = 0
        for column in range(columns):
            if height[row, column] == np.inf:
                continue
            crossing = -np.inf
            while count:
                last = lowest[count - 1]
                crossing = ((height[row, column] - height[row, last]) / (column - last) + column + last) / 2
                if crossing > takes_over[count - 1]:
                    break
                count -= 1
            lowest[count] = column
            takes_over[count] = crossing
            count += 1
        place = 0
        for x in range(columns):
            while place + 1 < count and takes_over[place + 1] < x:
                place += 1
            nearest[row, x] = lowest[place]
    return nearest

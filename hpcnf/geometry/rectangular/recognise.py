"""Recognising a plane-rectangular scan."""

from itertools import starmap
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import (
    POSITION_TOLERANCE,
    Layout,
    MeantAsIrregular,
    NearlyRegular,
    check_departure,
    cluster,
    duplicate_error,
    typical_size,
    whole,
)
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Index, Real
from hpcnf.model.long_array import LongArray, run_of, runs
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted


class _FittedAxis(NamedTuple):
    """An even axis, and the `place` on it of each of the coordinates that it was fitted to."""

    values: Real
    place: Index


def recognise_grid(file: NearFieldFile, wavelength: float) -> Layout | None:
    """The layout of a plane-rectangular scan, or None if the samples are nothing like one."""
    if file.angles or file.size < 4:
        return None
    tolerance = POSITION_TOLERANCE * wavelength
    return _exact_grid(file, tolerance) or _fitted_grid(whole(file), tolerance)


def _exact_grid(file: NearFieldFile, tolerance: float) -> Layout | None:
    """A whole, flat grid whose lines each have one value, found a run at a time. Otherwise None."""
    if file.positions.span[2]:
        return None
    stated_x = stated_y = np.empty(0)
    for position in file.positions.pieces():
        stated_x = np.union1d(stated_x, position[:, 0])
        stated_y = np.union1d(stated_y, position[:, 1])
        if stated_x.size * stated_y.size > file.size:
            return None
    if stated_x.size * stated_y.size != file.size or min(stated_x.size, stated_y.size) < 2:
        return None

    x = _fit_axis(stated_x)
    y = _fit_axis(stated_y)
    if x is None or y is None or x.values.size != stated_x.size or y.values.size != stated_y.size:
        return None
    grid = Grid(x.values, y.values, float(file.positions[0][2]))
    departure = np.hypot(np.abs(grid.x - stated_x).max(), np.abs(grid.y - stated_y).max())
    if departure > min(tolerance, min(grid.steps) / 4):
        return None

    order = _order_on(grid, file)
    is_whole = all(piece.min() >= 0 for piece in order.pieces())
    return Layout(grid, order) if is_whole else None


def _order_on(grid: Grid, file: NearFieldFile) -> LongArray:
    """The file's sample at each of the grid's places, or −1."""
    step_x, step_y = grid.steps

    def placed(run: slice, position: Real) -> tuple[Index, Index]:
        column = np.rint((position[:, 0] - grid.x[0]) / step_x)
        row = np.rint((position[:, 1] - grid.y[0]) / step_y)
        place = (row * grid.x.size + column).astype(np.int64)
        return run_of(place), np.column_stack([place, np.arange(run.start, run.stop)])

    by_run = file.workspace.distributed(starmap(placed, file.positions.by_runs()))

    def samples_at(places: slice) -> Index:
        place, sample = by_run.get(run_of(places.start)).T
        order = np.full(places.stop - places.start, -1)
        order[place - places.start] = sample
        return order

    return file.workspace.collected(map(samples_at, runs(grid.size)))


def _fitted_grid(file: NearFieldFile, tolerance: float) -> Layout | None:
    """The grid that fits best. None if the samples are nothing like a grid, and an error if they are a faulty one."""
    position = file.position
    x = _fit_axis(position[:, 0])
    y = _fit_axis(position[:, 1])
    if x is None or y is None:
        return None
    place = y.place * x.values.size + x.place
    filled = np.unique(place)
    is_mostly_empty = 2 * filled.size < x.values.size * y.values.size
    is_mostly_repeats = 3 * filled.size < len(position)
    if is_mostly_empty or is_mostly_repeats:
        return None
    grid = Grid(x.values, y.values, float(np.median(position[:, 2])))
    try:
        check_departure(file, np.arange(file.size), grid.positions(grid.rows)[place], tolerance, step=min(grid.steps))
    except NearlyRegular as nearly:
        nearly.is_whole = filled.size == grid.size == file.size
        raise

    order = np.argsort(place, kind="stable")
    if filled.size < place.size:
        first_repeat = int(np.argmax(np.diff(place[order]) == 0))
        raise duplicate_error(file, order[first_repeat], order[first_repeat + 1])
    if filled.size < grid.size:
        is_sparse = grid.size - filled.size > max(grid.size / 5, 20)  # Such as a hexagonal lattice.
        if is_sparse or _is_cropped(grid, filled):
            raise MeantAsIrregular
        raise _missing_points_error(file, grid, filled)
    return Layout(grid, order)


def _fit_axis(coordinates: Real) -> _FittedAxis | None:
    """The even axis that fits the `coordinates` best, or None if they do not gather on one."""
    medians, sizes, _ = cluster(coordinates)
    lines = medians[2 * sizes >= typical_size(sizes)]  # A stray sample makes no line.
    if lines.size < 2:
        return None
    # The lines are numbered gap by gap, since the error of one rounded step would add up along a long axis.
    gaps = np.diff(lines)
    line_numbers = np.concatenate([[0], np.cumsum(np.rint(gaps / np.median(gaps)))])
    step, first = np.polyfit(line_numbers, lines, 1)
    place = np.rint((coordinates - first) / step)
    if np.ptp(place) > coordinates.size:
        return None
    values = first + step * np.arange(place.min(), place.max() + 1, dtype=np.float64)
    return _FittedAxis(values, (place - place.min()).astype(np.int64))


def _is_cropped(grid: Grid, filled: Index) -> bool:
    """Whether the `filled` places were cut to a round shape on purpose: no corner is there, and no line is broken."""
    is_filled = np.isin(np.arange(grid.size), filled).reshape(grid.y.size, grid.x.size)
    for axis in (0, 1):
        ends_in_line = np.diff(is_filled, axis=axis, prepend=False, append=False).sum(axis=axis)
        if ends_in_line.max() != 2:
            return False
    corners = is_filled[np.ix_([0, -1], [0, -1])]
    return not corners.any()


def _missing_points_error(file: NearFieldFile, grid: Grid, filled: Index) -> InputError:
    missing = np.setdiff1d(np.arange(grid.size), filled)
    row, column = divmod(int(missing[0]), grid.x.size)
    return InputError(
        f"{file.name}: the {grid.x.size} × {grid.y.size} grid is missing {counted(missing.size, 'point')}, "
        f"first at {file.frame.name_point(grid.x[column], grid.y[row])}. "
        f"The file ends at {file.locate(file.size - 1)}. "
        "Measure what is missing, or crop the scan to a whole rectangle."
    )

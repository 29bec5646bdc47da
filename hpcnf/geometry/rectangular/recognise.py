"""Recognising a plane-rectangular scan."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import (
    AS_IRREGULAR,
    POSITION_TOLERANCE,
    Layout,
    NotRegular,
    check_departure,
    cluster,
    duplicate_error,
    runs,
)
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, format_length


def recognise_grid(file: NearFieldFile, wavelength: float) -> Layout | None:
    if file.angles or len(file.position) < 4:
        return None
    tolerance = POSITION_TOLERANCE * wavelength
    return _exact_grid(file, tolerance) or _fitted_grid(file, tolerance)


def _fit_axis(values: Real) -> tuple[Real, Index] | None:
    """The even axis that fits `values` best, and each value's place on it."""
    centres, sizes, _ = cluster(values)
    lines = centres[2 * sizes >= np.median(np.repeat(sizes, sizes))]  # A stray sample makes no line.
    if lines.size < 2:
        return None
    # Counted gap by gap: the error of one rounded step would add up along a long axis.
    numbers = np.concatenate([[0], np.cumsum(np.rint(np.diff(lines) / np.median(np.diff(lines))))])
    step, first = np.polyfit(numbers, lines, 1)
    place = np.rint((values - first) / step)
    if np.ptp(place) > values.size:
        return None
    axis = first + step * np.arange(place.min(), place.max() + 1, dtype=np.float64)
    return axis, (place - place.min()).astype(np.int64)


def _is_cropped(filled: Mask) -> bool:
    """Whether the grid (y, x) was cut to a round shape on purpose: no corner is there, and no line is broken."""
    unbroken = all(np.diff(filled, axis=axis, prepend=False, append=False).sum(axis=axis).max() == 2 for axis in (0, 1))
    return unbroken and not filled[np.ix_([0, -1], [0, -1])].any()


def _exact_grid(file: NearFieldFile, tolerance: float) -> Layout | None:
    """A whole, flat grid whose lines each have one value, found in little time and memory. Otherwise None."""
    position = file.position
    lines = [np.unique(position[:, axis]) for axis in (0, 1)]
    if lines[0].size * lines[1].size != len(position) or min(map(len, lines)) < 2 or np.ptp(position[:, 2]):
        return None
    axes = [fit[0] for fit in map(_fit_axis, lines) if fit]
    if [axis.size for axis in axes] != [each.size for each in lines]:
        return None
    grid = Grid(axes[0], axes[1], float(position[0, 2]))
    departure = np.hypot(*(np.abs(axis - each).max() for axis, each in zip(axes, lines, strict=True)))
    if departure > min(tolerance, min(grid.steps) / 4):
        return None
    order = np.full(grid.size, -1)
    for run in runs(grid.size):
        column, row = (np.rint((position[run, axis] - axes[axis][0]) / grid.steps[axis]) for axis in (0, 1))
        order[(row * grid.x.size + column).astype(np.int64)] = np.arange(run.start, run.stop)
    return Layout(grid, order) if order.min() == 0 else None


def _fitted_grid(file: NearFieldFile, tolerance: float) -> Layout | None:
    """None if the samples are nothing like a grid; an error if they are a faulty one."""
    position = file.position
    across, up = _fit_axis(position[:, 0]), _fit_axis(position[:, 1])
    if across is None or up is None:
        return None
    (x, column), (y, row) = across, up
    place = row * x.size + column
    filled = np.unique(place)
    if 2 * filled.size < x.size * y.size or 3 * filled.size < len(position):
        return None
    grid = Grid(x, y, float(np.median(position[:, 2])))
    check_departure(file, np.arange(len(position)), grid.positions(grid.rows)[place], tolerance, step=min(grid.steps))

    order = np.argsort(place, kind="stable")
    if filled.size < place.size:
        twin = int(np.argmax(np.diff(place[order]) == 0))
        raise duplicate_error(file, order[twin], order[twin + 1])
    if filled.size < grid.size:
        sparse = grid.size - filled.size > max(grid.size / 5, 20)  # Such as a hexagonal lattice.
        if sparse or _is_cropped(np.isin(np.arange(grid.size), filled).reshape(y.size, x.size)):
            raise NotRegular
        hole_row, hole_column = divmod(int(np.setdiff1d(np.arange(grid.size), filled)[0]), x.size)
        raise InputError(
            f"{file.name}: the {x.size} × {y.size} grid is missing {counted(grid.size - filled.size, 'point')}, "
            f"first at x = {format_length(x[hole_column])}, y = {format_length(y[hole_row])}. "
            f"The file ends at {file.locate(len(position) - 1)}. "
            f"Measure what is missing, or crop the scan to a whole rectangle; {AS_IRREGULAR}"
        )
    return Layout(grid, order)

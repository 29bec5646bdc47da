"""Where a scan's samples were meant to be. An archive holds only where they were."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.recognise import irregular_layout
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.recognition import recognise
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.extras import NominalTable
from hpcnf.model.arrays import Index, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_length, wavelength_of

_SAME_PLACE = 0.01  # Wavelengths.
_FURTHEST = 32.0  # Wavelengths from its nominal position, beyond which a sample's is taken to be mistaken.
_MOST_STEP_RATIO = 8.0  # Of a grid's steps in x and in y.


@dataclass(frozen=True, eq=False)
class Nominal:
    """The scan that was meant. Place i of its `geometry` was measured as the real scan's sample `order[i]`.

    `position` (sample, 3) is the nominal one of each of the real scan's samples.
    """

    geometry: Geometry
    order: Index
    position: Real


def find_nominal(scan: Scan, table: NominalTable | None) -> Nominal:
    """Take the job's `table`, or else the regular scan that the samples depart from, or else a grid that they fit."""
    geometry = scan.geometry
    if table:
        return _from_table(scan, table)
    if scan.departure:
        return Nominal(geometry, np.arange(geometry.size), geometry.positions(geometry.rows))
    if not geometry.is_irregular:
        raise InputError(
            f"the extras of least_squares show the effect of position errors, and this {geometry.kind} scan has none. "
            "Remove [extras], or list other intended positions in extras.nominal."
        )
    nominal = _fitted_grid(geometry.positions(geometry.rows))
    if nominal is None:
        raise InputError(
            "the extras of least_squares need to know where each sample was meant to be, and these do not all lie "
            "within half a step of the points of one whole grid. List the positions in a file, as in "
            'nominal = "scan.npz" under [extras]: the arrays position and nominal_position, or the columns x, y, z, '
            "nominal_x, nominal_y and nominal_z of a CSV file."
        )
    return nominal


def _from_table(scan: Scan, table: NominalTable) -> Nominal:
    wavelength = wavelength_of(scan.frequency[-1])
    error = np.linalg.norm(table.real - table.nominal, axis=1)
    if error.max(initial=0) > _FURTHEST * wavelength:
        raise InputError(
            f"{table.name}: sample {error.argmax()} lies {format_length(error.max(), 3)} from its nominal position. "
            "Check that both are in metres, and in one order."
        )
    position = table.nominal[_rows_of_samples(scan, table, wavelength)]
    no_field = LongArray.of(np.empty((len(position), 0)))
    file = NearFieldFile(
        f"the nominal positions of {table.name}",
        format="arrays",
        frequency=scan.frequency,
        positions=LongArray.of(position),
        field=lambda _: no_field,
        components=(0, 1),
    )
    try:
        layout = recognise(file, wavelength)
    except InputError:  # Such as a grid that lacks a point.
        layout = irregular_layout(file, wavelength)
    geometry, order = layout.geometry, layout.long_order[:]
    if geometry.is_irregular:  # The recognised one cannot be sent to other ranks.
        geometry = Scatter.surveyed(order.size, position[order].__getitem__)
    return Nominal(geometry, order, position)


def _rows_of_samples(scan: Scan, table: NominalTable, wavelength: float) -> Index:
    """The table's row for each sample. An archive has an order of its own, so the real positions pair them."""
    from scipy.spatial import KDTree

    geometry = scan.geometry
    stated = scan.departure.stated(slice(0, geometry.size)) if scan.departure else geometry.positions(geometry.rows)
    distance, rows = KDTree(table.real, balanced_tree=False).query(stated)
    if distance.max() > _SAME_PLACE * wavelength:
        x, y, z = map(format_length, stated[distance.argmax()])
        raise InputError(
            f"{table.name} does not list the scan's sample at x = {x}, y = {y}, z = {z}. Give the real positions as "
            "the archive holds them, in metres."
        )
    return np.asarray(rows, dtype=np.int64)


def _fitted_grid(position: Real) -> Nominal | None:
    """The whole grid that the samples were meant for, if that is beyond doubt.

    Samples that are stored line by line may be a step or two off. Others must be nearest to their own points.
    """
    by_y = np.argsort(position[:, 1], kind="stable")
    for shape in _grid_shapes(position):
        lines = by_y.reshape(shape)
        by_y_and_x = np.take_along_axis(lines, np.argsort(position[lines, 0], axis=1), axis=1).ravel()
        for order, most_steps_off in ((np.arange(len(position)), 2.0), (by_y_and_x, 0.5)):
            grid = _best_grid(position[order].reshape(*shape, 3))
            if grid.x[1] <= grid.x[0] or grid.y[1] <= grid.y[0]:
                continue
            nominal = np.empty_like(position)
            nominal[order] = grid.positions(grid.rows)
            if (np.abs(position - nominal)[:, :2] < most_steps_off * np.array(grid.steps)).all():
                return Nominal(grid, order, nominal)
    return None


def _grid_shapes(position: Real) -> Iterator[tuple[int, int]]:
    """The (lines, columns) of the grids that have as many points, and likely steps. The squarest steps come first."""
    count = len(position)
    width, height, _ = np.ptp(position, axis=0)
    divisors = [each for each in range(3, math.isqrt(count) + 1) if count % each == 0]
    shapes = {shape for each in divisors for shape in ((each, count // each), (count // each, each))}

    def step_ratio(shape: tuple[int, int]) -> float:
        ratio = float(width / (shape[1] - 1) / (height / (shape[0] - 1)))
        return max(ratio, 1 / ratio)

    return (shape for shape in sorted(sorted(shapes), key=step_ratio) if step_ratio(shape) <= _MOST_STEP_RATIO)


def _best_grid(position: Real) -> Grid:
    """The even, flat grid that is nearest to `position` (line, column, 3), by least squares."""

    def even_axis(means: Real) -> Real:
        number = np.arange(means.size, dtype=np.float64)
        step, first = np.polyfit(number, means, 1)
        return float(first) + float(step) * number

    x, y, z = position.transpose(2, 0, 1)
    return Grid(even_axis(x.mean(axis=0)), even_axis(y.mean(axis=1)), float(z.mean()))

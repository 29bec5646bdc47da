"""Giving each sweep its position: from the names of the files, from a list, or from a stated grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.quantities import Units
from hpcnf.formats.reading import Hints
from hpcnf.formats.sweeps.names import (
    Number,
    by_pattern,
    coordinates_in,
    in_numerical_order,
    labelled,
    numbers_in,
    shared_start,
    stem_of,
    varying,
)
from hpcnf.formats.sweeps.position_list import PositionList
from hpcnf.formats.text.titles import Column
from hpcnf.model.arrays import Index, Real
from hpcnf.model.units import counted

_MOST_GRID_POINTS = 4_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedSweeps:
    """The `files` of one pass over a scan, and the `coordinates` of their sweeps in turn, in metres and degrees.

    `source` names what states those. With `one_each`, a file must hold a single sweep. Where the files hold both
    polarisations, the pass is the sweeps that are `taken`, of one `polarisation`.
    """

    files: list[Entry]
    coordinates: dict[str, Real]
    source: str
    one_each: bool
    taken: Index | None = None
    polarisation: str = ""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    unitless: bool = False

    @property
    def size(self) -> int:
        return len(next(iter(self.coordinates.values())))

    @property
    def name(self) -> str:
        return name_of(self.files) + (f" at polarisation {self.polarisation}" if self.polarisation else "")

    def only(self, chosen: Index) -> "PlacedSweeps":
        """Keep these of the files, which hold one sweep each."""
        coordinates = {name: values[chosen] for name, values in self.coordinates.items()}
        return replace(self, files=_picked(self.files, chosen), coordinates=coordinates)


def name_of(files: Sequence[Entry]) -> str:
    """Name files by what their names share, as in scan/*.s2p."""
    names = [file.name for file in files]
    if len(names) == 1:
        return names[0]
    start = shared_start(names)
    end = shared_start([name[len(start) :][-80:][::-1] for name in names])[::-1]
    return f"{start}*{end}"


def _picked(files: list[Entry], chosen: Index) -> list[Entry]:
    return [files[number] for number in chosen]


def _in_si_units(
    placed: PlacedSweeps, name: str, columns: Sequence[Column], values: Sequence[Real], hints: Hints
) -> PlacedSweeps:
    units = Units(name, hints)
    coordinates = units.coordinates(columns, [each.copy() for each in values])
    return replace(
        placed,
        coordinates=coordinates,
        notes=(*placed.notes, *units.notes),
        cautions=(*placed.cautions, *units.cautions),
        unitless=units.unitless,
    )


def _passes(placed: PlacedSweeps, others: list[Number]) -> list[PlacedSweeps]:
    """Part the files that go over the positions several times by another number in their names, as in pol0, pol90."""
    times = round(placed.size / _distinct_positions(placed))
    parting = next((number for number in reversed(others) if number.distinct.size == times), None)
    if times == 1 or parting is None:
        return [placed]
    return [placed.only(np.flatnonzero(parting.values == value)) for value in parting.distinct]


def _distinct_positions(placed: PlacedSweeps) -> int:
    return len(np.unique(np.column_stack(list(placed.coordinates.values())), axis=0))


def placed_by_names(files: list[Entry], hints: Hints) -> list[PlacedSweeps]:
    """Take the positions from the names of files that have one pattern."""
    name = name_of(files)
    numbers = numbers_in(files)
    found = coordinates_in(name, numbers, hints.coordinates)
    columns = [column for column, _ in found]
    values = [number.values for _, number in found]
    example = files[len(files) // 3]
    stated = ", ".join(f"{column.name} = {number.values[len(files) // 3]:g}" for column, number in found)
    note = f"took the positions from the names, as {stated} from {example.name.rpartition('/')[2]}"
    placed = PlacedSweeps(files=files, coordinates={}, source="their names", one_each=True, notes=(note,))
    if not hints.coordinates:
        placed = _reviewed(placed, name, found, hints)
    placed = _in_si_units(placed, name, columns, values, hints)
    return _passes(placed, [number for number in numbers if all(number is not used for _, used in found)])


def _reviewed(placed: PlacedSweeps, name: str, found: list[tuple[Column, Number]], hints: Hints) -> PlacedSweeps:
    """Make sure that numbers which may be angles or mere indices are not taken for lengths unawares."""
    moving = varying([number for _, number in found])
    if any(column.unit for column, number in found if number in moving):
        return placed
    if all(number.is_index for number in moving):
        raise InputError(
            f"{name}: the numbers in the names count up from 0 or 1, as a grid's indices do. State that grid in their "
            "order, as in --grid x=10mm --grid y=10mm. If they are coordinates, name them with --coordinates."
        )
    if len(varying(list(labelled([number for _, number in found]).values()))) > 1:
        return placed
    could_be_metres = max(np.abs(number.values).max() for number in moving) < 10
    if not hints.unit("length") and not could_be_metres:
        raise InputError(
            f"{name}: the names do not say what their numbers are. If they are x and then y, give their unit, as in "
            "--units mm. If not, name them, as in --coordinates 'y[mm],x[mm]' or 'theta[deg],phi[deg]'."
        )
    return replace(placed, notes=(f"{placed.notes[0]}; --coordinates gives another order",))


def _in_sequence(files: list[Entry], size: int) -> list[list[Entry]]:
    """Put files in the order of their numbers, as one pass over `size` positions, or as two of the same length."""
    numbers = varying(numbers_in(files))
    order = in_numerical_order(numbers, len(files))
    for number in numbers if len(files) != size else ():
        in_first = number.values[order] == number.distinct[0]
        if number.distinct.size == 2 and 2 * np.count_nonzero(in_first) == len(files):
            return [_picked(files, order[in_first]), _picked(files, order[~in_first])]
    return [_picked(files, order)]


def _sequence_note(files: list[Entry], source: str) -> str:
    first, last = (file.name.rpartition("/")[2] for file in (files[0], files[-1]))
    span = f", from {first} to {last}," if len(files) > 1 else ""
    return f"gave the sweeps in turn{span} the positions of {source}"


def placed_in_order(files: list[Entry], listed: PositionList, hints: Hints) -> list[PlacedSweeps]:
    """Give the sweeps of files that have one pattern the positions of a list, in turn."""
    passes = []
    for own in _in_sequence(files, len(listed)):
        note = _sequence_note(own, listed.name)
        placed = PlacedSweeps(files=own, coordinates={}, source=listed.name, one_each=False, notes=(note,))
        placed = _in_si_units(placed, listed.name, listed.columns, list(listed.values), hints)
        passes += _by_polarisation(placed, np.array(listed.polarisations))
    return passes


def _by_polarisation(placed: PlacedSweeps, polarisations: NDArray[np.str_]) -> list[PlacedSweeps]:
    names = np.unique(polarisations).tolist()
    if len(names) > 2:
        raise InputError(f"{placed.source} lists {len(names)} polarisations. Keep the sweeps and the rows of two.")
    if len(names) < 2:
        return [placed]
    return [replace(placed, taken=np.flatnonzero(polarisations == name), polarisation=name) for name in names]


def placed_as_listed(files: list[Entry], listed: PositionList, hints: Hints) -> list[PlacedSweeps]:
    """Give files the positions that a list has beside their names. It may serve several folders."""
    rows: dict[str, int] = {}
    for row, file_name in enumerate(listed.file_names):
        if rows.setdefault(_key(file_name), row) != row:
            raise InputError(f"{listed.name} lists {file_name} twice. Remove the row that is wrong.")
    # The folders of a list that was made on another computer may be named otherwise here.
    by_own_name = {key.rpartition("/")[2]: row for key, row in rows.items()}
    if len(by_own_name) == len(rows):
        rows = by_own_name

    def row_of(file: Entry) -> int | None:
        key = _key(file.name)
        return rows.get(key, rows.get(key.rpartition("/")[2]))

    matched = [file for file in files if row_of(file) is not None]
    lacking = set(range(len(listed))).difference(map(row_of, matched))
    if lacking:
        raise InputError(
            f"{listed.name} lists {listed.file_names[min(lacking)]}, which is not among the files "
            f"({counted(len(lacking), 'such name')}). Add the file, or remove its row."
        )

    def place(own: list[Entry]) -> PlacedSweeps:
        note = f"took the positions from {listed.name}, by the names of the files"
        placed = PlacedSweeps(files=own, coordinates={}, source=listed.name, one_each=True, notes=(note,))
        values = listed.values[:, np.array([row_of(file) for file in own])]
        return _in_si_units(placed, listed.name, listed.columns, list(values), hints)

    together = place(matched)
    if len(set(listed.polarisations)) > 1:
        return _by_polarisation(together, np.array(listed.polarisations)[[row_of(file) or 0 for file in matched]])
    if together.size < 1.5 * _distinct_positions(together):
        return [together]
    return [each for own in by_pattern(matched) for each in _passes(place(own), numbers_in(own))]


def _key(name: str) -> str:
    """Reduce a file's name to its own folder and its stem."""
    return "/".join(stem_of(name.replace("\\", "/")).split("/")[-2:])


def placed_on_grid(files: list[Entry], hints: Hints) -> list[PlacedSweeps]:
    """Give the sweeps the positions of --grid: by two indices in their files' names, or else in turn."""
    axes = hints.grid_axes()
    numbers = numbers_in(files)
    by_label = labelled(numbers)
    indices = [number for number in numbers if number.distinct.size > 2]
    if set(axes) <= set(by_label):
        indices = [by_label[name] for name in axes]
    elif len(indices) > 2:
        indices = [number for number in indices if not number.is_counter]
    if len(indices) == 2 and indices[0].distinct.size * indices[1].distinct.size <= 1.2 * len(files):
        placed = _placed_by_indices(files, indices, hints)
        return _passes(placed, [number for number in numbers if number not in indices])

    (slow_name, slow), (fast_name, fast) = ((name, np.asarray(values)) for name, values in axes.items())
    if not slow.ndim or not fast.ndim:
        raise InputError(f"--grid: {name_of(files)} does not show its shape. Give START:STOP:STEP for each axis.")
    if slow.size * fast.size > _MOST_GRID_POINTS:
        raise InputError(f"--grid has {slow.size:,} × {fast.size:,} points, which is too many for sweeps. Correct it.")
    fast_values = np.tile(fast, (slow.size, 1))
    if hints.snake:
        fast_values[1::2] = fast[::-1]
    coordinates = {slow_name: np.repeat(slow, fast.size), fast_name: fast_values.ravel()}
    return [
        PlacedSweeps(
            files=own, coordinates=coordinates, source="--grid", one_each=False, notes=(_sequence_note(own, "--grid"),)
        )
        for own in _in_sequence(files, fast_values.size)
    ]


def _placed_by_indices(files: list[Entry], indices: list[Number], hints: Hints) -> PlacedSweeps:
    coordinates = {}
    axes = hints.grid_axes()
    slow_rank = np.searchsorted(indices[0].distinct, indices[0].values)
    for (name, axis), number in zip(axes.items(), indices, strict=True):
        count = number.distinct.size
        if np.ptp(np.diff(number.distinct)) > 1e-6 * np.ptp(number.distinct):
            raise InputError(f"{name_of(files)}: a whole line of {name} has no files. Add them.")
        values = (np.arange(count) - (count - 1) / 2) * axis if isinstance(axis, float) else axis
        if values.size != count:
            raise InputError(
                f"--grid has {values.size} values of {name}, but the names {name_of(files)} have {count}. Give the "
                "axes in the order of the numbers in the names, with a value for each."
            )
        rank = np.searchsorted(number.distinct, number.values)
        if hints.snake and number is indices[1]:
            rank = np.where(slow_rank % 2, count - 1 - rank, rank)
        coordinates[name] = values[rank]
    note = f"took the numbers in the names as indices along {' and then '.join(axes)}"
    return PlacedSweeps(files=files, coordinates=coordinates, source="--grid", one_each=True, notes=(note,))

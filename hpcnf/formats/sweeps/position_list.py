"""A table that lists where the sweeps of a scan were taken: a row for each, in their order or with its file's name."""

import re
import sys
from array import array
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.reading import Hints, check_sizes
from hpcnf.formats.sweeps.analyser import ROW, cells_of, separator_of, titles_in
from hpcnf.formats.sweeps.names import given_columns
from hpcnf.formats.sweeps.rows import blocks_of
from hpcnf.formats.text.attitude import attitude_column, check_no_heading, whole_attitude
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.titles import ANGLES, CHANNEL, LENGTHS, Column, read_title, unit_named
from hpcnf.model.arrays import Real

_NUMBER = re.compile(r"\s*[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,2})?\s*", re.IGNORECASE)
_FILE_TITLE = re.compile(r"file|^name$|^path$", re.IGNORECASE)
_COUNTER_TITLE = re.compile(
    r"\W*(index|idx|n|nr|no|num|number|id|(point|sweep|sample)[\W_]*(nr|no|id|index)?)\W*", re.I
)
_FILE_NAME = re.compile(r".\.(s\d+p|ts|csv|txt|dat|prn|cti|citi)(\.gz)?\s*$", re.IGNORECASE)
_MOST_HEAD_LINES = 200
_LONGEST_TITLES = 2000


@dataclass(frozen=True, eq=False)
class PositionList:
    """The `values` (column, row) of the coordinates in these `columns`.

    `file_names` and the probe's `polarisations` are empty unless the table has them.
    """

    name: str
    columns: list[Column]
    values: Real
    file_names: list[str]
    polarisations: list[str]

    def __len__(self) -> int:
        return self.values.shape[1]


def _coordinate(title: str) -> Column | None:
    column = read_title(title)
    return column if column and not column.part and column.name in (*LENGTHS, *ANGLES) else None


def _is_channel(title: str) -> bool:
    column = read_title(title)
    return column is not None and column.name == CHANNEL


def _coordinates_titled(line: str) -> list[Column | None]:
    """Parse a line of titles. The result is empty unless it names two coordinates or more."""
    columns = [_coordinate(title) for title in titles_in(line)] if len(line) < _LONGEST_TITLES else []
    return columns if len({column.name for column in columns if column}) > 1 else []


def is_position_list(start: bytes) -> bool:
    """Tell whether a text is a table of coordinates with no field."""
    for line in decode(start, "cp1252").split("\n")[:_MOST_HEAD_LINES]:
        if not ROW.match(line) and _coordinates_titled(line):
            return not any(column and column.part for column in map(read_title, titles_in(line)))
    return False


class _Table:
    """The rows of a list as they are read. Lines above the first row may hold the titles, and then the units."""

    def __init__(self, name: str, hints: Hints) -> None:
        self._name = name
        self._given = given_columns(hints.coordinates) if hints.coordinates else []
        self.columns = [column for column, _ in self._given]
        self.values = array("d")
        self.file_names: list[str] = []
        self.polarisations: list[str] = []
        self._file_place: int | None = None
        self._channel_place: int | None = None
        self._counter_place: int | None = None
        self._last_count = -np.inf
        self._separator: str | None = None
        self._width = 0

    def add(self, number: int, line: str) -> None:
        if self._width:
            if line.strip(' \t,;"') and not line.lstrip().startswith(("#", "!", "%", "END", "End")):
                self._add_row(number, cells_of(line, self._separator))
            return
        separator = separator_of(line)
        cells = cells_of(line, separator)
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        is_damaged_row = numbers and not self._given and 0 <= len(self.columns) - len(cells) <= 1
        if line.lstrip().startswith(("#", "!", "%")) or not (numbers > 1 or is_damaged_row):
            self._add_heading(line)
            return
        self._begin(number, cells)
        self._separator = separator
        self._width = len(cells)
        self._add_row(number, cells)

    def _add_heading(self, line: str) -> None:
        titles = titles_in(line)
        if columns := _coordinates_titled(line):
            attitude = whole_attitude(titles) if {"x", "y"} <= {column.name for column in columns if column} else {}
            check_no_heading(self._name, attitude)
            columns = [attitude.get(place, column) for place, column in enumerate(columns)]
            self.columns = self.columns if self._given else columns
            self._file_place = next((place for place, title in enumerate(titles) if _FILE_TITLE.search(title)), None)
            channels = (place for place, title in enumerate(titles) if _is_channel(title) and place not in attitude)
            self._channel_place = next(channels, None)
            counters = (place for place, title in enumerate(titles) if _COUNTER_TITLE.fullmatch(title))
            self._counter_place = None if self._given else next(counters, None)
        elif not self._given:
            for place, (column, title) in enumerate(zip(self.columns, titles, strict=False)):
                if column and not column.unit and unit_named(title):
                    with_unit = f"{column.name} [{unit_named(title)}]"
                    self.columns[place] = _coordinate(with_unit) or attitude_column(with_unit)

    def _begin(self, number: int, cells: list[str]) -> None:
        if not self.columns:
            raise InputError(
                f"{self._name} has no titles of coordinates above line {number}. Name its columns in order, as in "
                "--coordinates 'x[mm],y[mm]', with - for one to pass over."
            )
        names = [column.name for column in self.columns if column]
        if len(set(names)) < len(names) or len(cells) != len(self.columns):
            raise InputError(
                f"{self._name}, line {number}: the row has {len(cells)} cells, under {len(self.columns)} titles that "
                f"name {', '.join(names)}. Name each column once with --coordinates, with - for one to pass over."
            )
        named = (place for place, cell in enumerate(cells) if _FILE_NAME.search(cell))
        self._file_place = next(named, self._file_place)

    def _add_row(self, number: int, cells: list[str]) -> None:
        is_whole = len(cells) == self._width
        used = [cell for cell, column in zip(cells, self.columns, strict=False) if column]
        if not is_whole or not all(map(_NUMBER.fullmatch, used)):
            raise InputError(
                f"{self._name}, line {number} is not a position in {self._width} cells, as the first row is. Correct "
                "the line, or copy the file again."
            )
        self.values.extend(float(cell.replace(",", ".")) for cell in used)
        if self._file_place is not None and self._file_place < self._width:
            self.file_names.append(cells[self._file_place].strip())
        if self._channel_place is not None and self._channel_place < self._width:
            self.polarisations.append(sys.intern(re.sub(r"[.,]0*$", "", cells[self._channel_place].strip())))
        if self._counter_place is not None and not self.file_names:
            self._check_order(number, cells[self._counter_place])

    def _check_order(self, number: int, cell: str) -> None:
        """Refuse rows whose numbers do not ascend, since those may count either the sweeps or the places."""
        count = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else self._last_count
        if count < self._last_count:
            raise InputError(
                f"{self._name}, line {number}: the row is numbered {count:g}, after {self._last_count:g}. If those are "
                "the sweeps' numbers, sort the rows by them. If the rows are in the order of the sweeps, name the "
                "columns with --coordinates, as in --coordinates '-,x[mm],y[mm]', where - passes over the numbers."
            )
        self._last_count = count

    def finished(self) -> PositionList:
        columns = [column for column in self.columns if column]
        if not self.values or not np.isfinite(self.values).all():
            raise InputError(f"{self._name} lists no positions that can be read. Give a row to each, such as 10,20.")
        values = np.reshape(self.values, (-1, len(columns))).T.copy()
        if self._given:
            values *= np.array([[sign] for column, sign in self._given if column])
        return PositionList(self._name, columns, values, self.file_names, self.polarisations)


def read_position_list(file: Entry, hints: Hints) -> PositionList:
    table = _Table(file.name, hints)
    for block in blocks_of(file):
        for number, line in block.lines:
            table.add(number, line)
        check_sizes(file.name, samples=len(table.values) // 2)
    return table.finished()

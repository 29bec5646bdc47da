"""Turning the rows of a scan's files into sweeps of the field, which must all have the same frequencies."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.quantities import Units, as_complex, quoted_list
from hpcnf.formats.reading import Hints, check_sizes
from hpcnf.formats.sweeps.rows import ReadRows, Rows
from hpcnf.formats.text.titles import UNIT_SCALES, Column
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.units import counted, format_frequency

_SURVEYED_FILES = 24
_SAME_FREQUENCY = 1e-8
_NOT_MEASURED_DB = -199  # Analysers write zero, or −200 dB, for a parameter that they did not measure.


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepReader:
    """Reads any file of a scan, with what a survey of a few has found.

    The `band` is that of the file `first`, in Hz. `settled` maps columns to the same with their units filled in.
    """

    read_rows: ReadRows
    hints: Hints
    first: str
    band: Real
    components: tuple[str, ...]
    settled: dict[Column, Column]
    ends_lines: bool
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    def fields(self, file: Entry) -> Iterator[Complex]:
        """Yield the field (row, component) of a file's rows in turn. Together they make whole sweeps."""
        done = 0
        for rows in self.read_rows(file, self.hints):
            frequency_column, *parts = self._with_units(file, rows)
            self._check_frequencies(file, rows, rows.values[:, 0].real * UNIT_SCALES[frequency_column.unit], done)
            if rows.unended and self.ends_lines:
                raise InputError(
                    f"{file.name}, line {rows.lines[-1]}: the file ends within this line, as the others do not. Copy "
                    "it again or, if its last number is whole, end the line."
                )
            done += len(rows.lines)
            yield _field(parts, rows)
        if not done:
            raise _no_rows(file)
        if done % self.band.size:
            raise InputError(
                f"{file.name} ends after {done % self.band.size} of the {self.band.size} frequencies of a sweep in "
                f"{self.first}. If it is cut short, copy it again; otherwise measure this position again."
            )

    def _with_units(self, file: Entry, rows: Rows) -> list[Column]:
        columns = [self.settled.get(column, column) for column in rows.columns]
        lacks_unit = any(not column.unit and column.part in ("", "amplitude", "phase") for column in columns)
        if lacks_unit or _components(columns) != self.components:
            raise InputError(f"{file.name} has other columns than {self.first}. Save all files alike.")
        return columns

    def _check_frequencies(self, file: Entry, rows: Rows, frequency: Real, done: int) -> None:
        expected = self.band[(done + np.arange(frequency.size)) % self.band.size]
        differs = np.abs(frequency - expected) > _SAME_FREQUENCY * expected
        if differs.any():
            row = int(differs.argmax())
            begins_again = (done + row) % self.band.size == 0 and done + row > 0
            there = "has ended" if begins_again else f"has {format_frequency(expected[row])}"
            raise InputError(
                f"{file.name}, line {rows.lines[row]}: the frequency is {format_frequency(frequency[row])}, where the "
                f"first sweep in {self.first} {there}. All sweeps need the same frequencies: copy or measure the odd "
                "one again."
            )


def _no_rows(file: Entry) -> InputError:
    return InputError(f"{file.name} holds no sweep. Copy it again, or measure this position again.")


def _components(columns: Sequence[Column]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(column.name for column in columns if column.part))


def _field(parts: list[Column], rows: Rows) -> Complex:
    field = np.empty((len(_components(parts)), len(rows.lines)), dtype=np.complex128)
    values = iter(rows.values.T[1:])
    for out, (_, grouped) in zip(field, groupby(parts, key=lambda column: column.name), strict=True):
        own = list(grouped)
        as_complex(own, [next(values) if part.part == "complex" else next(values).real for part in own], out)
    return field.T


def _first_sweep(file: Entry, read_rows: ReadRows, hints: Hints) -> list[Rows]:
    """Read a file's rows until its first frequency comes again."""
    blocks: list[Rows] = []
    count = 0
    with closing(read_rows(file, hints)) as source:
        for rows in source:
            blocks.append(rows)
            if np.count_nonzero(rows.values[:, 0] == blocks[0].values[0, 0]) > (len(blocks) == 1):
                break
            count += len(rows.lines)
            check_sizes(file.name, frequencies=count)
    if not blocks:
        raise _no_rows(file)
    return blocks


def survey(name: str, files: Sequence[Entry], read_rows: ReadRows, hints: Hints) -> SweepReader:
    """Find the frequencies and the units of the scan `name` from a few files that are spread over it."""
    first_blocks = _first_sweep(files[0], read_rows, hints)
    ranges: dict[Column, tuple[float, float]] = {}
    ends_lines = False
    for number in np.unique(np.linspace(0, len(files) - 1, _SURVEYED_FILES).astype(int)):
        blocks = _first_sweep(files[number], read_rows, hints) if number else first_blocks
        ends_lines = ends_lines or (len(files) > 1 and not blocks[-1].unended)
        for rows in blocks:
            for column, values in zip(rows.columns, rows.values.T, strict=True):
                values = np.abs(values) if column.part == "complex" else values.real
                low, high = ranges.get(column, (np.inf, -np.inf))
                ranges[column] = min(low, float(values.min())), max(high, float(values.max()))
    _check_measured(name, ranges)

    units = Units(name, hints)
    settled = {column: _settled(column, units, *extremes) for column, extremes in ranges.items()}
    frequency = np.concatenate(
        [rows.values[:, 0].real * UNIT_SCALES[settled[rows.columns[0]].unit] for rows in first_blocks]
    )
    starts = np.flatnonzero(np.abs(frequency - frequency[0]) <= _SAME_FREQUENCY * frequency[0])
    band = frequency[: starts[1]] if starts.size > 1 else frequency
    parts = first_blocks[0].columns[1:]
    titles = quoted_list(list(dict.fromkeys(column.title for column in parts)), most=6)
    note = f"took {titles} of {counted(len(files), 'file')} as the field"
    if unused := first_blocks[0].unused:
        note += f", and passed over {quoted_list(unused, most=8)}"
    return SweepReader(
        read_rows=read_rows,
        hints=hints,
        first=files[0].name,
        band=band,
        components=_components(parts),
        settled=settled,
        ends_lines=ends_lines,
        notes=(note, *units.notes),
        cautions=units.cautions,
    )


def _settled(column: Column, units: Units, low: float, high: float) -> Column:
    if column.part:
        return units.settled(column, low, high)
    scale = float(units.frequencies(column, np.array([low]))[0]) / low
    unit = min(("Hz", "kHz", "MHz", "GHz", "THz"), key=lambda unit: abs(UNIT_SCALES[unit] / scale - 1))
    return Column(column.title, column.name, unit=unit)


def _check_measured(name: str, ranges: dict[Column, tuple[float, float]]) -> None:
    sizes = {column: extremes for column, extremes in ranges.items() if column.part not in ("", "phase")}
    if all(high <= _NOT_MEASURED_DB if each.unit == "dB" else low == high == 0 for each, (low, high) in sizes.items()):
        raise InputError(
            f"{name}: '{next(iter(sizes)).title}' is zero in every file that was looked at, so it was not measured. "
            "Name the S-parameter that was with --parameter, such as S12."
        )

"""Reading the chosen columns of a general table's rows, and saying what was passed over."""

from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import quoted_list
from hpcnf.formats.reading import Reading
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.columns import chosen_parameter
from hpcnf.formats.text.numbers import CellReader
from hpcnf.formats.text.row_kinds import ChannelColumn, channel_place, parameter_code, parameter_place
from hpcnf.formats.text.source import Source
from hpcnf.formats.text.table_layout import Layout
from hpcnf.formats.text.titles import CHANNEL, Column, read_title
from hpcnf.model.near_field_file import TABLE
from hpcnf.model.units import counted

_Cell = tuple[int, CellReader | None]
"""A value comes from a place in the row, and has a reader unless it is a plain number."""

_MOST_LISTED = 40


def read_rows(
    source: Source, layout: Layout, columns: dict[int, Column], reading: Reading, is_far_field: bool, channel: str = ""
) -> FileSamples:
    """Read a table's samples from these `columns`, which are given by their places. They may be of one `channel`."""
    rows = _Rows(source, layout, columns, reading, is_far_field, channel)
    hints = reading.hints
    if rows.parameter_place is None:
        if hints.parameter and not any(column.parameter for column in columns.values()):
            raise InputError(f"{source.name} names no S-parameter. Leave out --parameter.")
        return rows.samples(rows.collect())

    collector = rows.collect(hints.s_parameter)
    parameter = chosen_parameter(source.name, rows.parameters, hints)
    if parameter != hints.s_parameter:
        collector = rows.collect(parameter)
    samples = rows.samples(collector)
    others = ", ".join(sorted(rows.parameters - {parameter}))
    if not others or hints.parameter:
        return samples
    note = f"took the rows of {parameter}, and passed over those of {others}; --parameter chooses another"
    return replace(samples, notes=(note, *samples.notes))


def _could_be_component(title: str) -> bool:
    """Tell whether a title names part of a field, other than its total magnitude."""
    column = read_title(title)
    return column is not None and bool(column.part) and (column.part != "amplitude" or bool(column.name))


class _Rows:
    """The rows of a table. Once they are collected, `parameters` holds the S-parameters that they name."""

    def __init__(
        self,
        source: Source,
        layout: Layout,
        columns: dict[int, Column],
        reading: Reading,
        is_far_field: bool,
        channel: str,
    ) -> None:
        self._only_channel = channel
        self._source = source
        self._layout = layout
        self._reading = reading
        self._is_far_field = is_far_field
        self._footer: list[str] = []
        self._used: set[int] = set()
        self.parameters: set[str] = set()
        self.parameter_place = parameter_place(layout)

        self._columns: list[Column | None] = []
        self._cells: list[_Cell] = []
        for place in range(layout.shape.width or len(layout.titles)):
            column = columns.get(place)
            self._add(place, None if column and column.name == CHANNEL else column)
        self._channel_place = channel_place(layout, columns)
        self._channel = None
        if (at := self._channel_place) is not None:
            column = columns.get(at, Column(layout.titles[at], CHANNEL))
            self._channel = ChannelColumn(source.name, column, layout.shape.column(at), layout.dialect)

    def _add(self, place: int, column: Column | None) -> None:
        """Add a column for the collector, or two if its cells are the complex values of a field."""
        dialect = self._layout.dialect
        if not column or not self._layout.shape.is_complex(place):
            self._columns.append(column)
            self._cells.append((place, None))
        elif column.part == "complex":
            self._columns += [replace(column, part="re"), replace(column, part="im")]
            self._cells += [(place, dialect.real_part), (place, dialect.imaginary_part)]
        else:  # NumPy writes every column of an array as complex, also the positions.
            self._columns.append(column)
            self._cells.append((place, dialect.purely_real))

    def _new_collector(self) -> Collector:
        """Make the collector. If it refuses the columns, the message also lists the titles that were not used."""
        try:
            return Collector(self._source.name, self._columns, self._reading, allow_nan=self._is_far_field)
        except InputError as error:
            message = str(error)
        used = {place for (place, _), column in zip(self._cells, self._columns, strict=True) if column}
        unknown = [title for place, title in enumerate(self._layout.titles) if place not in used and title]
        if unknown and not self._reading.hints.columns:
            message += f" Titles that are not understood: {quoted_list(unknown, most=8)}."
        raise InputError(message)

    def collect(self, parameter: str = "") -> Collector:
        """Read the rows, or only those of one S-`parameter`."""
        layout = self._layout
        collector = self._new_collector()
        cells = [self._cells[index] for index in collector.used]
        value_count = len(cells)
        if self._channel and self._channel_place is not None:
            cells.append((self._channel_place, self._channel.code))
        if self.parameter_place is not None:
            cells.append((self.parameter_place, parameter_code))
        used = [place for place, _ in cells]
        readers = {index: reader for index, (_, reader) in enumerate(cells) if reader}

        text = self._source.body(layout.skipped_lines, layout.shape.is_footer)
        for rows, lines in text.rows(len(layout.titles), dialect=layout.dialect, used=used, readers=readers):
            if parameter:
                self.parameters.update(f"S{code:g}" for code in np.unique(rows[:, -1]))
                is_wanted = rows[:, -1] == int(parameter[1:])
                rows, lines = rows[is_wanted], lines[is_wanted]
            if self._channel:
                for code in np.unique(rows[:, value_count]):
                    is_own = rows[:, value_count] == code
                    channel = self._channel.channel(code)
                    if self._only_channel in ("", channel):
                        collector.add(rows[is_own, :value_count], lines[is_own], channel=channel)
            elif len(rows):
                collector.add(rows[:, :value_count], lines)
        self._used = set(used)
        self._footer = text.footer
        return collector

    def samples(self, collector: Collector) -> FileSamples:
        samples = collector.finish(TABLE)
        if self._channel:
            samples = self._channel.as_components(samples)
        notes = list(samples.notes)
        unused = [title for place, title in enumerate(self._layout.titles) if place not in self._used and title]
        if self._is_far_field:  # Its notes are shown as warnings.
            unused = list(filter(_could_be_component, unused))
        if unused and not self._reading.hints.columns:
            notes.append(f"passed over the columns {quoted_list(unused, most=_MOST_LISTED)}")
        remarks = [line for line in self._footer if self._layout.dialect.cells(line)]
        if remarks and not self._is_far_field:
            notes.append(f"passed over {counted(len(remarks), 'line')} after the rows, from '{remarks[0][:60]}'")
        return replace(samples, notes=tuple(notes))

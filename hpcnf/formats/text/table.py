"""General tables, as people and spreadsheets save them. HFSS's report CSV is one."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, far_file
from hpcnf.formats.quantities import quoted_list
from hpcnf.formats.reading import Hints, Reading
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import open_text
from hpcnf.formats.text.table_layout import Layout, count_titles, find_layout, is_row
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import TABLE, NearFieldFile
from hpcnf.model.units import format_frequency, format_length

_MOST_HEAD_LINES = 2000
_FEWEST_HEAD_LINES = 8
_HEAD_BYTES = 1 << 21


def is_table(start: bytes) -> bool:
    """Tell whether any of a text's first lines is a row of numbers or of known titles."""
    lines = decode(start, "cp1252").split("\n")
    return "\0" not in lines[0] and any(is_row(line) or count_titles(line) for line in lines)


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    return _read(path, reading, is_far_field=False).near_file()


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    return far_file(_read(path, reading, is_far_field=True))


def _read(path: Path, reading: Reading, is_far_field: bool) -> FileSamples:
    hints = reading.hints
    layout = find_layout(str(path), _read_head(path), hints)
    collector = _collector_for(str(path), layout, reading, allow_nan=is_far_field)
    with open_text(path) as text:
        text.skip_lines(layout.skipped_lines)
        for rows, lines in text.rows(len(layout.titles), dialect=layout.dialect, used=collector.used):
            collector.add(rows, lines)
    samples = collector.finish(TABLE)
    notes = list(samples.notes)

    used = set(collector.used)
    unused = [title for place, title in enumerate(layout.titles) if place not in used and title]
    if unused and not hints.columns:
        notes.append(f"passed over the columns {quoted_list(unused, most=8)}")

    lacks_frequency = samples.frequency.size == 1 and math.isnan(samples.frequency[0])
    frequency = layout.stated("frequency") if lacks_frequency else None
    if frequency:
        samples = replace(samples, frequency=np.array([frequency]))
        if not is_far_field:
            notes.append(f"took the frequency, {format_frequency(frequency)}, from the lines above the table")

    if hints.grid:
        samples = _on_stated_grid(samples, hints)

    lacks_distance = samples.has("x", "y") and not samples.has("z")
    distance = layout.stated("length") if lacks_distance else None
    if distance:
        samples = samples.with_coordinates({"z": np.array([distance])})
        notes.append(f"took the distance, {format_length(distance)}, from the lines above the table")
    return replace(samples, notes=tuple(notes))


def _read_head(path: Path) -> list[str]:
    """Read enough of a file's first lines to find its layout."""
    head: list[str] = []
    size = 0
    with open_text(path) as text:
        while len(head) < _MOST_HEAD_LINES and (size < _HEAD_BYTES or len(head) < _FEWEST_HEAD_LINES):
            line = text.line()
            if line is None:
                break
            head.append(line)
            size += len(line)
    return head


def _collector_for(name: str, layout: Layout, reading: Reading, allow_nan: bool) -> Collector:
    """Make the collector. If it refuses the columns, the message also lists the titles that were not understood."""
    try:
        return Collector(name, layout.columns, reading, allow_nan=allow_nan)
    except InputError as error:
        message = str(error)
        unknown = [f"'{title}'" for title, column in zip(layout.titles, layout.columns, strict=True) if not column]
        if unknown and not reading.hints.columns:
            message += f" Titles that are not understood: {', '.join(unknown[:8])}."
        raise InputError(message) from None


def _on_stated_grid(samples: FileSamples, hints: Hints) -> FileSamples:
    """Give the rows the positions that `--grid` and `--snake` describe."""
    count = len(samples.field(0))
    axes = hints.grid_axes()
    given_twice = set(axes) & set(samples.coordinates)
    if given_twice:
        raise InputError(f"{samples.name} has a column for {min(given_twice)}. Leave out --grid.")
    slow_name, fast_name = axes
    slow = np.asarray(axes[slow_name])
    fast = np.asarray(axes[fast_name])
    if not slow.ndim or not fast.ndim:
        raise InputError(
            f"--grid: the rows of {samples.name} do not show its shape. Give START:STOP:STEP for each axis."
        )
    if slow.size * fast.size != count:
        raise InputError(
            f"{samples.name} has {count:,} rows up to {samples.locate(count - 1)}, but --grid has {slow.size} × "
            f"{fast.size} points. Correct it or, if the file is cut short, copy it again."
        )

    def slow_values(rows: slice) -> Real:
        return slow[np.arange(rows.start, rows.stop) // fast.size]

    def fast_values(rows: slice) -> Real:
        line, place = np.divmod(np.arange(rows.start, rows.stop), fast.size)
        runs_backwards = hints.snake & (line % 2 == 1)
        return fast[np.where(runs_backwards, fast.size - 1 - place, place)]

    grid = {slow_name: LongArray(count, slow_values), fast_name: LongArray(count, fast_values)}
    return samples.with_coordinates(grid)


def write(path: Path, export: Export) -> None:
    """Write a CSV file with a row for each frequency and direction, with θ fastest."""
    far = export.far
    titles = [f"{part}(E_{name}) [V]" for name in export.basis for part in ("Re", "Im")]
    with create_text(path) as file:
        print("frequency [Hz]", "theta [deg]", "phi [deg]", *titles, sep=",", file=file)
        for index, frequency in enumerate(far.frequency):
            field = export.in_basis(far.read(index)).swapaxes(1, 2)
            write_rows(file, "%.15g,%.12g,%.12g" + ",%r" * 4, frequency, far.theta, far.phi[:, None], *field)

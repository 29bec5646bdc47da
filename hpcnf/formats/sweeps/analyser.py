"""Sweeps as tables, which analysers and the scripts that drive them save: a row for each frequency, and no positions.

Keysight puts the titles and the rows between the lines BEGIN and END. Rohde & Schwarz writes titles like re:Trc1_S21.
"""

import re
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import lru_cache

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.quantities import components_of
from hpcnf.formats.reading import Hints, comma_separated
from hpcnf.formats.sweeps.rows import RowBuffer, RowLayout, Rows, blocks_of, component_names, lacks_parameter
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.titles import ANGLES, LENGTHS, Column, in_context, read_title, unit_named

ROW = re.compile(r'[\s"(]*[-+]?[.,]?\d')
_NAMES_FREQUENCY = re.compile(r"freq|hz|stimulus|\bf\b", re.IGNORECASE)
_TRACE = re.compile(r"(?<![a-z])(trace|trc|tr)[ _]?\d+", re.IGNORECASE)
_LINEAR_MAGNITUDE = re.compile(r"\(MAG\)|^mag:|\(U\)")  # The makers' own titles for it.
_MAKERS_SIGN = re.compile(r"^BEGIN\b|\b(re|db|mag):\w+", re.MULTILINE)
_BEGIN_OR_END = re.compile(r'[\s",;]*(BEGIN|END)\b')
_WITH_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d[-/:]\d+[-/:]|\d:\d")
_MOST_HEAD_LINES = 200
_LONGEST_TITLES = 4000


@dataclass(frozen=True)
class _Titles:
    """What each column holds, and of which S-parameter if its title names one."""

    titles: tuple[str, ...]
    columns: tuple[Column | None, ...]
    parameters: tuple[str, ...]

    @property
    def has_positions(self) -> bool:
        return any(column and not column.part and column.name in (*LENGTHS, *ANGLES) for column in self.columns)

    @property
    def is_sweep(self) -> bool:
        has_field = any(column and column.part and not column.frequency for column in self.columns)
        has_frequency = any(column and column.name == "frequency" for column in self.columns)
        return has_field and has_frequency and not self.has_positions


def separator_of(line: str) -> str | None:
    """Find what parts the cells of a line of titles or numbers. None stands for blanks."""
    words = line.split()
    if len(words) > 1 and all(map(_WITH_DECIMAL_COMMA.fullmatch, words)):
        return None  # These commas mark decimals.
    separator = next((mark for mark in ";\t," if mark in line.strip()), None)
    return "," if separator == "\t" and re.search(r",\t", line) else separator


def cells_of(line: str, separator: str | None) -> list[str]:
    """Split a line, without its quotes and the empty cells at its end."""
    if '"' in line:
        line = line.replace('"', "")
    cells = line.split(separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def titles_in(line: str) -> list[str]:
    """Split a line of titles, which may be a comment."""
    line = re.sub(r"[Ss][(\[](\d),(\d)[)\]]", r"S\1\2", line.lstrip("#!% "))
    separator = separator_of(line)
    if separator is None:
        line = re.sub(r"\s+(?=[(\[])", "", line)  # A unit belongs to the title before it.
    return [title.strip() for title in cells_of(line, separator)]


def _parse(title: str) -> Column | None:
    """Say what a column holds. Words that are not known are allowed beside an S-parameter or a coordinate."""
    words = _TRACE.sub(" ", title).replace("(U)", " ").replace("\ufffd", "°")
    column = read_title(re.sub("(?i)stimulus", "frequency", words))
    if column is None or (column.part and column.label and not column.parameter):
        return None
    if column.part == "amplitude" and not column.unit and _LINEAR_MAGNITUDE.search(title):
        column = replace(column, unit="linear")
    return replace(column, title=title)


def _parse_all(titles: list[str]) -> _Titles:
    columns = in_context([_parse(title) for title in titles])
    return _Titles(tuple(titles), tuple(columns), tuple(column.parameter if column else "" for column in columns))


@lru_cache(maxsize=64)
def _titles(line: str) -> _Titles:
    return _parse_all(titles_in(line))


@lru_cache(maxsize=4)
def _given_titles(columns: str) -> _Titles:
    return _parse_all(comma_separated(columns))


def _with_units(titles: _Titles, line: str) -> _Titles:
    """Add a line of units to the titles above it. A line that is more than that replaces them."""
    units = titles_in(line)
    if len(units) != len(titles.titles) or not all(unit_named(unit) or unit in ("", "-") for unit in units):
        return _titles(line)
    pairs = zip(titles.titles, map(unit_named, units), strict=True)
    return _parse_all([f"{title} [{unit}]" if unit else title for title, unit in pairs])


def _may_be_titles(line: str) -> bool:
    return len(line) < _LONGEST_TITLES and bool(_NAMES_FREQUENCY.search(line))


def holds_sweeps(start: bytes, hints: Hints) -> bool:
    """Tell whether a text's columns are the frequency and a field, with no position."""
    if hints.columns:
        return _given_titles(hints.columns).is_sweep
    lines = decode(start, "cp1252").split("\n")[:_MOST_HEAD_LINES]
    candidates = [_titles(line) for line in lines if _may_be_titles(line) and not ROW.match(line)]
    is_scan = any(titles.has_positions and len(titles.columns) > 3 and all(titles.columns) for titles in candidates)
    return any(titles.is_sweep for titles in candidates) and not is_scan


def is_export(start: bytes) -> bool:
    """Tell whether a file is a sweep in a maker's own layout."""
    return bool(_MAKERS_SIGN.search(decode(start, "cp1252"))) and holds_sweeps(start, Hints())


def _wanted(titles: _Titles, hints: Hints) -> tuple[str, ...]:
    """Choose the S-parameters. Where S21 is lacking, a lone transmission or columns that name none stand for it."""
    held = set(titles.parameters) - {""}
    if hints.parameter or "S21" in held:
        return hints.s_parameters
    if not held:
        return ("",)
    transmissions = [parameter for parameter in held if parameter[1] != parameter[2]]
    return (transmissions[0],) if len(transmissions) == 1 else hints.s_parameters


@lru_cache(maxsize=16)
def _layout(titles: _Titles, wanted: tuple[str, ...]) -> RowLayout:
    """Find the frequency and the `wanted` parameters in a row."""
    found: list[tuple[Column, int]] = []
    for place, (column, parameter) in enumerate(zip(titles.columns, titles.parameters, strict=True)):
        if column and column.part and parameter in wanted:
            component = component_names(wanted)[wanted.index(parameter)] or column.name
            found.append((replace(column, name=component), place))
    components = components_of("{file}", [column for column, _ in found], "--columns")
    parts = [part for parts in components.values() for part in parts]
    place, frequency = next(each for each in enumerate(titles.columns) if each[1] and each[1].name == "frequency")
    assert frequency
    places = (place, *map(dict(found).__getitem__, parts))
    unused = tuple(title for place, title in enumerate(titles.titles) if place not in places and title != "-")
    return RowLayout((frequency, *parts), places, len(titles.titles), unused)


def _buffer_for(file: Entry, titles: _Titles, hints: Hints) -> RowBuffer | None:
    """Prepare for the rows under these titles, or return None if they lack the S-parameter that is wanted."""
    wanted = _wanted(titles, hints)
    if not set(wanted) <= set(titles.parameters):
        return None
    try:
        return RowBuffer(file.name, _layout(titles, wanted))
    except InputError as error:
        raise InputError(str(error).replace("{file}", file.name)) from None


def _is_heading(line: str, width: int, follows_titles: bool) -> bool:
    """Tell a line above the rows, which may start with a date or a number, from the first row, which may be damaged."""
    cells = cells_of(line, separator_of(line))
    numbers = sum(bool(ROW.match(cell)) and not _DATE_OR_TIME.search(cell) for cell in cells)
    if line.lstrip(' "').startswith(("!", "#", "%")) or not numbers:
        return True
    return not (len(cells) == width and follows_titles) and not (numbers > 1 and ROW.match(line))


def read_rows(file: Entry, hints: Hints) -> Generator[Rows, None, None]:
    titles = _given_titles(hints.columns) if hints.columns else None
    buffer = _buffer_for(file, titles, hints) if titles else None
    held = set(titles.parameters) if titles else set()
    separator = None
    has_rows = False
    in_rows = False
    follows_titles = False
    lacks_end = False
    for block in blocks_of(file):
        for number, line in block.lines:
            if not (in_rows and ROW.match(line)):
                if mark := _BEGIN_OR_END.match(line):
                    lacks_end = mark[1] == "BEGIN"
                    in_rows = follows_titles = False
                    continue
                if not hints.columns and _may_be_titles(line) and _titles(line).is_sweep:
                    yield from buffer.take() if buffer else ()
                    titles = _with_units(titles, line) if titles and follows_titles and not in_rows else _titles(line)
                    held |= set(titles.parameters)
                    buffer = _buffer_for(file, titles, hints)
                    in_rows, follows_titles = False, True
                    continue
                in_rows = buffer is not None and not _is_heading(line, buffer.width, follows_titles)
                separator = separator_of(line)
            if in_rows and buffer:
                cells = cells_of(line, separator)
                if len(cells) != buffer.width:
                    raise InputError(
                        f"{file.name}, line {number}: the row has {len(cells)} cells, and not {buffer.width}. If the "
                        "file is cut short, copy it again; if all its rows are so, name each column with --columns."
                    )
                buffer.add(cells, number)
                has_rows = True
        if buffer:
            yield from buffer.take(block.unended)
    if lacks_end:
        raise InputError(f"{file.name} ends before its line END. Copy or save it again.")
    if not has_rows and titles and not buffer:
        raise lacks_parameter(file.name, hints.s_parameters, sorted(held - {""}) or ["no S-parameter by name"])

"""Lists of an antenna's panels or elements, as tables of text."""

import csv
import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.formats.packed import only_file
from hpcnf.formats.text.encoding import is_unicode, read_text
from hpcnf.formats.text.lines import open_bytes
from hpcnf.formats.text.numbers import ambiguous_comma
from hpcnf.formats.text.spreadsheet import write_table
from hpcnf.formats.text.titles import unit_named
from hpcnf.formats.text.workbook import is_workbook, sheet_lines
from hpcnf.model.arrays import Real
from hpcnf.model.elements import Elements
from hpcnf.model.units import Kind, parse_quantity, unit_scale

_KINDS: dict[str, Kind] = {
    "x": "length",
    "y": "length",
    "width": "length",
    "height": "length",
    "amplitude": "level",
    "phase": "angle",
}
_TITLE = re.compile(r"([^\s_(\[/]*)[\s_(\[/]*(.*?)[\s)\]]*", re.DOTALL)

_Title: TypeAlias = tuple[str, str]
"""A title is a column's name and its unit."""

_Row: TypeAlias = tuple[int, list[str]]
"""A row is its line's number and its cells."""


def _parse_title(cell: str) -> _Title:
    """Split a title such as `x`, `X (mm)`, `x [mm]` or `phase_deg`."""
    match = _TITLE.fullmatch(cell.strip().lower())
    return (match[1], match[2]) if match else ("", "")


def _csv_reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _read_lines(path: Path) -> tuple[list[str], bool]:
    """Return the lines of a text or of a workbook's sheet, and whether they are known to be Unicode."""
    with open_bytes(fresh(path)) as file:
        if is_workbook(file.read(1 << 16)):
            return [line.rstrip("\n") for line in sheet_lines(str(path), file)], True
    return read_text(path).split("\n"), is_unicode(path)


def _read_table(path: Path, lines: list[str]) -> tuple[list[_Title], list[_Row]]:
    """Return the titles and the rows below them. The title row is the first that names x and y."""
    for number, line in enumerate(lines, 1):
        for separator in "\t;,| ":
            cells: list[str] = next(_csv_reader([line.lstrip("# ").strip(" ")], separator), [])
            titles = [_parse_title(cell) for cell in cells]
            names = {name for name, _ in titles}
            is_prose = separator == " " and len(cells) > len(_KINDS) + 1
            if {"x", "y"} <= names and not is_prose:
                rows = _rows_below(lines, number, separator, width=len(cells))
                titles, rows = _with_units_row(path, titles, rows)
                return titles, _without_footer(rows)
    raise InputError(f"{path} has no title row that names the columns x and y. Add one, such as: name,x,y,width,height")


def _rows_below(lines: list[str], title_line: int, separator: str, width: int) -> list[_Row]:
    reader = _csv_reader((line.strip(" ") + "\n" for line in lines[title_line:]), separator)
    rows = []
    for raw_cells in reader:
        cells = [cell.strip() for cell in raw_cells]
        if re.fullmatch(r"[-=_]{3,}|", "".join(cells)):  # The row is empty, or a rule.
            continue
        # An element may be named "#1", so a comment is a "#" row that does not fill the columns.
        is_comment = cells[0].startswith("#") and len(cells) != width
        if not is_comment:
            rows.append((title_line + reader.line_num, cells))
    return rows


def _without_footer(rows: list[_Row]) -> list[_Row]:
    """Drop last lines such as "END" or "End of data": words in one cell, or with no digit."""

    def is_remark(cells: list[str]) -> bool:
        text = " ".join(cells)
        is_sentence = len(re.findall(r"[^\W\d_]{2,}", text)) > 1
        is_prose = is_sentence and (not any(cells[1:]) or not re.search(r"\d", text))
        return is_prose or bool(re.fullmatch(r"(?i)\W*(end|eof)\W*", text))

    count = len(rows)
    while count and is_remark(rows[count - 1][1]):
        count -= 1
    return rows[:count]


def _with_units_row(path: Path, titles: list[_Title], rows: list[_Row]) -> tuple[list[_Title], list[_Row]]:
    """Move the units from a first row such as ",mm,mm,dB" into the titles."""
    number, cells = rows[0] if rows else (0, [])
    if not any(map(unit_named, cells)) or re.search(r"\d", "".join(cells)):
        return titles, rows
    numeric_places = [place for place, (name, _) in enumerate(titles) if name in _KINDS]
    if len(cells) == len(numeric_places) and all(map(unit_named, cells)):  # Blanks leave no cell for the name.
        units = dict(zip(numeric_places, cells, strict=True))
    else:
        units = dict(enumerate(cells))
    completed = list(titles)
    for place in numeric_places:
        name, in_title = titles[place]
        in_row = units.get(place, "").strip("[]()- ")
        if in_title and in_row and unit_named(in_title) != unit_named(in_row):
            raise InputError(
                f"{path}, line {number}: '{name}' is in {in_row}, but its title says {in_title}. Keep one."
            )
        completed[place] = name, in_row or in_title
    return completed, rows[1:]


def _check_table(path: Path, names: list[str], rows: list[_Row]) -> None:
    known = ["name", *_KINDS]
    for name in names:
        if name in known and names.count(name) > 1:
            raise InputError(f"{path} has two columns named '{name}'. Remove or rename one.")
        if meant := difflib.get_close_matches(name, set(known) - set(names), n=1, cutoff=0.75):
            raise InputError(f"{path} has a column '{name}'. Did you mean '{meant[0]}'?")
    if not rows:
        raise InputError(f"{path} lists no elements. Add a row for each.")
    needed = 1 + max(place for place, name in enumerate(names) if name in known)
    for number, row in rows:
        if len(row) < needed or any(row[len(names) :]):
            raise InputError(f"{path}, line {number} has {len(row)} cells under {len(names)} titles. Correct the row.")


def _has_decimal_points(path: Path, rows: list[_Row], places: list[int]) -> bool:
    """Tell whether these columns mark decimals with points. Commas that could also group thousands are refused."""
    cells = [(number, row[place]) for number, row in rows for place in places]
    with_commas = [(number, cell) for number, cell in cells if "," in cell]
    if with_commas and all(re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?!\d)", cell) for _, cell in with_commas):
        number, cell = with_commas[0]
        raise ambiguous_comma(str(path), number, cell)
    return any("." in cell for _, cell in cells)


def _parse_cell(cell: str, name: str, unit: str) -> float:
    """Read a value of the column `name`. The title's `unit` applies unless the cell ends in one of its own."""
    scale = unit_scale(unit, _KINDS[name]) if unit else 1.0
    value = parse_quantity(cell, _KINDS[name])
    if cell[-1] in "0123456789.":
        value *= scale
    if value < 0 and name in ("width", "height"):
        raise InputError(f"{cell} is below zero. Correct it.")
    return value


def _numeric_columns(path: Path, titles: list[_Title], rows: list[_Row]) -> dict[str, Real]:
    """Return every numeric column in metres, dB or degrees. One that the table lacks is zero."""
    places = [place for place, (name, _) in enumerate(titles) if name in _KINDS]
    has_points = _has_decimal_points(path, rows, places)
    columns = {name: np.zeros(len(rows)) for name in _KINDS}
    for place in places:
        name, unit = titles[place]
        for element, (number, row) in enumerate(rows):
            cell = row[place] if has_points else row[place].replace(",", ".")
            try:
                columns[name][element] = _parse_cell(cell, name, unit)
            except InputError as error:
                raise InputError(f"{path}, line {number}, column '{name}': {error}") from None
    return columns


def _labels(path: Path, names: list[str], rows: list[_Row]) -> list[str]:
    """Return each element's name, or its number from 1 if it has none."""
    labels = []
    for count, (_, row) in enumerate(rows, 1):
        given = row[names.index("name")] if "name" in names else ""
        labels.append(given or str(count))
    if labels[-1].lower() in ("total", "sum", "average", "mean"):
        raise InputError(
            f"{path}, line {rows[-1][0]}: '{labels[-1]}' looks like a summary, not an element. Remove the row."
        )
    return labels


def read_elements(path: Path) -> Elements:
    """Read a table with the columns x and y, and perhaps name, width, height, amplitude and phase."""
    with only_file(path) as unpacked:
        lines, has_unicode = _read_lines(unpacked)
    try:
        titles, rows = _read_table(path, lines)
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text ({error}). Save it as CSV.") from None
    names = [name for name, _ in titles]
    _check_table(path, names, rows)
    columns = _numeric_columns(path, titles, rows)
    labels = _labels(path, names, rows)
    cautions = []
    accented = next((label for label in labels if not label.isascii()), None)
    if accented and not has_unicode:
        cautions.append(
            f"{path} is not Unicode, so its names are read as Windows-1252, as in '{accented}'. Save it as UTF-8."
        )
    design: Any = 10 ** (columns["amplitude"] / 20) * np.exp(1j * np.radians(columns["phase"]))
    return Elements(
        names=tuple(labels),
        x=columns["x"],
        y=columns["y"],
        width=columns["width"],
        height=columns["height"],
        design=design,
        stated=("amplitude" in names, "phase" in names),
        cautions=tuple(cautions),
    )


def write_elements(path: Path, elements: Elements) -> None:
    """Write the elements' names, places and sizes as a table that `read_elements` reads."""
    columns = {
        "name": elements.names,
        "x": elements.x,
        "y": elements.y,
        "width": elements.width,
        "height": elements.height,
    }
    rows = zip(*columns.values(), strict=True)
    write_table(path, [dict(zip(columns, row, strict=True)) for row in rows])

"""Lists of an antenna's panels or elements, as tables of text."""

import csv
import difflib
import re
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.text.encoding import is_unicode, read_text, write_table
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


def _titles(cells: list[str]) -> list[tuple[str, str]]:
    """Each column's name and unit, from titles such as `x`, `X (mm)`, `x [mm]` or `phase_deg`."""
    matches = (_TITLE.fullmatch(cell.strip().lower()) for cell in cells)
    return [(match[1], match[2]) if match else ("", "") for match in matches]


def _rows(path: Path) -> tuple[list[tuple[str, str]], list[tuple[int, list[str]]]]:
    """The titles, and the numbered rows below them. The title row is the first that names x and y."""
    lines = read_text(path).split("\n")
    for first, line in enumerate(lines):
        for separator in "\t;,| ":
            cells = next(
                csv.reader([line.lstrip("# ").strip(" ")], delimiter=separator, skipinitialspace=separator != "\t"), []
            )
            titles = _titles(cells)
            if {"x", "y"} <= {name for name, _ in titles} and (separator != " " or len(cells) <= len(_KINDS) + 1):
                body = (line.strip(" ") + "\n" for line in lines[first + 1 :])
                reader = csv.reader(body, delimiter=separator, skipinitialspace=separator != "\t")
                rows = [(first + 1 + reader.line_num, [cell.strip() for cell in row]) for row in reader]
                # An element may be named "#1", so a comment is a "#" row that does not fill the columns.
                return titles, [
                    (number, row)
                    for number, row in rows
                    if any(row) and not (row[0].startswith("#") and len(row) != len(cells))
                ]
    raise InputError(f"{path} has no title row that names the columns x and y. Add one, such as: name,x,y,width,height")


def read_elements(path: Path) -> Elements:
    try:
        titles, rows = _rows(path)
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text ({error}). Save it as CSV.") from None
    names, known = [name for name, _ in titles], ["name", *_KINDS]
    for name in names:
        if name in known and names.count(name) > 1:
            raise InputError(f"{path} has two columns named '{name}'. Remove or rename one.")
        if meant := difflib.get_close_matches(name, set(known) - set(names), n=1, cutoff=0.75):
            raise InputError(f"{path} has a column '{name}'. Did you mean '{meant[0]}'?")
    if not rows:
        raise InputError(f"{path} lists no elements. Add a row for each.")
    needed = 1 + max(place for place, name in enumerate(names) if name in known)
    for number, row in rows:
        if len(row) < needed or any(row[len(titles) :]):
            raise InputError(f"{path}, line {number} has {len(row)} cells under {len(titles)} titles. Correct the row.")

    numeric = [(place, name, unit) for place, (name, unit) in enumerate(titles) if name in _KINDS]
    has_points = any("." in row[place] for _, row in rows for place, *_ in numeric)
    commas = [(number, row[place]) for number, row in rows for place, *_ in numeric if "," in row[place]]
    if commas and all(re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?!\d)", cell) for _, cell in commas):
        raise InputError(
            f"{path}, line {commas[0][0]}: the comma in '{commas[0][1]}' could mark decimals or thousands. "
            "Save the numbers with decimal points and no grouping."
        )
    columns = {name: np.zeros(len(rows)) for name in _KINDS}
    for place, name, unit in numeric:
        for element, (number, row) in enumerate(rows):
            cell = row[place] if has_points else row[place].replace(",", ".")
            try:
                scale = unit_scale(unit, _KINDS[name]) if unit else 1.0
                value = parse_quantity(cell, _KINDS[name]) * (scale if cell[-1] in "0123456789." else 1.0)
                if value < 0 and name in ("width", "height"):
                    raise InputError(f"{cell} is below zero. Correct it.")
            except InputError as error:
                raise InputError(f"{path}, line {number}, column '{name}': {error}") from None
            columns[name][element] = value
    labels = [("name" in names and row[names.index("name")]) or str(count) for count, (_, row) in enumerate(rows, 1)]
    if labels[-1].lower() in ("total", "sum", "average", "mean"):
        raise InputError(
            f"{path}, line {rows[-1][0]}: '{labels[-1]}' looks like a summary, not an element. Remove the row."
        )
    cautions = []
    if (accented := next((label for label in labels if not label.isascii()), None)) and not is_unicode(path):
        cautions.append(
            f"{path} is not Unicode, so its names are read as Windows-1252, as in '{accented}'. Save it as UTF-8."
        )
    design: Any = 10 ** (columns["amplitude"] / 20) * np.exp(1j * np.radians(columns["phase"]))
    stated = ("amplitude" in names, "phase" in names)
    return Elements(
        tuple(labels), columns["x"], columns["y"], columns["width"], columns["height"], design, stated, tuple(cautions)
    )


def write_elements(path: Path, elements: Elements) -> None:
    columns = {
        "name": elements.names,
        "x": elements.x,
        "y": elements.y,
        "width": elements.width,
        "height": elements.height,
    }
    write_table(path, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)])

"""Sorting the files of an import into sweeps, their list of positions, and the rest."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry, start_of
from hpcnf.formats.reading import Hints
from hpcnf.formats.registry import ANALYSER, START_BYTES, Format, format_of
from hpcnf.formats.sweeps import analyser
from hpcnf.formats.sweeps.names import by_pattern, coordinates_in, numbers_in, varying
from hpcnf.formats.sweeps.placing import (
    PlacedSweeps,
    name_of,
    placed_as_listed,
    placed_by_names,
    placed_in_order,
    placed_on_grid,
)
from hpcnf.formats.sweeps.position_list import PositionList, is_position_list, read_position_list

_FEWEST_TABLES = 4  # Fewer tables of frequency and field are rather scans whose coordinates were not understood.
_STRAY_SHARE = 0.25

# Two passes over a scan in these coordinates, whose names differ by these words, are these components.
_COMPONENTS = (
    (("x", "y"), ("x", "y"), ("x", "y")),
    (("x", "y"), ("h", "v"), ("h", "v")),
    (("x", "y"), ("hor", "ver"), ("h", "v")),
    (("x", "y"), ("horizontal", "vertical"), ("h", "v")),
    (("theta", "phi"), ("theta", "phi"), ("theta", "phi")),
    (("rho", "phi"), ("rho", "phi"), ("rho", "phi")),
    ((), ("0", "90"), ("1", "2")),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SweptScan:
    """One pass over a scan, in one `format`. Its `component` is empty unless the names of its files state it."""

    name: str
    format: Format
    placed: PlacedSweeps
    component: str = ""


@dataclass(frozen=True, eq=False)
class Sorted:
    """The passes over a scan of sweeps, and the files that are no part of them. Some of those are `stray` sweeps."""

    scans: list[SweptScan]
    others: list[Entry]
    stray: list[Entry]


def _sweep_format(files: list[Entry], hints: Hints, has_list: bool) -> Format | None:
    """Find the format of files with one pattern, if they are sweeps. A few are tried, as one may be damaged."""
    points = np.prod([np.size(axis) for axis in hints.grid_axes().values()])
    may_be_tables = has_list or len(files) >= max(_FEWEST_TABLES, points / 2)
    for file in dict.fromkeys([files[0], files[len(files) // 2], files[-1]]):
        try:
            format = format_of(file.path, hints)
        except InputError:
            format = None
        if format and format.read_sweeps and not hints.columns:
            return format
        is_table = may_be_tables and (format is None or "columns" in format.hints)
        if (is_table or (format and format.read_sweeps)) and analyser.holds_sweeps(_start(file), hints):
            return ANALYSER
    return None


def _start(file: Entry) -> bytes:
    return start_of(file.location, START_BYTES, file.name)


def sort_files(files: list[Entry], given_list: Entry | None, hints: Hints) -> Sorted:
    """Find the sweeps among the files, and place them. `given_list` is the file of --positions."""
    groups = by_pattern(files)
    lists = [given_list] if given_list else _position_lists(groups, hints)
    list_names = {file.name for file in lists}
    groups = [group for group in groups if group[0].name not in list_names]
    sweeps = [(group, format) for group in groups if (format := _sweep_format(group, hints, bool(lists)))]
    if not sweeps:
        return Sorted([], files, [])

    listed = [read_position_list(file, hints) for file in lists]
    if len(listed) == 1 and listed[0].file_names:
        all_sweeps = [file for group, _ in sweeps for file in group]
        format = max(sweeps, key=lambda each: len(each[0]))[1]
        passes = [(placed, format) for placed in placed_as_listed(all_sweeps, listed[0], hints)]
    else:
        is_found = all(file.found for file in lists)
        fewest = _STRAY_SHARE * max(len(group) for group, _ in sweeps)
        passes = [
            (placed, format)
            for group, format in sweeps
            if len(group) >= fewest
            for placed in _place(group, _list_beside(group, listed), is_found, hints)
        ]
    scans = [SweptScan(name=placed.name, format=format, placed=placed) for placed, format in passes]

    used = {file.name for scan in scans for file in scan.placed.files} | {scan.placed.source for scan in scans}
    stray = [file for group, _ in sweeps for file in group if file.name not in used]
    used.update(file.name for file in stray)
    return Sorted(_with_components(scans), [file for file in files if file.name not in used], stray)


def are_named_by_position(files: list[Entry]) -> bool:
    """Tell whether files that were not recognised as sweeps are named as if they were."""
    return any(len(group) >= _FEWEST_TABLES and _names_state_positions(group) for group in by_pattern(files))


def _position_lists(groups: list[list[Entry]], hints: Hints) -> list[Entry]:
    """Find the tables of positions. There may be one for each polarisation."""
    if hints.grid or len(groups) == 1:
        return []
    return [file for group in groups if len(group) <= 2 for file in group if is_position_list(_start(file))]


def _list_beside(files: list[Entry], listed: list[PositionList]) -> PositionList | None:
    """Choose the list of positions for these files: the only one, or else that in their folder."""
    folder = files[0].name.rpartition("/")[0]
    beside = listed if len(listed) == 1 else [each for each in listed if each.name.rpartition("/")[0] == folder]
    return beside[0] if len(beside) == 1 else None


def _place(files: list[Entry], listed: PositionList | None, is_found: bool, hints: Hints) -> list[PlacedSweeps]:
    if hints.grid:
        return placed_on_grid(files, hints)
    if listed and listed.file_names:
        return placed_as_listed(files, listed, hints)
    if listed and _names_state_positions(files):
        if not is_found:
            raise InputError(
                f"{name_of(files)}: the names seem to state the positions, and so not the order of the rows in "
                f"{listed.name}. Leave that list out, or give it a column with the name of each file."
            )
        listed = None
    return placed_in_order(files, listed, hints) if listed else placed_by_names(files, hints)


def _names_state_positions(files: list[Entry]) -> bool:
    """Tell whether the names have two coordinates, and not just indices or a time of day."""
    try:
        found = coordinates_in("", numbers_in(files), "")
    except InputError:
        return False
    numbers = varying([number for _, number in found])
    if all(number.is_index and not number.unit for number in numbers):
        return False
    fill_grid = math.prod(number.distinct.size for number in numbers) == len(files)
    return fill_grid or any(number.unit or number.label_before or (number.values < 0).any() for number in numbers)


def _with_components(scans: list[SweptScan]) -> list[SweptScan]:
    """Name the components of two passes whose names differ by words such as Ex and Ey, or pol0 and pol90."""
    if len(scans) != 2:
        return scans
    first, second = (Counter(_words(scan.name)) for scan in scans)
    own_words = [list(first - second), list(second - first)]  # Counted, since x may also label a coordinate.
    for coordinates, words, components in _COMPONENTS:
        if not set(coordinates) <= set(scans[0].placed.coordinates):
            continue
        for order in (slice(None), slice(None, None, -1)):
            if [[word] for word in words[order]] == own_words:
                return [replace(scan, component=name) for scan, name in zip(scans, components[order], strict=True)]
    return scans


def _words(name: str) -> list[str]:
    """Reduce a name to its words and numbers, without what only says 'polarisation'."""
    text = re.sub(r"pol(ari[sz]ation)?|deg|(?<![a-z])e_?(?=x|y|theta|phi|rho)", " ", name.lower())
    return [word.lstrip("0") or "0" for word in re.findall(r"[a-z]+|\d+", text)]

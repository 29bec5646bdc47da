"""Rows of numbers in text.

Arrow parses large blocks. Whatever it does not take, Python reads line by line: that defines what is allowed, and
names the line at fault.
"""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.text.encoding import plain
from hpcnf.model.arrays import Index, Real

_FAST_BYTES = 1 << 15
_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dD]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+)\s*[,;\t]")


@dataclass(frozen=True)
class Dialect:
    """A blank `separator` is any run of blanks. With none, the format is Fortran's free one: blanks or commas part the
    numbers, but in a row with blanks and no point a comma is the decimal one. `repeated` is a line to pass over."""

    separator: str = ""
    decimal: str = "."
    comments: tuple[str, ...] = ("**",)
    repeated: str = ""

    def cells(self, line: str) -> list[str]:
        """Empty for a comment or an empty row."""
        bare = line.strip()
        if bare.removeprefix('"').startswith(self.comments) and not _SPREADSHEET_ERROR.match(bare):
            return []
        if self.repeated and bare == self.repeated:
            return []
        if not self.separator:
            bare = bare.partition("**")[0] if " ** " in bare else bare
            parted = "," in bare and ("." in bare or not re.search(r"\s", bare))
            return bare.replace(",", " " if parted else ".").split()
        if '"' in line:
            text = bare.replace("\t", " ") if self.separator == " " else line
            try:
                cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                return [bare]
        else:
            line = re.split(r"\s#\s", line)[0] if "#" in line else line
            cells = line.split(None if self.separator == " " else self.separator)
        cells = [cell.strip() for cell in cells]
        return cells if any(cells) else []

    def number(self, cell: str) -> float | None:
        if "_" in cell or (self.decimal == "," and "." in cell):
            return None
        cell = cell.replace(self.decimal, ".")
        try:
            return float(cell)
        except ValueError:
            found = _FORTRAN.fullmatch(cell)
            return found and float(f"{found[1] or found[3]}e{found[2] or found[4]}")

    def numbers(self, line: str) -> list[float] | None:
        """None unless the line holds finite numbers and nothing else."""
        values = [self.number(cell) for cell in self.cells(line)]
        finite = [value for value in values if value is not None and math.isfinite(value)]
        return finite if len(finite) == len(values) else None


FREE = Dialect()


def parse_rows(
    name: str, block: bytes, first_line: int, width: int, dialect: Dialect, used: Sequence[int]
) -> tuple[Real, Index]:
    """The `used` columns of whole lines that have `width` cells each, and each row's line."""
    if len(block) > _FAST_BYTES and (parsed := _quickly(block, width, dialect, used)):
        return parsed[0], parsed[1] + first_line
    rows, lines = [], []
    for number, line in enumerate(plain(block).split("\n"), first_line):
        if not (cells := dialect.cells(line)):
            continue
        whole = len(cells) >= width and not any(cells[width:])
        values = [dialect.number(cells[column]) for column in used] if whole else [None]
        if None in values:
            raise InputError(f"{name}, line {number}: {_fault(line, cells, width, dialect, used)}")
        rows.append(values)
        lines.append(number)
    return np.array(rows, dtype=np.float64).reshape(-1, len(used)), np.array(lines, dtype=np.int64)


def _fault(line: str, cells: list[str], width: int, dialect: Dialect, used: Sequence[int]) -> str:
    problem = f"'{line.strip()[:80]}' is not {_COUNTS[width] if width < len(_COUNTS) else width} "
    problem += "numbers" if len(used) == width else "cells of a row"
    if len(cells) < width or any(cells[width:]):
        return f"{problem}: it has {len(cells)}. Correct or remove the line; if the file is cut short, copy it again."
    column = next(column for column in used if dialect.number(cells[column]) is None)
    cell = cells[column][:40]
    if re.fullmatch(r"[-+\d.,' ]*\d[.,' ]\d[\d.,' ]*", cell):
        return (
            f"{problem}: '{cell}' is in a file whose decimal mark is '{dialect.decimal}'. Save every number with one "
            "decimal mark and no grouping."
        )
    if re.search(r"\d[ij]\)?$", cell):
        return f"{problem}: '{cell}' is complex. Save its real and imaginary parts as two columns."
    return f"{problem}: column {column + 1} {f'holds {cell!r}' if cell else 'is empty'}. Correct the line."


def _quickly(block: bytes, width: int, dialect: Dialect, used: Sequence[int]) -> tuple[Real, Index] | None:
    """Rows, and their lines counted from zero."""
    separator = dialect.separator or " "
    if separator == " " and b"\t" in block:
        block = block.replace(b"\t", b" ")
    if separator == " " and re.search(rb"  |^ | $", block[:2000], re.MULTILINE):
        block = _squeezed(block)
    marks = [mark.encode() for mark in dialect.comments if mark[0].encode() in block]
    if marks:
        if _SPREADSHEET_ERROR.search(block.decode("latin-1")):
            return None
        block = re.sub(rb'\n[ \t"]*(?:%s)[^\n]*' % b"|".join(map(re.escape, marks)), b"\n", b"\n" + block)[1:]
    table = _arrow(block, width, separator, dialect.decimal, used)
    if table is None:
        block = re.sub(rb"\n[ \t%s]+(?=\n)" % re.escape(separator).encode(), b"\n", b"\n" + block)[1:]
        table = _arrow(_squeezed(block) if separator == " " else block, width, separator, dialect.decimal, used)
    if table is None:
        return None
    breaks = np.frombuffer(block, np.uint8) == 10
    if np.count_nonzero(breaks) == len(table):
        return table, np.arange(len(table))
    lines = np.flatnonzero(np.diff(np.flatnonzero(breaks), prepend=-1) > 1)
    return (table, lines) if lines.size == len(table) else None


def _squeezed(block: bytes) -> bytes:
    """With one blank between cells, and none before the first. One may remain after the last."""
    text = np.frombuffer(block, np.uint8)
    keep = text != 32
    keep[1:] |= text[:-1] > 32
    return text[keep].tobytes()


def _arrow(block: bytes, width: int, separator: str, decimal: str, used: Sequence[int]) -> Real | None:
    import pyarrow
    from pyarrow import csv as arrow

    first = re.search(rb"[^\n]+", block)
    closed = bool(first and first[0].count(separator.encode()) == width and first[0].endswith(separator.encode()))
    names = [str(column) for column in range(width + closed)]
    types: dict[str, Any] = {names[column]: pyarrow.float64() for column in used}
    types |= {names[-1]: pyarrow.null()} if closed else {}
    try:
        table = arrow.read_csv(
            pyarrow.BufferReader(block),
            arrow.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow.ParseOptions(delimiter=separator),
            arrow.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""], decimal_point=decimal
            ),
            memory_pool=pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowInvalid:
        return None
    rows = np.empty((len(used), table.num_rows))
    for values, column in zip(rows, used, strict=True):
        cells = table.column(names[column])
        if cells.null_count or cells.num_chunks != 1:
            return None
        values[:] = np.frombuffer(cells.chunk(0).buffers()[1], count=len(cells))  # to_numpy would import pandas.
    return rows.T

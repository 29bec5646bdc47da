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
from hpcnf.formats.text.encoding import plain_text
from hpcnf.model.arrays import Index, Real

LINE_FEED = ord("\n")

_BLANK = ord(" ")
_FAST_BYTES = 1 << 15  # Arrow is used for blocks that are larger than this.
_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
# Fortran writes 1.5D+03, and leaves out the letter before an exponent of three digits, as in 0.15-100.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dD]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+)\s*[,;\t]")


@dataclass(frozen=True)
class Dialect:
    """The way in which a file writes its rows.

    A blank `separator` stands for any run of blanks. With no separator, the format is Fortran's free one: blanks or
    commas part the numbers, but in a row with blanks and no point a comma is the decimal mark. Lines that start with
    one of the `comments` are passed over, and so is the line `repeated_titles`.
    """

    separator: str = ""
    decimal: str = "."
    comments: tuple[str, ...] = ("**",)
    repeated_titles: str = ""

    def cells(self, line: str) -> list[str]:
        """Split a line into its cells. A comment or an empty row has none."""
        bare = line.strip()
        if bare.removeprefix('"').startswith(self.comments) and not _SPREADSHEET_ERROR.match(bare):
            return []
        if self.repeated_titles and bare == self.repeated_titles:
            return []
        if not self.separator:
            if " ** " in bare:  # A comment follows the numbers.
                bare = bare.partition("**")[0]
            commas_separate = "," in bare and ("." in bare or not re.search(r"\s", bare))
            return bare.replace(",", " " if commas_separate else ".").split()
        if '"' in line:
            text = bare.replace("\t", " ") if self.separator == " " else line
            try:
                cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                return [bare]
        else:
            if "#" in line:  # A comment may follow the numbers.
                line = re.split(r"\s#\s", line)[0]
            cells = line.split(None if self.separator == " " else self.separator)
        cells = [cell.strip() for cell in cells]
        return cells if any(cells) else []

    def number(self, cell: str) -> float | None:
        """Read a cell, or return None if it is not a number."""
        if "_" in cell or (self.decimal == "," and "." in cell):
            return None
        cell = cell.replace(self.decimal, ".")
        try:
            return float(cell)
        except ValueError:
            found = _FORTRAN.fullmatch(cell)
        if found is None:
            return None
        mantissa = found[1] or found[3]
        exponent = found[2] or found[4]
        return float(f"{mantissa}e{exponent}")

    def numbers(self, line: str) -> list[float] | None:
        """Read a line that holds finite numbers and nothing else, or else return None."""
        values = [self.number(cell) for cell in self.cells(line)]
        finite = [value for value in values if value is not None and math.isfinite(value)]
        return finite if len(finite) == len(values) else None


FREE = Dialect()
"""This is Fortran's free format, which most solvers write."""


def blank_separated_numbers(text: str) -> list[float]:
    """Read a header's value in the free format, but take the comma in a lone number such as 1,5 as its decimal mark.

    The list is empty unless the text holds only finite numbers. The text must have no comment.
    """
    with_second_number = FREE.numbers(f"{text} 0")
    return with_second_number[:-1] if with_second_number else []


def ambiguous_comma(name: str, line_number: int, cell: str) -> InputError:
    """Make the error for a file whose only commas are like that in 1,234."""
    return InputError(
        f"{name}, line {line_number}: the comma in '{cell}' could mark decimals or thousands. Save the numbers with "
        "decimal points and no grouping."
    )


def parse_rows(
    name: str, block: bytes, first_line: int, width: int, dialect: Dialect, used: Sequence[int]
) -> tuple[Real, Index]:
    """Parse whole lines that have `width` cells each. Returns the `used` columns, and each row's line number."""
    if len(block) > _FAST_BYTES:
        parsed = _parse_quickly(block, width, dialect, used)
        if parsed is not None:
            table, line_offsets = parsed
            return table, line_offsets + first_line
    rows = []
    lines = []
    for number, line in enumerate(plain_text(block).split("\n"), first_line):
        cells = dialect.cells(line)
        if not cells:
            continue
        has_width = len(cells) >= width and not any(cells[width:])
        values = [dialect.number(cells[column]) for column in used] if has_width else None
        if values is None or None in values:
            raise InputError(f"{name}, line {number}: {_describe_fault(line, cells, width, dialect, used)}")
        rows.append(values)
        lines.append(number)
    return np.array(rows, dtype=np.float64).reshape(-1, len(used)), np.array(lines, dtype=np.int64)


def _describe_fault(line: str, cells: list[str], width: int, dialect: Dialect, used: Sequence[int]) -> str:
    count = _COUNTS[width] if width < len(_COUNTS) else width
    things = "numbers" if len(used) == width else "cells of a row"
    problem = f"'{line.strip()[:80]}' is not {count} {things}"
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
    content = f"holds {cell!r}" if cell else "is empty"
    return f"{problem}: column {column + 1} {content}. Correct the line."


def _parse_quickly(block: bytes, width: int, dialect: Dialect, used: Sequence[int]) -> tuple[Real, Index] | None:
    """Tidy a block and parse it with Arrow. Returns the rows and their lines counted from zero, or None on failure."""
    separator = dialect.separator or " "
    if separator == " ":
        if b"\t" in block:
            block = block.replace(b"\t", b" ")
        if re.search(rb"  |^ | $", block[:2000], re.MULTILINE):
            block = _squeeze_blanks(block)

    comment_marks = [mark.encode() for mark in dialect.comments if mark[0].encode() in block]
    if comment_marks:
        if _SPREADSHEET_ERROR.search(block.decode("latin-1")):
            return None
        any_mark = b"|".join(map(re.escape, comment_marks))
        block = _empty_lines(block, rb'[ \t"]*(?:%s)[^\n]*' % any_mark)

    table = _parse_with_arrow(block, width, separator, dialect.decimal, used)
    if table is None:  # Try again without the rows that hold nothing but separators.
        block = _empty_lines(block, rb"[ \t%s]+(?=\n)" % re.escape(separator).encode())
        squeezed = _squeeze_blanks(block) if separator == " " else block
        table = _parse_with_arrow(squeezed, width, separator, dialect.decimal, used)
    if table is None:
        return None

    is_break = np.frombuffer(block, np.uint8) == LINE_FEED
    if np.count_nonzero(is_break) == len(table):
        return table, np.arange(len(table))
    line_lengths = np.diff(np.flatnonzero(is_break), prepend=-1)
    filled_lines = np.flatnonzero(line_lengths > 1)
    return (table, filled_lines) if filled_lines.size == len(table) else None


def _empty_lines(block: bytes, pattern: bytes) -> bytes:
    """Empty the lines that match a pattern. Their line ends stay, so that the other lines keep their numbers."""
    return re.sub(rb"\n" + pattern, b"\n", b"\n" + block)[1:]


def _squeeze_blanks(block: bytes) -> bytes:
    """Leave one blank between cells, and none before the first. One may remain after the last."""
    text = np.frombuffer(block, np.uint8)
    keep = text != _BLANK
    keep[1:] |= text[:-1] > _BLANK
    return text[keep].tobytes()


def _has_trailing_separator(block: bytes, width: int, separator: bytes) -> bool:
    first_row = re.search(rb"[^\n]+", block)
    return first_row is not None and first_row[0].count(separator) == width and first_row[0].endswith(separator)


def _parse_with_arrow(block: bytes, width: int, separator: str, decimal: str, used: Sequence[int]) -> Real | None:
    import pyarrow
    from pyarrow import csv as arrow

    names = [str(column) for column in range(width)]
    types: dict[str, Any] = {names[column]: pyarrow.float64() for column in used}
    if _has_trailing_separator(block, width, separator.encode()):  # Arrow sees a further column, which must be empty.
        names.append(str(width))
        types[names[-1]] = pyarrow.null()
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

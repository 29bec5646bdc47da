"""Rows of numbers in text.

Arrow parses large blocks. Whatever it does not take, Python reads line by line: that defines what is allowed, and
names the line at fault.
"""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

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

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ \u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_REAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?|nan"
_COMPLEX = re.compile(
    rf"\(?(?:(?P<re>[-+]?(?:{_REAL})) *(?=[-+]))?(?P<sign>(?:\+ *)?-?) *"
    rf"(?:(?P<im>{_REAL}) *\*?[ij]|[ij] *\*?(?P<im_last>{_REAL}))\)?",
    re.IGNORECASE,
)
_PAIR = re.compile(r"\(([^,()]+),([^,()]+)\)")
_LONGEST_COMPLEX = 100

CellReader: TypeAlias = Callable[[str], float | None]
"""This gives the number for a cell that is not a plain one, or None if the cell is faulty."""


@dataclass(frozen=True)
class Dialect:
    """The way in which a file writes its rows.

    A blank `separator` stands for any run of blanks. With no separator, the format is Fortran's free one: blanks or
    commas part the numbers, but in a row with blanks and no point a comma is the decimal mark. Lines that start with
    one of the `comments` are passed over, and so is the line `repeated_titles`.

    If the file `groups_thousands`, then 1,234 beside decimal points is 1234. Rows may lack their last `optional_cells`.
    """

    separator: str = ""
    decimal: str = "."
    comments: tuple[str, ...] = ("**",)
    repeated_titles: str = ""
    groups_thousands: bool = False
    optional_cells: int = 0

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
            return self._grouped_number(cell)
        with_point = cell.replace(self.decimal, ".")
        try:
            return float(with_point)
        except ValueError:
            found = _FORTRAN.fullmatch(with_point)
        if found is None:
            return self._grouped_number(cell)
        mantissa = found[1] or found[3]
        exponent = found[2] or found[4]
        return float(f"{mantissa}e{exponent}")

    def _grouped_number(self, cell: str) -> float | None:
        found = _GROUPED.fullmatch(cell) if self.groups_thousands else None
        if not found or found[1] == self.decimal or found[2] not in (None, self.decimal):
            return None
        return float(cell.replace(found[1], "").replace(self.decimal, "."))

    def complex_number(self, cell: str) -> complex | None:
        """Read a cell such as (1+2j), 1 - 2i, 1+j2, (1,2) or 1, or return None if it is none of these."""
        if len(cell) > _LONGEST_COMPLEX or cell.count("(") != cell.count(")"):
            return None
        if found := _COMPLEX.fullmatch(cell):
            parts = found["re"] or "0", found["sign"].strip("+ ") + (found["im"] or found["im_last"])
        elif found := _PAIR.fullmatch(cell):
            parts = found[1], found[2]
        else:
            parts = cell, "0"
        real, imaginary = map(self.number, parts)
        return None if real is None or imaginary is None else complex(real, imaginary)

    def real_part(self, cell: str) -> float | None:
        value = self.complex_number(cell)
        return None if value is None else value.real

    def purely_real(self, cell: str) -> float | None:
        """Read a real number that is written as a complex one."""
        return self.real_part(cell) if self.imaginary_part(cell) == 0 else None

    def imaginary_part(self, cell: str) -> float | None:
        value = self.complex_number(cell)
        return None if value is None else value.imag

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


def is_complex(cell: str) -> bool:
    """Tell whether a cell is written as a complex number."""
    return len(cell) <= _LONGEST_COMPLEX and bool(_COMPLEX.fullmatch(cell) or _PAIR.fullmatch(cell))


def is_grouped(cell: str) -> bool:
    """Tell whether a cell could be a number with its thousands grouped."""
    return _GROUPED.fullmatch(cell) is not None


def ambiguous_comma(name: str, line_number: int, cell: str) -> InputError:
    """Make the error for a file whose only commas are like that in 1,234."""
    return InputError(
        f"{name}, line {line_number}: the comma in '{cell}' could mark decimals or thousands. Save the numbers with "
        "decimal points and no grouping."
    )


def parse_rows(
    name: str,
    block: bytes,
    first_line: int,
    width: int,
    dialect: Dialect,
    used: Sequence[int],
    readers: Mapping[int, CellReader],
) -> tuple[Real, Index]:
    """Parse whole lines that have `width` cells each. Returns the `used` columns, and each row's line number.

    Cells that are not plain numbers have `readers`, by their place among those `used`.
    """
    if len(block) > _FAST_BYTES:
        parsed = _parse_quickly(block, width, dialect, used, readers)
        if parsed is not None:
            table, line_offsets = parsed
            return table, line_offsets + first_line
    columns = [(column, readers.get(place, dialect.number)) for place, column in enumerate(used)]
    rows = []
    lines = []
    for number, line in enumerate(plain_text(block).split("\n"), first_line):
        cells = dialect.cells(line)
        if not cells:
            continue
        has_width = len(cells) >= width - dialect.optional_cells and not any(cells[width:])
        values = [read(cells[column]) for column, read in columns] if has_width else None
        if values is None or None in values:
            faulty = None if values is None else used[values.index(None)]
            fault = _describe_fault(line, width, dialect, all_used=len(used) == width, column=faulty)
            raise InputError(f"{name}, line {number}: {fault}")
        rows.append(values)
        lines.append(number)
    return np.array(rows, dtype=np.float64).reshape(-1, len(used)), np.array(lines, dtype=np.int64)


def _describe_fault(line: str, width: int, dialect: Dialect, all_used: bool, column: int | None) -> str:
    """Say what is wrong with a row's cell in this `column`, or else with its count of cells."""
    cells = dialect.cells(line)
    count = _COUNTS[width] if width < len(_COUNTS) else width
    things = "numbers" if all_used else "cells of a row"
    problem = f"'{line.strip()[:80]}' is not {count} {things}"
    if column is None:
        return f"{problem}: it has {len(cells)}. Correct or remove the line; if the file is cut short, copy it again."
    cell = cells[column][:40]
    if re.fullmatch(r"[-+\d.,' ]*\d[.,' ]\d[\d.,' ]*", cell):
        return (
            f"{problem}: '{cell}' is in a file whose decimal mark is '{dialect.decimal}'. Save every number with one "
            "decimal mark and no grouping."
        )
    if is_complex(cell):
        return f"{problem}: column {column + 1} holds real numbers, but '{cell}' is complex. Correct the line."
    content = f"holds {cell!r}" if cell else "is empty"
    return f"{problem}: column {column + 1} {content}. Correct the line."


def _parse_quickly(
    block: bytes, width: int, dialect: Dialect, used: Sequence[int], readers: Mapping[int, CellReader]
) -> tuple[Real, Index] | None:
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

    table = _parse_with_arrow(block, width, separator, dialect, used, readers)
    if table is None:  # Try again without the rows that hold nothing but separators.
        block = _empty_lines(block, rb"[ \t%s]+(?=\n)" % re.escape(separator).encode())
        squeezed = _squeeze_blanks(block) if separator == " " else block
        table = _parse_with_arrow(squeezed, width, separator, dialect, used, readers)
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


def _parse_with_arrow(
    block: bytes, width: int, separator: str, dialect: Dialect, used: Sequence[int], readers: Mapping[int, CellReader]
) -> Real | None:
    import pyarrow
    from pyarrow import csv as arrow

    first_row = re.search(rb"[^\n]+", block)
    cells_in_row = first_row[0].count(separator.encode()) + 1 if first_row else 0
    is_short = width - dialect.optional_cells <= cells_in_row < width
    names = [str(column) for column in range(cells_in_row if is_short else width)]
    words = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    types: dict[str, Any] = {
        names[column]: words if place in readers else pyarrow.float64() for place, column in enumerate(used)
    }
    if first_row and cells_in_row == width + 1 and first_row[0].endswith(separator.encode()):
        names.append(str(width))  # Arrow sees a further column, which must be empty.
        types[names[-1]] = pyarrow.null()
    try:
        table = arrow.read_csv(
            pyarrow.BufferReader(block),
            arrow.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow.ParseOptions(delimiter=separator),
            arrow.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""], decimal_point=dialect.decimal
            ),
            memory_pool=pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowInvalid:
        return None
    rows = np.empty((len(used), table.num_rows))
    for place, column in enumerate(used):
        cells = table.column(names[column])
        if cells.null_count or cells.num_chunks != 1:
            return None
        chunk = cells.chunk(0)  # Its to_numpy would import pandas.
        if place not in readers:
            rows[place] = np.frombuffer(chunk.buffers()[1], count=len(cells))
            continue
        distinct = [readers[place](cell.strip()) for cell in chunk.dictionary.to_pylist()]
        if None in distinct:
            return None
        rows[place] = np.array(distinct)[np.frombuffer(chunk.indices.buffers()[1], np.int32, count=len(cells))]
    return rows.T

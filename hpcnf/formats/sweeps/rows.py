"""The rows of an analyser's file. Most such files are small and come in thousands, so little is spent on each."""

import io
from collections.abc import Callable, Generator, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.formats.reading import Hints
from hpcnf.formats.text.encoding import encoding_of
from hpcnf.formats.text.titles import Column

FORMS = {
    "ri": (("re", ""), ("im", "")),
    "ma": (("amplitude", "linear"), ("phase", "deg")),
    "db": (("amplitude", "dB"), ("phase", "deg")),
}
"""The parts of a complex number, and their units, in each form in which analysers write it."""

_BLOCK_CHARACTERS = 1 << 18


class Rows(NamedTuple):
    """Consecutive rows of a file. The `columns` are the frequency, and then the parts of each component in turn.

    `values` has shape (row, column), and `lines` are the rows' numbers in the file. They are `unended` if the last
    value is the last thing in the file, so that it may have been cut short. `unused` are the other columns' titles.
    """

    columns: tuple[Column, ...]
    values: NDArray[np.inexact]
    lines: list[int]
    unended: bool = False
    unused: tuple[str, ...] = ()


ReadRows: TypeAlias = Callable[[Entry, Hints], Generator[Rows, None, None]]


class Block(NamedTuple):
    """Whole lines with their numbers. They are `unended` if the last had no line end."""

    lines: Iterator[tuple[int, str]]
    unended: bool


def blocks_of(file: Entry) -> Iterator[Block]:
    """Read a text file of any size and encoding a block of lines at a time."""
    try:
        raw = open(file.location, "rb")  # noqa: PTH123, SIM115
    except OSError as error:
        raise InputError(f"{file.name} cannot be read: {error.strerror}. Check the path.") from None
    with io.TextIOWrapper(raw, encoding_of(raw.peek(4)[:4]), errors="replace") as text:
        first_line = 1
        while block := text.read(_BLOCK_CHARACTERS):
            rest_of_line = text.readline(_BLOCK_CHARACTERS)
            if len(rest_of_line) == _BLOCK_CHARACTERS:
                raise InputError(f"{file.name} has a line of over {_BLOCK_CHARACTERS:,} characters. Copy it again.")
            block = (block + rest_of_line).rstrip("\x1a")
            if not block.isascii():  # Files that were joined may each have brought a byte-order mark.
                block = block.replace("\N{MINUS SIGN}", "-").replace("\ufeff", "")
            lines = block.removesuffix("\n").split("\n")
            yield Block(enumerate(lines, first_line), unended=block[-1:].isdigit() or block[-1:] == ".")
            first_line += len(lines)


class RowLayout(NamedTuple):
    """Rows of `width` cells, of which those at these `places` hold these `columns`. The `unused` are titled so."""

    columns: tuple[Column, ...]
    places: tuple[int, ...]
    width: int
    unused: tuple[str, ...] = ()


class RowBuffer:
    """Gathers the cells that are used from the rows of the file `name`."""

    def __init__(self, name: str, layout: RowLayout) -> None:
        self.width = layout.width
        self._name = name
        self._columns = layout.columns
        self._unused = layout.unused
        self._pick = itemgetter(*layout.places)
        self._uses_last_cell = layout.width - 1 in layout.places
        self._cells: list[str] = []
        self._lines: list[int] = []

    def add(self, cells: list[str], line: int) -> None:
        self._cells += self._pick(cells)
        self._lines.append(line)

    def take(self, unended: bool = False) -> Iterator[Rows]:
        """Yield the rows that were added since the last call, if there are any."""
        if not self._lines:
            return
        is_complex = any(column.part == "complex" for column in self._columns)
        try:
            values = np.array(self._cells, dtype=np.complex128 if is_complex else np.float64)
        except ValueError:
            values = np.array([self._number(place, is_complex) for place in range(len(self._cells))])
        is_valid = (np.abs(values.real) < OVER_RANGE) & (np.abs(values.imag) < OVER_RANGE)
        if not is_valid.all():  # Minus infinity in dB is a field of zero.
            is_in_decibels = np.tile([column.unit == "dB" for column in self._columns], len(self._lines))
            is_valid |= np.isneginf(values.real) & is_in_decibels
        if not is_valid.all():
            raise self._fault(int(is_valid.argmin()), "is NaN, infinite or over-range. Measure this position again.")
        table = values.reshape(len(self._lines), -1)
        yield Rows(self._columns, table, self._lines, unended and self._uses_last_cell, self._unused)
        self._cells = []
        self._lines = []

    def _number(self, place: int, is_complex: bool) -> float | complex:
        """Read a cell that may have a decimal comma, Fortran's exponent, or i for the imaginary unit."""
        cell = self._cells[place].strip().lower().replace(",", ".").replace("d", "e")
        try:
            return complex(cell.replace("i", "j").replace(" ", "")) if is_complex else float(cell)
        except ValueError:
            raise self._fault(place, "is not a number. Correct the line, or copy the file again.") from None

    def _fault(self, place: int, complaint: str) -> InputError:
        line = self._lines[place // len(self._columns)]
        return InputError(f"{self._name}, line {line}: {self._cells[place].strip()[:40]!r} {complaint}")


def component_names(parameters: Sequence[str]) -> tuple[str, ...]:
    """Name the components that one S-parameter, or the two of a dual-polarised probe, supply."""
    return ("",) if len(parameters) == 1 else ("1", "2")


def lacks_parameter(name: str, wanted: Sequence[str], held: Sequence[str]) -> InputError:
    lacking = next((parameter for parameter in wanted if parameter not in held), wanted[0])
    return InputError(
        f"{name} has no {lacking}: it holds {', '.join(held[:16])}. Name the one that is the field with --parameter."
    )

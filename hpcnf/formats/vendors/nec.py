"""NEC-2's printed output: its near electric fields and its radiation patterns, among its other tables.

Each table belongs to the last `FREQUENCY` line above it. Fields are peak values, as magnitude and phase in degrees. The
layouts are those of nec2c and of the Fortran program.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, far_file, known_watts
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.titles import Column
from hpcnf.model.arrays import Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.near_field_file import NearFieldFile

_NEAR = "NEAR ELECTRIC FIELDS"
_MAGNETIC = "NEAR MAGNETIC FIELDS"
_FAR = "RADIATION PATTERNS"

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)"
_HEADING = re.compile(rf"-[- ]+({_NEAR}|{_MAGNETIC}|{_FAR})[- ]+-")
_FREQUENCY = re.compile(rf"FREQUENCY\s*[:=]\s*{_NUMBER}\s*MHZ")
_POWER = re.compile(rf"(INPUT|RADIATED) POWER\s*=\s*{_NUMBER}\s*WATTS")
_RANGE_FACTOR = re.compile(rf"EXP\(-JKR\)/R\s*[:=]\s*{_NUMBER}\s*AT PHASE:?\s*{_NUMBER}\s*DEGREES")
_CARD = re.compile(r"[* ]*(?:DATA CARD NO[.:]|INPUT LINE)\s*\d+\s+([A-Z]{2})\b(.*)")
_ROW_START = re.compile(r"[-+]?\d*\.\d+\s")
_BLANKS = Dialect(" ", comments=())

_MOST_TITLE_LINES = 6
_ROWS_AT_ONCE = 4096
_PRINTED_METRES = 1e-4  # Positions are printed to this.


def is_output(start: bytes) -> bool:
    """Recognise the program's banner, or one of its headings."""
    banner = r"[|*]?[ \t]*NUMERICAL ELECTROMAGNETICS? CODE[ \t]*\(NEC"
    heading = rf"-[- ]+(?:{_NEAR}|{_FAR}|STRUCTURE SPECIFICATION) [- ]+$"
    return re.search(rf"(?im)^[ \t]*(?:{banner}|{heading})", decode(start, "cp1252").replace("\r", "")) is not None


@dataclass(frozen=True)
class _NearCard:
    """An NE card: the `counts`, `starts` and `steps` of x, y and z, or of r, φ and θ. The first runs fastest."""

    is_spherical: bool
    counts: tuple[int, ...]
    starts: list[float]
    steps: list[float]

    @classmethod
    def of(cls, numbers: list[float] | None) -> "_NearCard | None":
        if not numbers or len(numbers) != 10 or max(map(abs, numbers)) > 1e6:
            return None
        return cls(numbers[0] == 1, tuple(max(int(count), 1) for count in numbers[1:4]), numbers[4:7], numbers[7:])

    def coordinates(self, rows: Index) -> Real:
        """The card's three coordinates at the rows with these numbers."""
        indices = np.column_stack(np.unravel_index(rows, self.counts, order="F"))
        return self.starts + indices * np.array(self.steps)

    def positions(self, coordinates: Real) -> Real:
        if not self.is_spherical:
            return coordinates
        radius, phi, theta = coordinates.T
        return (radius * Directions(theta[None], phi[None]).radial()[:, 0]).T


@dataclass
class _Output:
    """The output as it is read. The other fields hold what it last stated, and what has been seen of it."""

    text: TextFile
    frequency: float = math.nan
    watts: dict[str, float] = field(default_factory=dict)
    card: _NearCard | None = None
    kinds: set[str] = field(default_factory=set)
    ends_in_table: bool = False
    _unread: str | None = None

    def _line(self) -> str | None:
        line = self._unread or self.text.filled_line()
        self._unread = None
        return line and line.upper()

    def tables(self, kind: str) -> Iterator[None]:
        """Stop at the heading of each table of this kind."""
        while (line := self._line()) is not None:
            if found := _FREQUENCY.fullmatch(line):
                self.frequency = float(found[1]) * 1e6
                self.watts = {}
            elif re.fullmatch(r"-[- ]+FREQUENCY[- ]+", line):
                self.frequency = math.nan
            elif found := _POWER.fullmatch(line):
                self.watts[found[1]] = float(found[2])
            elif (found := _CARD.fullmatch(line)) and found[1] in ("NE", "LE"):
                self.card = _NearCard.of(_BLANKS.numbers(found[2])) if found[1] == "NE" else None
            elif found := _HEADING.fullmatch(line):
                self.kinds.add(found[1])
                if found[1] == kind:
                    yield

    def read_titles(self) -> str:
        """Read the lines between a table's heading and its first row."""
        titles: list[str] = []
        while len(titles) <= _MOST_TITLE_LINES and (line := self._line()) is not None:
            titles.append(line)
            if re.search(r"VOLTS(/M)?\s+DEGREES", line):
                return "\n".join(titles)
        raise InputError(f"{self.text.place}: this table has no titles of magnitude and phase. {COPY_AGAIN}")

    def _rows(self, parse: Callable[[list[str]], list[str] | None]) -> Iterator[list[float]]:
        """Yield each row's line number, followed by its numbers."""
        while (line := self._line()) is not None:
            # A table ends at a line of words. One that ends like a row is a damaged row.
            if not _ROW_START.match(line) and not re.search(r"E[-+]\d+\s+-?\d*\.\d\d$", line):
                self._unread = line
                return
            cells = parse(line.split())
            numbers = _BLANKS.numbers(" ".join(cells)) if cells and re.search(r"\.\d\d$", cells[-1]) else None
            if not numbers:
                raise InputError(f"{self.text.place}: '{line[:80]}' is not a whole row of this table. {COPY_AGAIN}")
            yield [self.text.line_number, *numbers]
        self.ends_in_table = True

    def rows(self, parse: Callable[[list[str]], list[str] | None]) -> Iterator[tuple[Real, Index]]:
        """Yield blocks of a table's rows, with their line numbers. `parse` picks the cells of a row that are used."""
        rows = self._rows(parse)
        first = next(rows, None)
        if first is None:
            raise InputError(f"{self.text.place}: this table has no rows. {COPY_AGAIN}")
        rows = chain([first], rows)
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            table = np.array(block)
            yield table[:, 1:], table[:, 0].astype(np.int64)


def _columns(coordinates: dict[str, str], components: tuple[str, ...]) -> list[Column | None]:
    columns: list[Column | None] = [Column(name, name, unit=unit) for name, unit in coordinates.items()]
    for name in components:
        columns.append(Column(f"E{name} magnitude", name, part="amplitude", unit="linear"))
        columns.append(Column(f"E{name} phase", name, part="phase", unit="deg"))
    return columns


def _near_cells(cells: list[str]) -> list[str] | None:
    """Pick a position and three components. Some versions add the peak field."""
    return cells[:9] if len(cells) in (9, 10) else None


def _far_cells(cells: list[str]) -> list[str] | None:
    """Pick the angles and two components. The sense of polarisation between them is blank in a null."""
    has_sense = any(cell in ("LINEAR", "RIGHT", "LEFT") for cell in cells)
    return cells[:2] + cells[-4:] if len(cells) == 11 + has_sense else None


def _near_columns(output: _Output) -> list[Column | None]:
    is_spherical = output.card and output.card.is_spherical
    coordinates = {"r": "m", "phi": "deg", "theta": "deg"} if is_spherical else dict.fromkeys("xyz", "m")
    return _columns(coordinates, ("x", "y", "z"))


def _near_rows(output: _Output) -> Iterator[tuple[Real, Index]]:
    """Read a table of near fields. Its positions come from the NE card, which gives more digits than the rows do."""
    card = output.card
    output.read_titles()
    done = 0
    for rows, lines in output.rows(_near_cells):
        if card:
            numbers = done + np.arange(len(rows))
            coordinates = card.coordinates(numbers % math.prod(card.counts))
            positions = card.positions(coordinates)
            slack = _PRINTED_METRES * (1 + np.abs(positions).max())
            is_misplaced = np.abs(rows[:, :3] - positions).max(axis=1) > slack
            if is_misplaced.any():
                raise InputError(
                    f"{output.text.name}, line {lines[is_misplaced.argmax()]}: this row is not where the NE card "
                    f"above it puts it. {COPY_AGAIN}"
                )
            rows[:, :3] = coordinates
        done += len(rows)
        yield rows, lines
    if card and done != math.prod(card.counts):
        raise InputError(
            f"{output.text.place}: the table has {done:,} rows, but its NE card asks for {math.prod(card.counts):,}. "
            f"{COPY_AGAIN}"
        )


def _far_rows(output: _Output) -> Iterator[tuple[Real, Index]]:
    """Read a radiation pattern in volts. One at a stated range has the factor exp(−jkr)/r, which is removed."""
    titles = output.read_titles()
    found = _RANGE_FACTOR.search(titles)
    magnitude, degrees = (float(found[1]), float(found[2])) if found else (1.0, 0.0)
    if not 1e-30 < magnitude < 1e30 or (not found and re.search("RANGE|JKR", titles)):
        raise InputError(f"{output.text.place}: the factor EXP(-JKR)/R above this line cannot be read. {COPY_AGAIN}")
    for rows, lines in output.rows(_far_cells):
        with np.errstate(over="ignore"):  # Such a value is refused later, with its place.
            rows[:, 2::2] /= magnitude
            rows[:, 3::2] -= degrees
        yield rows, lines


def _no_table_error(name: str, kind: str, kinds: set[str]) -> InputError:
    if kind == _NEAR:
        other = " 'hpcnf compare' and 'hpcnf export' read its radiation patterns." if _FAR in kinds else ""
        return InputError(f"{name} has no near electric fields. Run NEC with an NE card.{other}")
    other = " 'hpcnf import' reads its near fields." if _NEAR in kinds else ""
    return InputError(f"{name} has no radiation patterns. Run NEC with an RP card.{other}")


def _read(path: Path, reading: Reading, kind: str) -> tuple[FileSamples, list[dict[str, float]]]:
    """Read one table of this kind at each frequency. Returns the samples, and the powers at each frequency."""
    request = reading.hints.request
    if request and not re.fullmatch(r"[1-9]\d{0,5}", request):
        raise InputError(f"--request: the tables of {path} have no names. Give a number, counted from 1.")
    wanted = int(request or 1)
    counts: Counter[float] = Counter()
    first_lines: dict[int, int] = {}
    frequency, watts = [], []
    collector = None
    with open_text(path) as text:
        output = _Output(text)
        for _ in output.tables(kind):
            if not 0 < output.frequency < math.inf:
                raise InputError(f"{text.place}: no line 'FREQUENCY : ... MHz' stands above this table. {COPY_AGAIN}")
            counts[output.frequency] += 1
            first_lines.setdefault(counts[output.frequency], text.line_number)
            check_sizes(text.place, frequencies=len(counts))
            if counts[output.frequency] != wanted:
                continue
            frequency.append(output.frequency)
            watts.append(dict(output.watts))
            angles = {"theta": "deg", "phi": "deg"}
            columns = _near_columns(output) if kind == _NEAR else _columns(angles, ("theta", "phi"))
            collector = collector or Collector(text.name, columns, reading)
            for rows, lines in _near_rows(output) if kind == _NEAR else _far_rows(output):
                collector.add(rows, lines, block=len(frequency) - 1)
    if not counts:
        raise _no_table_error(str(path), kind, output.kinds)
    if collector is None or (len(first_lines) > 1 and not request):
        tables = ", ".join(f"{number} at line {line}" for number, line in islice(first_lines.items(), 20))
        raise InputError(
            f"{path} has these tables of {kind.lower()} at one frequency: {tables}. Choose one by its number with "
            "--request."
        )
    samples = collector.finish("NEC-2 output", frequency)
    if output.ends_in_table:
        caution = "it ends within a table, so it may be cut short. NEC's output ends with its run time."
        samples = replace(samples, cautions=(*samples.cautions, caution))
    if kind == _NEAR and _MAGNETIC in output.kinds:
        samples = replace(samples, notes=(*samples.notes, "passed over the near magnetic fields"))
    return samples, watts


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read the near electric field that an NE card asked for."""
    samples, _ = _read(path, reading, _NEAR)
    return samples.near_file()


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read the radiation pattern that an RP card asked for, with the powers of the power budget."""
    samples, budgets = _read(path, reading, _FAR)

    def watts(name: str) -> Real:
        return known_watts(np.array([budget.get(name, math.nan) for budget in budgets]))

    return replace(far_file(samples), watts={"accepted": watts("INPUT"), "radiated": watts("RADIATED")})

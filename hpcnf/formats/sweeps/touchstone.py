"""Touchstone files of versions 1 and 2, with any number of ports, also when many are joined end to end.

The format is the IBIS Open Forum's. scikit-rf reads it too, but five times more slowly, and only whole files of one
sweep.
"""

import math
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry, plain_name, start_of
from hpcnf.formats.reading import Hints
from hpcnf.formats.sweeps.rows import FORMS, RowBuffer, RowLayout, Rows, blocks_of, component_names, lacks_parameter
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.titles import Column

SUFFIX = re.compile(r"\.s([1-9]\d?)p$", re.IGNORECASE)

_FREQUENCY_UNITS = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz", "thz": "THz"}
_OTHER_PARAMETERS = ("y", "z", "g", "h")
_FIRST_STATEMENT = re.compile(
    r"\[version\]|#(\s*\b([kmgt]?hz|[syzgh]|ri|ma|db|r\s*\d[-+.,\de]*)\b){2,5}\s*(!|$)", re.IGNORECASE
)
_NOISE_WIDTH = 5
_MOST_PORTS = 99


def _statements(start: bytes) -> Iterator[str]:
    """Yield the first lines of a file that are neither empty nor comments."""
    lines = (line.partition("!")[0].strip() for line in decode(start, "cp1252").split("\n"))
    return filter(None, lines)


def is_touchstone(start: bytes) -> bool:
    return bool(_FIRST_STATEMENT.match(next(_statements(start), "")))


@dataclass(frozen=True)
class _Header:
    """What the option line and the keywords have said so far. `form` is empty until the option line."""

    ports: int = 0
    unit: str = "GHz"
    form: str = ""
    matrix: str = "full"
    two_port_order: str = "21_12"
    in_data: bool = True

    def parameters(self) -> list[tuple[str, ...]]:
        """List the names of each pair of numbers in a row. Half a symmetric matrix has two names for most."""
        if self.ports == 2 and self.matrix == "full" and self.two_port_order == "21_12":
            return [("S11",), ("S21",), ("S12",), ("S22",)]
        ports = range(1, self.ports + 1)
        places = [(row, column) for row in ports for column in ports]
        if self.matrix == "full":
            return [(_parameter(row, column),) for row, column in places]
        half = [(row, column) for row, column in places if row == column or (row > column) == (self.matrix == "lower")]
        return [(_parameter(row, column), _parameter(column, row)) for row, column in half]


def _parameter(row: int, column: int) -> str:
    return f"S{row}{column}" if max(row, column) < 10 else f"S{row},{column}"


def _after_option_line(header: _Header, place: str, text: str) -> _Header:
    header = replace(header, unit="GHz", form="ma")
    options = re.sub(r"\br\s*\d[-+.,\de\s]*", " ", text[1:].lower())  # The impedance does not matter here.
    for word in options.split():
        if word in _FREQUENCY_UNITS:
            header = replace(header, unit=_FREQUENCY_UNITS[word])
        elif word in FORMS:
            header = replace(header, form=word)
        elif word in _OTHER_PARAMETERS:
            raise InputError(f"{place}: the file holds {word.upper()}-parameters. Save S-parameters.")
        elif word != "s":
            raise InputError(f"{place}: {word[:40]!r} is no option of Touchstone. Write as in '# GHz S RI R 50'.")
    return header


def _after_keyword(header: _Header, place: str, text: str) -> _Header:
    keyword, _, value = (" ".join(part.split()) for part in text[1:].lower().partition("]"))
    match keyword:
        case "version":
            return _Header(two_port_order="", in_data=False)
        case "number of ports" if re.fullmatch(r"[1-9][0-9]?", value):
            return replace(header, ports=int(value))
        case "two-port data order" if value in ("12_21", "21_12"):
            return replace(header, two_port_order=value)
        case "matrix format" if value in ("full", "lower", "upper"):
            return replace(header, matrix=value)
        case "mixed-mode order":
            raise InputError(f"{place}: the file holds mixed-mode parameters. Save single-ended ones.")
        case "network data":
            if not header.ports or (header.ports == 2 and header.matrix == "full" and not header.two_port_order):
                lacking = "[Two-Port Data Order]" if header.ports else "[Number of Ports]"
                raise InputError(f"{place}: the data begins before {lacking} is stated. Save the file again.")
            return replace(header, in_data=True)
        case "noise data" | "end":
            return replace(header, in_data=False)
        case "number of ports" | "two-port data order" | "matrix format":
            raise InputError(f"{place}: {text[:60]!r} has a value that Touchstone does not allow. Correct the line.")
    return header


def _ports_of(file: Entry) -> int:
    """Find the number of ports of version 1 from the file's suffix, or else from the length of its first row."""
    if found := SUFFIX.search(plain_name(file.name)):
        return int(found[1])
    count = 0
    for line in _statements(start_of(file.location, 1 << 16, file.name)):
        cells = 0 if line[0] == "#" else len(line.split())
        if count and cells % 2:  # Only the line with the frequency has an odd count.
            break
        count += cells
    ports = math.isqrt(count // 2)
    if not 0 < ports <= _MOST_PORTS or count != 1 + 2 * ports**2:
        raise InputError(
            f"{file.name}: its first row has {count} numbers, which fits no number of ports. If the file is whole, "
            "name its columns with --columns, as in freq[GHz],-,-,re,im."
        )
    return ports


@lru_cache(maxsize=16)
def _layout(header: _Header, wanted: tuple[str, ...]) -> RowLayout | None:
    """Find the `wanted` parameters in a row, or return None if one is lacking."""
    pairs = header.parameters()
    columns = [Column("frequency", "frequency", unit=header.unit)]
    places = [0]
    for parameter, component in zip(wanted, component_names(wanted), strict=True):
        pair = next((number for number, names in enumerate(pairs) if parameter in names), None)
        if pair is None:
            return None
        columns += [Column(parameter, component, part, unit) for part, unit in FORMS[header.form]]
        places += [1 + 2 * pair, 2 + 2 * pair]
    unused = tuple(names[0] for names in pairs if set(names).isdisjoint(wanted))
    return RowLayout(tuple(columns), tuple(places), 1 + 2 * len(pairs), unused)


def _completed(header: _Header, file: Entry, line: int) -> _Header:
    """Return the header as it is at the first row, which is in this `line`."""
    if not header.form:
        raise InputError(
            f"{file.name}, line {line}: no option line, such as '# GHz S RI R 50', says what the numbers are. Name "
            "them with --columns, as in freq[GHz],-,-,re,im,-,-,-,-."
        )
    return header if header.ports else replace(header, ports=_ports_of(file))


def _buffer_for(file: Entry, header: _Header, hints: Hints) -> RowBuffer:
    # An analyser saves any single trace as a file of one port.
    wanted = ("S11",) if header.ports == 1 and not hints.parameter else hints.s_parameters
    layout = _layout(header, wanted)
    if layout is None:
        raise lacks_parameter(file.name, wanted, sorted({name for names in header.parameters() for name in names}))
    return RowBuffer(file.name, layout)


def read_rows(file: Entry, hints: Hints) -> Generator[Rows, None, None]:
    header = _Header()
    buffer: RowBuffer | None = None
    row: list[str] = []  # A row of three ports or more takes several lines.
    row_line = 0
    last_frequency = ""
    in_noise = False

    def wrong_length(count: int, width: int) -> InputError:
        return InputError(
            f"{file.name}, line {row_line}: the row has {count} numbers, and not {width}. If the file is cut short, "
            "copy it again; if all its rows are so, name their columns with --columns."
        )

    for block in blocks_of(file):
        for number, line in block.lines:
            cells = (line.partition("!")[0] if "!" in line else line).split()
            if not cells:
                continue
            if cells[0][0] in "#[":
                if buffer:
                    if row:
                        raise wrong_length(len(row), buffer.width)
                    yield from buffer.take()
                after = _after_option_line if cells[0][0] == "#" else _after_keyword
                header = after(header, f"{file.name}, line {number}", " ".join(cells))
                buffer = None
                continue
            if not header.in_data:
                continue
            if buffer is None:
                header = _completed(header, file, number)
                buffer = _buffer_for(file, header, hints)
            if row:
                cells = row + cells
            else:
                row_line = number
            if len(cells) == buffer.width:
                buffer.add(cells, row_line)
                last_frequency = cells[0]
                in_noise = False
                row = []
            elif not row and _is_noise(cells, buffer.width, last_frequency, in_noise):
                in_noise = True
            elif len(cells) > buffer.width:
                raise wrong_length(len(row or cells), buffer.width)
            else:
                row = cells
        if buffer:
            yield from buffer.take(block.unended)
    if buffer and row:
        raise wrong_length(len(row), buffer.width)


def _is_noise(cells: list[str], width: int, last_frequency: str, in_noise: bool) -> bool:
    """Tell whether a line holds a two-port's noise parameters, which begin where the frequency stops rising."""
    if len(cells) != _NOISE_WIDTH or width != 9:
        return False
    try:
        return in_noise or float(cells[0]) <= float(last_frequency)
    except ValueError:
        return False

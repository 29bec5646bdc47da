"""CITIfiles, which HP's, Agilent's and Keysight's analysers save.

A package starts with the line CITIFILE, names its arrays in DATA lines, and lists its frequencies in Hz, singly or as
segments. The arrays follow in that order, each between BEGIN and END. A file may hold many packages.
"""

import re
from collections.abc import Generator, Iterator

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.reading import MOST_FREQUENCIES, Hints, check_sizes
from hpcnf.formats.sweeps.rows import FORMS, RowBuffer, RowLayout, Rows, blocks_of, component_names, lacks_parameter
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import Column

_FORMS = {"RI": FORMS["ri"], "MAGANGLE": FORMS["ma"], "DBANGLE": FORMS["db"]}
_MOST_ARRAYS = 1000


def is_citi(start: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?(\s*[!#][^\n]*\n){0,50}\s*CITIFILE\s", start))


class _Package:
    """One package of the file `name`, as its lines are read."""

    def __init__(self, name: str, hints: Hints) -> None:
        self._name = name
        self._hints = hints
        self._frequencies: list[str] = []
        self._forms: dict[str, str] = {}
        self._arrays: list[list[tuple[int, str]]] = []  # Each is its lines, with their numbers.
        self._section = ""

    def add(self, number: int, line: str) -> None:
        if self._section == "BEGIN" and line != "END":
            self._arrays[-1].append((number, line))
            if len(self._arrays[-1]) > len(self._frequencies):
                raise self._fault(number, "the array has more values than there are frequencies")
            return
        keyword, *words = line.upper().split()
        if keyword in ("END", "VAR_LIST_END"):
            self._section = ""
        elif self._section:
            self._frequencies.append(line)
        elif keyword in ("BEGIN", "VAR_LIST_BEGIN"):
            self._section = keyword
            if keyword == "BEGIN":
                self._arrays.append([])
        elif keyword == "SEG":
            self._add_segment(number, " ".join(words))
        elif keyword == "DATA" and len(words) == 2:
            self._forms[re.sub(r"[][,]", "", words[0])] = words[1]
        elif keyword == "VAR" and not "".join(words).startswith("FREQ"):
            raise InputError(f"{self._name}, line {number}: it is not the frequency that is swept. Save such a sweep.")
        check_sizes(self._name, frequencies=len(self._frequencies))
        if max(len(self._arrays), len(self._forms)) > _MOST_ARRAYS:
            raise self._fault(number, f"the package has over {_MOST_ARRAYS:,} arrays")

    def _add_segment(self, number: int, text: str) -> None:
        values = FREE.numbers(text) or []
        if len(values) != 3 or not 1 <= values[2] <= MOST_FREQUENCIES or max(map(abs, values)) > 1e20:
            raise self._fault(number, "a segment is its first and last frequency, and their number")
        self._frequencies += map(str, np.linspace(values[0], values[1], int(values[2])).tolist())

    def _fault(self, number: int, complaint: str) -> InputError:
        return InputError(f"{self._name}, line {number}: {complaint}. Copy or save the file again.")

    def rows(self) -> Iterator[Rows]:
        if self._section or len(self._arrays) != len(self._forms):
            raise InputError(f"{self._name} ends before its line END. Copy or save it again.")
        if not self._forms:
            return
        held = list(self._forms)
        # A single trace may have any name. Only one that is plainly a reflection is not taken unasked.
        is_lone = len(held) == 1 and not self._hints.parameter and not re.fullmatch(r"S(\d)\1", held[0])
        wanted = held if is_lone else self._hints.s_parameters
        if not set(wanted) <= set(held):
            raise lacks_parameter(self._name, wanted, held)
        columns = [Column("frequency", "frequency", unit="Hz")]
        arrays = [self._arrays[held.index(parameter)] for parameter in wanted]
        for parameter, component, array in zip(wanted, component_names(wanted), arrays, strict=True):
            if self._forms[parameter] not in _FORMS:
                raise InputError(f"{self._name}: {parameter} has no phase. Save it as real and imaginary parts.")
            if len(array) != len(self._frequencies):
                counts = f"{len(array)} values, for {len(self._frequencies)} frequencies"
                raise InputError(f"{self._name}: {parameter} has {counts}. Copy or save the file again.")
            columns += [Column(parameter, component, part, unit) for part, unit in _FORMS[self._forms[parameter]]]

        unused = tuple(parameter for parameter in held if parameter not in wanted)
        buffer = RowBuffer(self._name, RowLayout(tuple(columns), tuple(range(len(columns))), len(columns), unused))
        for frequency, *lines in zip(self._frequencies, *arrays, strict=True):
            cells = [frequency, *(cell for _, line in lines for cell in line.split(","))]
            if len(cells) != buffer.width:
                raise self._fault(lines[0][0], "a value is two numbers, parted by a comma")
            buffer.add(cells, lines[0][0])
        yield from buffer.take()


def read_rows(file: Entry, hints: Hints) -> Generator[Rows, None, None]:
    package = _Package(file.name, hints)
    for block in blocks_of(file):
        for number, line in block.lines:
            line = line.strip()
            if line.startswith("CITIFILE"):
                yield from package.rows()
                package = _Package(file.name, hints)
            elif line and line[0] not in "!#":
                package.add(number, line)
    yield from package.rows()

"""HFSS's near fields, as `.fld` from its field calculator and as `.nfd`, and its `.ffd` far fields."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.components import THETA_PHI, along_theta_and_phi
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.formats.reading import Reading
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE, Dialect, blank_separated_numbers
from hpcnf.formats.text.titles import UNIT_SCALES, columns_named, unit_named
from hpcnf.formats.vendors.pairs import Pairs, header_numbers
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Complex
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import parse_positive

_TITLES = re.compile(r"(?im)^\s*(?:\w+\s*,\s*\w+\s*,\s*\w+\s*,\s*)?(?:Complex\s+)?(?:Vector|Scalar)\s+data\s+\".*")
_FLD_COLUMNS = ("x [m]", "y [m]", "z [m]", "Re(Ex)", "Im(Ex)", "Re(Ey)", "Im(Ey)", "Re(Ez)", "Im(Ez)")
_EXPORT = "Export the complex vector <Ex,Ey,Ez> on a Cartesian grid."
_COMMENT = ("#",)


def is_fld(start: bytes) -> bool:
    text = decode(start[:4000], "cp1252")
    return bool(re.match(r"(?i)\s*Grid\s+Output\s+Min", text) or _TITLES.search(text))


def _parse_grid_line(place: str, line: str) -> tuple[int, float]:
    """Return the number of points that the header's grid has, and its largest coordinate in metres."""
    values = []
    for number, unit in re.findall(r"(?i)([-+]?\d[\d.,]*(?:e[-+]?\d+)?)([a-z]*)", line):
        if number.count(".") + number.count(",") <= 1:
            scale = UNIT_SCALES.get(unit_named(unit or "m"), math.nan)
            values.append(float(number.replace(",", ".")) * scale)
    if len(values) != 9 or not math.isfinite(sum(values)):
        raise InputError(
            f"{place}: this is not the line 'Grid Output Min: [..] Max: [..] Grid Size: [..]'. {COPY_AGAIN}"
        )
    lows, highs, steps = values[:3], values[3:6], values[6:]
    count = 1
    for low, high, step in zip(lows, highs, steps, strict=True):
        if step:
            count *= int(min(abs((high - low) / step), OVER_RANGE) + 1e-6) + 1
    return count, max(map(abs, lows + highs))


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read an `.fld` file. Its rows are in metres, whatever the header's unit."""
    width = len(_FLD_COLUMNS)
    promised_rows = 0
    header_reach = None
    with open_text(path) as text:
        line = text.expect("its titles")
        if line.lower().startswith("grid"):
            promised_rows, header_reach = _parse_grid_line(text.place, line)
            text.check_promised(promised_rows, width=width)
            line = text.expect("its titles")
        if not re.search(r"(?i)Complex\s+Vector", line):
            raise InputError(f"{text.place}: '{line[:80]}' is not a complex vector, and so has no phase. {_EXPORT}")
        if not re.search(r"(?i)^(X\s*,\s*Y\s*,\s*Z\s*,\s*)?Complex.*<Ex,\s*Ey,\s*Ez>", line):
            raise InputError(f"{text.place}: '{line[:80]}' is not the electric field at x, y and z. {_EXPORT}")
        collector = Collector(str(path), columns_named(*_FLD_COLUMNS), reading)
        for rows, lines in text.rows(width, promised_rows):
            collector.add(rows, lines)
        # HFSS may add a last point beyond a limit that its step does not land on, so more rows may follow.
        for rows, lines in text.rows(width):
            collector.add(rows, lines)
    samples = collector.finish("HFSS .fld")
    reach = max(float(values.reach) for values in samples.coordinates.values())
    if header_reach and not 0.5 < reach / header_reach < 2:
        raise InputError(
            f"{path}: its rows reach {reach:g} m, but its header {header_reach:g} m. Export it in SI units."
        )
    return samples.near_file()


def is_nfd(start: bytes) -> bool:
    """Recognise the count of frequencies, which only comments come before, and the first of them."""
    lines = [line.strip() for line in decode(start, "cp1252").splitlines()]
    filled = [line for line in lines if line and not line.startswith(_COMMENT)]
    return re.match(r"(?i)Frequencies\s+\d+\nFrequency\s", "\n".join(filled[:2])) is not None


def _nfd_block_shape(path: Path) -> tuple[int, int, Dialect]:
    """Check the titles, and find the first frequency's number of rows, their number of cells, and their dialect."""
    with open_text(path) as text:
        while (line := text.expect("its frequencies")).startswith(_COMMENT):
            if re.match(r"(?i)#\s*Index\s*,", line) and not re.search(r"(?i),\s*X\s*,\s*Y\s*,\s*Z\s*,\s*Ex", line):
                raise InputError(f"{text.place}: these titles are not X, Y, Z and Ex. Export a Cartesian near field.")
        text.expect("its first frequency", _COMMENT)
        first_row = text.expect("its first row", _COMMENT).rstrip(",")
        dialect = Dialect("," if "," in first_row else " ", comments=_COMMENT)
        width = len(dialect.cells(first_row))
        if width not in (10, 16):
            raise InputError(
                f"{text.place}: this is not a row of an index, x, y, z, and the real and imaginary parts of E and "
                f"perhaps H. {COPY_AGAIN}"
            )
        count = 1
        while (row := text.filled_line(_COMMENT)) is not None and not _is_frequencies_line(row):
            count += 1
    return count, width, dialect


def _read_frequency(text: TextFile) -> float:
    """Read a line such as `Frequency 1e9` or `Frequency 1GHz`."""
    line = text.expect("the next 'Frequency' that its count promises", _COMMENT)
    found = re.fullmatch(r"(?i)Frequency\s+(.*)", line)
    if not found:
        raise InputError(
            f"{text.place}: a 'Frequency' line is due here, since each needs as many rows as the first. {COPY_AGAIN}"
        )
    try:
        return parse_positive(found[1].replace(",", "."), "frequency")
    except InputError as error:
        raise InputError(f"{text.place}: {error}") from None


def read_nfd(path: Path, reading: Reading) -> NearFieldFile:
    """Read an `.nfd` file: a count of frequencies, and for each a line and rows of an index, metres, E and H."""
    row_count, width, dialect = _nfd_block_shape(path)
    collector = Collector(str(path), columns_named(*_FLD_COLUMNS), reading)
    frequency = []
    with open_text(path) as text:
        count = text.as_count(_read_labelled_number(text, "Frequencies"))
        text.check_promised(row_count, width=width, frequencies=count)
        for index in range(count):
            frequency.append(_read_frequency(text))
            for rows, lines in text.rows(width, row_count, dialect):
                collector.add(rows[:, 1:10], lines, block=index)
        text.expect_end(_COMMENT)
    samples = collector.finish("HFSS .nfd", frequency)
    notes = ("passed over the magnetic field",) if width == 16 else ()
    return replace(samples, notes=samples.notes + notes).near_file()


def _is_axis_line(line: str) -> bool:
    """Tell whether a line is a start, a stop and a count."""
    numbers = FREE.numbers(line) or []
    return len(numbers) == 3 and numbers[2] >= 1 and numbers[2] % 1 == 0


def _is_frequencies_line(line: str) -> bool:
    return line.strip().lower().startswith("frequenc")


def is_ffd(start: bytes) -> bool:
    lines = [line for line in decode(start[:2000], "cp1252").split("\n") if line.strip()]
    if len(lines) < 3 or not (_is_axis_line(lines[0]) and _is_axis_line(lines[1])):
        return False
    return len(FREE.numbers(lines[2]) or []) == 4 or _is_frequencies_line(lines[2])


def _states_frequencies(path: Path) -> bool:
    with open_text(path) as text:
        text.filled_line()
        text.filled_line()
        return _is_frequencies_line(text.filled_line() or "")


def _read_axis(text: TextFile, angle: str) -> tuple[float, float, int]:
    start, stop, count = header_numbers(text, f"the start, stop and count of {angle}", 3)
    return start, stop, text.as_count(count)


def _read_labelled_number(text: TextFile, label: str) -> float:
    words = text.expect(f"'{label}'", _COMMENT).split()
    if len(words) == 2 and words[0].lower() == label.lower():
        values = blank_separated_numbers(words[1])
        if values and values[0] > 0:
            return values[0]
    raise InputError(f"{text.place}: this is not '{label}' and a number. Check the header's counts. {COPY_AGAIN}")


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read an `.ffd` file.

    It has a line for θ, a line for φ, and perhaps the number of frequencies. In each frequency's block φ runs fastest.
    """
    has_frequencies = _states_frequencies(path)
    pairs = Pairs(reading)
    frequency = []
    with open_text(path) as text:
        theta_start, theta_stop, theta_count = _read_axis(text, "θ")
        phi_start, phi_stop, phi_count = _read_axis(text, "φ")
        row_count = theta_count * phi_count
        count = text.as_count(_read_labelled_number(text, "Frequencies")) if has_frequencies else 1
        text.check_promised(row_count, width=4, frequencies=count)
        for index in range(count):
            frequency.append(_read_labelled_number(text, "Frequency") if has_frequencies else math.nan)
            pairs.store(text, row_count, width=4, key=index)
        text.expect_end()
    theta = np.linspace(theta_start, theta_stop, theta_count)
    phi = np.linspace(phi_start, phi_stop, phi_count)

    def read(index: int) -> Complex:
        return along_theta_and_phi(pairs.get(index).T.reshape(2, theta_count, -1), THETA_PHI, theta[:, None], phi)

    return FarFieldFile(
        name=str(path), format="HFSS .ffd", frequency=np.array(frequency), theta=theta, phi=phi, read=read
    )


def write(path: Path, export: Export) -> None:
    """Write an `.ffd` file."""
    far = export.far
    export.check_even()
    with create_text(path) as file:
        file.writelines(f"{axis[0]:.12g} {axis[-1]:.12g} {axis.size}\n" for axis in (far.theta, far.phi))
        file.write(f"Frequencies {far.frequency.size}\n")
        for frequency, field in export.fields():
            file.write(f"Frequency {frequency:.15e}\n")
            write_rows(file, "%.15e %.15e %.15e %.15e", *field)

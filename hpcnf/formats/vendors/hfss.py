"""HFSS's `.fld` near fields, from its field calculator, and its `.ffd` far fields."""

import math
import re
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Reading
from hpcnf.formats.spool import Records
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import UNIT_SCALES, columns_named, unit_named
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.near_field_file import NearFieldFile

_TITLES = re.compile(r"(?im)^\s*(?:\w+\s*,\s*\w+\s*,\s*\w+\s*,\s*)?(?:Complex\s+)?(?:Vector|Scalar)\s+data\s+\".*")
_EXPORT = "Export the complex vector <Ex,Ey,Ez> on a Cartesian grid."


def is_field(start: bytes) -> bool:
    text = decode(start[:4000], "cp1252")
    return bool(re.match(r"(?i)\s*Grid\s+Output\s+Min", text) or _TITLES.search(text))


def _grid(place: str, line: str) -> tuple[list[int], float]:
    """The number of points along each axis, and the largest coordinate in metres."""
    values = [
        float(number.replace(",", ".")) * UNIT_SCALES.get(unit_named(unit or "m"), math.nan)
        for number, unit in re.findall(r"(?i)([-+]?\d[\d.,]*(?:e[-+]?\d+)?)([a-z]*)", line)
        if re.fullmatch(r"[^.,]*[.,]?[^.,]*", number)
    ]
    if len(values) != 9 or not math.isfinite(sum(values)):
        raise InputError(
            f"{place}: this is not the line 'Grid Output Min: [..] Max: [..] Grid Size: [..]'. {COPY_AGAIN}"
        )
    low, high, steps = values[:3], values[3:6], values[6:]
    counts = [int(abs((b - a) / step) + 1e-6) + 1 if step else 1 for a, b, step in zip(low, high, steps, strict=True)]
    return counts, max(map(abs, low + high))


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """The rows are in metres, whatever the header's unit."""
    with open_text(path) as text:
        line, count, reach = text.expect("its titles"), 0, None
        if line.lower().startswith("grid"):
            counts, reach = _grid(text.place, line)
            text.check_promised(count := math.prod(counts), 9)
            line = text.expect("its titles")
        if not re.search(r"(?i)Complex\s+Vector", line):
            raise InputError(f"{text.place}: '{line[:80]}' is not a complex vector, and so has no phase. {_EXPORT}")
        if not re.search(r"(?i)^(X\s*,\s*Y\s*,\s*Z\s*,\s*)?Complex.*<Ex,\s*Ey,\s*Ez>", line):
            raise InputError(f"{text.place}: '{line[:80]}' is not the electric field at x, y and z. {_EXPORT}")
        titles = ["x [m]", "y [m]", "z [m]", *(f"{part}(E{axis})" for axis in "xy" for part in ("Re", "Im"))]
        collector = Collector(str(path), columns_named(*titles, "Re(Ez)", "Im(Ez)"), reading)
        # HFSS may add a last point beyond a limit that its step does not land on, so the count is only the least.
        for blocks in (text.rows(9, count), text.rows(9)):
            for rows, lines in blocks:
                collector.add(rows, lines)
    samples = collector.finish("HFSS .fld")
    found = max(float(np.abs(values).max()) for values in samples.coordinates.values())
    if reach and not 0.5 < found / reach < 2:
        raise InputError(f"{path}: its rows reach {found:g} m, but its header {reach:g} m. Export it in SI units.")
    return samples.near_file()


def is_far(start: bytes) -> bool:
    lines = [line for line in decode(start[:2000], "cp1252").split("\n") if line.strip()][:3]
    rows = [FREE.numbers(line) or [] for line in lines]
    counted = len(rows) == 3 and all(len(row) == 3 and row[2] >= 1 and not row[2] % 1 for row in rows[:2])
    return counted and (len(rows[2]) == 4 or lines[2].strip().lower().startswith("frequenc"))


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Two lines of angles, then perhaps the frequencies' count. In each block φ runs fastest."""
    with open_text(path) as text:
        labelled = [text.filled_line() or "" for _ in range(3)][2].lower().startswith("frequenc")
    with open_text(path) as text:
        axes = []
        for angle in ("θ", "φ"):
            start, stop, points = text.numbers(f"the start, stop and count of {angle}", 3)
            axes.append((start, stop, text.counts(points)[0]))

        def labelled_number(label: str) -> float:
            words = text.expect(f"'{label}'").split()
            value = FREE.numbers(f"{words[-1]} 0") if len(words) == 2 and words[0].lower() == label.lower() else None
            if not value or value[0] <= 0:
                raise InputError(
                    f"{text.place}: this is not '{label}' and a number. Check the header's counts. {COPY_AGAIN}"
                )
            return value[0]

        size, (count,) = axes[0][2] * axes[1][2], text.counts(labelled_number("Frequencies") if labelled else 1)
        text.check_promised(size, 4, count)
        pairs, frequency = Records(reading.scratch), []
        for index in range(count):
            frequency.append(labelled_number("Frequency") if labelled else math.nan)
            text.store_pairs(size, 4, pairs, index)
        text.finish()
    theta, phi = (np.linspace(*axis) for axis in axes)
    return FarFieldFile(
        str(path),
        "HFSS .ffd",
        np.array(frequency),
        theta,
        phi,
        lambda index: pairs.get(index).T.reshape(2, theta.size, -1),
    )


def write(path: Path, export: Export) -> None:
    far = export.far
    export.check_even()
    with create_text(path) as file:
        file.writelines(f"{axis[0]:.12g} {axis[-1]:.12g} {axis.size}\n" for axis in (far.theta, far.phi))
        file.write(f"Frequencies {far.frequency.size}\n")
        for frequency, field in export.filled():
            file.write(f"Frequency {frequency:.15e}\n")
            write_rows(file, "%.15e %.15e %.15e %.15e", *field)

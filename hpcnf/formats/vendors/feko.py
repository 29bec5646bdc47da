"""Feko's `.efe` near fields and `.ffe` far fields.

`##Key: value` lines head the file. Each block has `#Key: value` lines, a `#` line of quoted titles, and its rows. `**`
starts a comment. Lengths are metres, angles degrees, and fields peak V/m or volts.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from pathlib import Path

import numpy as np

from hpcnf import __version__
from hpcnf.analysis.gain import FREE_SPACE_OHMS, gain_from_power
from hpcnf.errors import InputError, suggestion
from hpcnf.formats.far_field_file import FarFieldFile, far_file
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import ANGLES, Column, parse_title
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import decibels

_COMMENT = ("**",)
# A far field's last column is its level in dBi. Its title tells which power that refers to.
_POWERS = {"directivity(total)": "radiated", "gain(total)": "accepted"}
_NO_FIELD_DB = -999.99


def is_feko(start: bytes) -> bool:
    return re.search(r"(?im)^\s*##\s*File\s+Type\s*:", decode(start, "cp1252")) is not None


@dataclass(frozen=True)
class _Heading:
    """The lines above a block's rows. `keys` are in lower case, and `counts` gives each axis's number of samples."""

    keys: dict[str, str]
    titles: list[str]
    counts: dict[str, int]

    @property
    def row_count(self) -> int:
        return math.prod(self.counts.values())

    @property
    def request(self) -> str:
        return self.keys.get("request name", "")

    @property
    def frequency(self) -> float:
        """Return the block's frequency in Hz, or NaN if it states none. A `**` comment may follow the number."""
        # With a second number after it, the comma in one such as 1,5E9 is read as a decimal mark.
        stated = FREE.numbers(self.keys.get("frequency", "") + " 0")
        return stated[0] if stated and stated[0] > 0 else math.nan


def _read_keys_and_titles(text: TextFile, line: str) -> tuple[dict[str, str], list[str]]:
    """Read the lines above a block's rows, of which `line` is the first."""
    keys = {}
    while not re.match(r'#\s*"', line):
        if not line.startswith("#"):
            raise InputError(
                f"{text.place}: this row belongs to no block, so the rows disagree with the header's counts. "
                f"{COPY_AGAIN}"
            )
        key, _, value = line.lstrip("# ").partition(":")
        keys[" ".join(key.lower().split())] = value.strip()
        line = text.expect("a block's titles", _COMMENT)
    title_lines = keys.get("no. of header lines", "1")
    if title_lines.isdecimal():
        text.skip_lines(min(int(title_lines), 10) - 1)
    return keys, re.findall(r'"([^"]*)"', line)


def _column(title: str) -> Column | None:
    column = parse_title(title)
    if column and not column.part:
        return replace(column, unit="deg" if column.name in ANGLES else "m")
    return column


def _sample_counts(text: TextFile, keys: dict[str, str]) -> dict[str, int]:
    counts = {}
    for key, value in keys.items():
        if axis := re.fullmatch(r"no\. of (\w+) samples", key):
            counts[axis[1]] = text.as_count(FREE.number(value) or 0)
    if not counts:
        raise InputError(f"{text.place}: the block does not state its numbers of samples. {COPY_AGAIN}")
    return counts


class _AxisCheck:
    """Checks that a block's rows have no more values of a coordinate than its heading counts."""

    def __init__(self, name: str, heading: _Heading) -> None:
        self._name = name
        titles = [title.lower() for title in heading.titles]
        self._axes = {titles.index(axis): (axis, count) for axis, count in heading.counts.items() if axis in titles}
        self._seen = {column: np.empty(0) for column in self._axes}

    def add(self, rows: Real, lines: Index) -> None:
        for column, (axis, count) in self._axes.items():
            values = np.concatenate([self._seen[column], rows[:, column]])
            distinct, first = np.unique(values, return_index=True)
            if distinct.size > count:
                surplus_row = np.sort(first)[count] - self._seen[column].size
                line = lines[surplus_row]
                raise InputError(
                    f"{self._name}, line {line}: the rows disagree with their header, which counts {count} samples of "
                    f"{axis}: this is one value more. {COPY_AGAIN}"
                )
            self._seen[column] = distinct


def _parse_vector(value: str) -> list[float] | None:
    """Read a vector such as "(0, 0, 1.5)". Its commas separate if a blank or, further on, a point follows them."""
    return FREE.numbers(re.sub(r"[()]|,\s|,(?=.*\.)", " ", value))


def _frame_cautions(keys: dict[str, str]) -> tuple[str, ...]:
    usual = {"origin": [0, 0, 0], "u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}
    unusual = [key for key, vector in usual.items() if key in keys and _parse_vector(keys[key]) != vector]
    if not unusual:
        return ()
    frame = ", ".join(f"{key} {keys[key]}" for key in unusual)
    return (f"its request has a frame of its own ({frame}). Positions, directions and phase are kept in that.",)


def _watts(row: Real) -> float:
    """Find the power to which a row's level refers. The row holds θ, φ, Eθ and Eφ, and ends in that level in dBi."""
    volts = float(np.linalg.norm(row[2:6]))
    level = row[-1]
    if abs(level) < 300:
        return 10 ** ((gain_from_power(decibels(volts), 1.0) - level) / 10)
    return math.nan


def _wanted_headings(text: TextFile, file_type: str, remedy: str, wanted: str) -> Iterator[_Heading]:
    """Yield the heading of each block of the `wanted` request, whose rows the caller must then read.

    There is at least one. If no request is wanted by name, the file must hold only one.
    """
    requests: list[str] = []
    while (line := text.filled_line(_COMMENT)) is not None:
        keys, titles = _read_keys_and_titles(text, line)
        if file_type not in keys.get("file type", file_type).lower():
            raise InputError(f"{text.name} is of type '{keys['file type']}', not '{file_type}'. {remedy}")
        heading = _Heading(keys, titles, _sample_counts(text, keys))
        text.check_promised(heading.row_count, width=len(titles))
        if heading.request not in requests:
            requests.append(heading.request)
        if len(requests) > 1 and not wanted:
            raise InputError(
                f"{text.place}: the file holds the requests {' and '.join(requests)}. Choose one with --request."
            )
        if wanted and heading.request != wanted:
            for _ in text.rows(len(titles), heading.row_count):
                pass
        else:
            yield heading
    if not requests or (wanted and wanted not in requests):
        raise InputError(f"{text.name} has no request '{wanted}'. {suggestion(wanted, requests)}")


def _collect_block(text: TextFile, heading: _Heading, collector: Collector, index: int) -> Real:
    """Read a block's rows into the collector. Returns the row with the highest value in its last column."""
    axis_check = _AxisCheck(text.name, heading)
    peak_row = np.full(len(heading.titles), -np.inf)
    for rows, lines in text.rows(len(heading.titles), heading.row_count):
        axis_check.add(rows, lines)
        collector.add(rows[:, collector.used], lines, block=index)
        highest = rows[:, -1].argmax()
        if rows[highest, -1] > peak_row[-1]:
            peak_row = rows[highest].copy()
    return peak_row


def _read(path: Path, reading: Reading, file_type: str, remedy: str) -> tuple[FileSamples, dict[str, Real]]:
    """Read the samples, and the powers to which a far field's levels in dBi refer."""
    frequency: list[float] = []
    watts: dict[str, list[float]] = {power: [] for power in _POWERS.values()}
    with open_text(path) as text:
        headings = _wanted_headings(text, file_type, remedy, wanted=reading.hints.request)
        first = next(headings)
        collector = Collector(str(path), [_column(title) for title in first.titles], reading)
        for index, heading in enumerate(chain([first], headings)):
            if heading.titles != first.titles:
                raise InputError(f"{text.place}: these titles are not those of the first block. {COPY_AGAIN}")
            peak_row = _collect_block(text, heading, collector, index)
            for title, power in _POWERS.items():
                is_stated = heading.titles[-1].lower() == title
                watts[power].append(_watts(peak_row) if is_stated else math.nan)
            frequency.append(heading.frequency)
            check_sizes(text.place, frequencies=len(frequency))
    samples = collector.finish(f"Feko {file_type}", frequency)
    samples = replace(samples, cautions=samples.cautions + _frame_cautions(first.keys))
    return samples, {power: np.array(values) for power, values in watts.items()}


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read an `.efe` file."""
    remedy = "Import an .efe file; 'hpcnf compare' reads far fields."
    samples, _ = _read(path, reading, file_type="electric near field", remedy=remedy)
    return samples.near_file()


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read an `.ffe` file, with the powers that its levels in dBi imply."""
    remedy = "Give an .ffe file; 'hpcnf import' reads near fields."
    samples, watts = _read(path, reading, file_type="far field", remedy=remedy)
    return replace(far_file(samples), watts=watts)


def _levels_dbi(field: Complex, watts: float) -> Real:
    """Return the level of Eθ, of Eφ and of both together, for a source of this power."""
    partial_gains = np.abs(field) ** 2 * (2 * math.pi / (FREE_SPACE_OHMS * watts))
    total_gain = partial_gains.sum(axis=0)
    return 10 * np.log10(np.maximum([*partial_gains, total_gain], 10 ** (_NO_FIELD_DB / 10)))


def write(path: Path, export: Export) -> None:
    """Write an `.ffe` file. Its levels are gain if the accepted power is known, and otherwise directivity."""
    far = export.far
    export.check_even()
    kind = "Gain" if np.isfinite(far.watts["accepted"]).all() else "Directivity"
    titles = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    titles += [f"{kind}({part})" for part in ("Theta", "Phi", "Total")]
    title_line = "".join(f'"{title}"'.rjust(21) for title in titles)
    watts = far.watts["accepted" if kind == "Gain" else "radiated"]
    if np.isnan(watts).any():
        watts = np.nan_to_num(watts, nan=1.0)
        export.warn_of_unknown_power()
    with create_text(path) as file:
        file.write(
            f"##File Type: Far field\n##File Format: 4\n##Source: hpcnf\n##Date: {datetime.now():%Y-%m-%d %H:%M:%S}\n"
            f"** File exported by hpcnf {__version__}\n"
        )
        for (frequency, field), power in zip(export.fields(), watts, strict=True):
            file.write(
                f"\n#Request Name: FarField1\n#Frequency: {frequency:.14E}\n#Coordinate System: Spherical\n"
                f"#No. of Theta Samples: {far.theta.size}\n#No. of Phi Samples: {far.phi.size}\n"
                f"#Result Type: {kind}\n#No. of Header Lines: 1\n#{title_line}\n"
            )
            field = field.swapaxes(1, 2)
            levels = _levels_dbi(field, power)
            write_rows(file, "%21.10E" * 9, far.theta, far.phi[:, None], *field, *levels)

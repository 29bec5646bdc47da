"""Feko's `.efe` near fields and `.ffe` far fields.

`##Key: value` lines head the file. Each block has `#Key: value` lines, a `#` line of quoted titles, and its rows. `**`
starts a comment. Lengths are metres, angles degrees, and fields peak V/m or volts.
"""

import math
import re
from dataclasses import replace
from datetime import datetime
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
from hpcnf.model.arrays import Index, Real
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import decibels

_COMMENT = ("**",)
_POWERS = {"directivity(total)": "radiated", "gain(total)": "accepted"}
_NO_FIELD_DB = -999.99


def is_feko(start: bytes) -> bool:
    return re.search(r"(?im)^\s*##\s*File\s+Type\s*:", decode(start, "cp1252")) is not None


def _heading(text: TextFile, line: str) -> tuple[dict[str, str], list[str]]:
    """A block's keys in lower case with their values, and its titles."""
    keys = {}
    while not re.match(r'#\s*"', line):
        if not line.startswith("#"):
            raise InputError(
                f"{text.place}: this row belongs to no block, so the rows disagree with the header's counts. {COPY_AGAIN}"
            )
        key, _, value = line.lstrip("# ").partition(":")
        keys[" ".join(key.lower().split())] = value.strip()
        line = text.expect("a block's titles", _COMMENT)
    lines = keys.get("no. of header lines", "1")
    for _ in range(min(int(lines), 10) - 1 if lines.isdecimal() else 0):
        text.line()
    return keys, re.findall(r'"([^"]*)"', line)


def _column(title: str) -> Column | None:
    column = parse_title(title)
    if column and not column.part:
        return replace(column, unit="deg" if column.name in ANGLES else "m")
    return column


def _counts(text: TextFile, keys: dict[str, str]) -> dict[str, int]:
    found = {
        axis[1]: FREE.number(value) or 0
        for key, value in keys.items()
        if (axis := re.fullmatch(r"no\. of (\w+) samples", key))
    }
    if not found:
        raise InputError(f"{text.place}: the block does not state its numbers of samples. {COPY_AGAIN}")
    return dict(zip(found, text.counts(*found.values()), strict=True))


class _AxisCheck:
    """The rows must not have more values of a coordinate than the header counts."""

    def __init__(self, text: TextFile, titles: list[str], counts: dict[str, int]) -> None:
        self._name, lower = text.name, [title.lower() for title in titles]
        self._axes = {lower.index(axis): (axis, count) for axis, count in counts.items() if axis in lower}
        self._seen = {column: np.empty(0) for column in self._axes}

    def add(self, rows: Real, lines: Index) -> None:
        for column, (axis, count) in self._axes.items():
            values = np.concatenate([self._seen[column], rows[:, column]])
            distinct, first = np.unique(values, return_index=True)
            if distinct.size > count:
                line = lines[np.sort(first)[count] - self._seen[column].size]
                raise InputError(
                    f"{self._name}, line {line}: the rows disagree with their header, which counts {count} samples of "
                    f"{axis}: this is one value more. {COPY_AGAIN}"
                )
            self._seen[column] = distinct


def _frame_cautions(keys: dict[str, str]) -> tuple[str, ...]:
    usual = {"origin": [0, 0, 0], "u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}
    own = [
        f"{key} {keys[key]}"
        for key, vector in usual.items()
        if key in keys and FREE.numbers(re.sub(r"[()]|,\s|,(?=.*\.)", " ", keys[key])) != vector
    ]
    said = f"its request has a frame of its own ({', '.join(own)}). Positions, directions and phase are kept in that."
    return (said,) * bool(own)


def _watts(row: Real) -> float:
    """From a row of angles, Eθ and Eφ that ends in their level in dBi."""
    volts = float(np.linalg.norm(row[2:6]))
    return 10 ** ((gain_from_power(decibels(volts), 1.0) - row[-1]) / 10) if abs(row[-1]) < 300 else math.nan


def _read(path: Path, reading: Reading, kind: str, remedy: str) -> tuple[FileSamples, dict[str, Real]]:
    """Also the powers to which a far field's levels in dBi refer."""
    collector, first, wanted = None, [], reading.hints.request
    frequency: list[float] = []
    watts: dict[str, list[float]] = {power: [] for power in _POWERS.values()}
    requests: dict[str, None] = {}
    with open_text(path) as text:
        while (line := text.filled_line(_COMMENT)) is not None:
            keys, titles = _heading(text, line)
            if kind not in keys.get("file type", kind).lower():
                raise InputError(f"{path} is of type '{keys['file type']}', not '{kind}'. {remedy}")
            counts, request = _counts(text, keys), keys.get("request name", "")
            text.check_promised(math.prod(counts.values()), len(titles))
            requests[request] = None
            if len(requests) > 1 and not wanted:
                raise InputError(
                    f"{text.place}: the file holds the requests {' and '.join(requests)}. Choose one with --request."
                )
            blocks = text.rows(len(titles), math.prod(counts.values()))
            if wanted and request != wanted:
                for _ in blocks:
                    pass
                continue
            if collector is None:
                columns = [_column(title) for title in titles]
                collector, first, cautions = Collector(str(path), columns, reading), titles, _frame_cautions(keys)
            if titles != first:
                raise InputError(f"{text.place}: these titles are not those of the first block. {COPY_AGAIN}")
            axes, peak = _AxisCheck(text, titles, counts), np.full(len(titles), -np.inf)
            for rows, lines in blocks:
                axes.add(rows, lines)
                collector.add(rows[:, collector.used], lines, len(frequency))
                peak = max(peak, rows[rows[:, -1].argmax()].copy(), key=lambda row: row[-1])
            for title, power in _POWERS.items():
                watts[power].append(_watts(peak) if titles[-1].lower() == title else math.nan)
            stated = FREE.numbers(keys.get("frequency", "") + " 0") or [0.0]
            frequency.append(stated[0] if stated[0] > 0 else math.nan)
            check_sizes(text.place, frequencies=len(frequency))
    if collector is None:
        raise InputError(f"{path} has no request '{wanted}'. {suggestion(wanted, requests)}")
    samples = collector.finish(f"Feko {kind}", frequency)
    return replace(samples, cautions=samples.cautions + cautions), {
        power: np.array(each) for power, each in watts.items()
    }


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    remedy = "Import an .efe file; 'hpcnf compare' reads far fields."
    return _read(path, reading, "electric near field", remedy)[0].near_file()


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    samples, watts = _read(path, reading, "far field", "Give an .ffe file; 'hpcnf import' reads near fields.")
    return replace(far_file(samples), watts=watts)


def write(path: Path, export: Export) -> None:
    far = export.far
    export.check_even()
    kind = "Gain" if np.isfinite(far.watts["accepted"]).all() else "Directivity"
    titles = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    titles += [f"{kind}({part})" for part in ("Theta", "Phi", "Total")]
    watts = far.watts["accepted" if kind == "Gain" else "radiated"]
    if np.isnan(watts).any():
        watts = np.nan_to_num(watts, nan=1.0)
        export.unknown_power()
    with create_text(path) as file:
        file.write(
            f"##File Type: Far field\n##File Format: 4\n##Source: hpcnf\n##Date: {datetime.now():%Y-%m-%d %H:%M:%S}\n"
            f"** File exported by hpcnf {__version__}\n"
        )
        for (frequency, field), power in zip(export.filled(), watts, strict=True):
            file.write(
                f"\n#Request Name: FarField1\n#Frequency: {frequency:.14E}\n#Coordinate System: Spherical\n"
                f"#No. of Theta Samples: {far.theta.size}\n#No. of Phi Samples: {far.phi.size}\n"
                f"#Result Type: {kind}\n#No. of Header Lines: 1\n#"
                + "".join(f'"{title}"'.rjust(21) for title in titles)
                + "\n"
            )
            field = field.swapaxes(1, 2)
            shares = np.abs(field) ** 2 * (2 * math.pi / (FREE_SPACE_OHMS * power))
            levels = 10 * np.log10(np.maximum([*shares, shares.sum(axis=0)], 10 ** (_NO_FIELD_DB / 10)))
            write_rows(file, "%21.10E" * 9, far.theta, far.phi[:, None], *field, *levels)

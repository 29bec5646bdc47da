"""The text of a robot arm's scans with a network analyser: one component, and every frequency in each row.

The line `Frequency, X, Y, Z, f1, f1, f2, f2, ...` names the real and imaginary parts of rows that start `Point N`.
Lengths are millimetres, and Z counts from the header's distance.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import Reading
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, open_text
from hpcnf.formats.text.numbers import FREE, Dialect
from hpcnf.formats.text.titles import Column, columns_named
from hpcnf.model.near_field_file import NearFieldFile

_TITLES = re.compile(r"(?im)^\s*Frequency\s*,\s*X\s*,\s*Y\s*,\s*Z\s*,(?=\s*\+?\d[\d.e+]*\s*,)(.*)")


def is_scan(start: bytes) -> bool:
    return _TITLES.search(decode(start, "cp1252")) is not None


@dataclass(frozen=True)
class _Header:
    """The `length` lines before the first point, as `text`, and the frequencies in Hz that they list."""

    text: str
    length: int
    frequencies: list[float]


def _read_header(path: Path) -> _Header:
    header = ""
    length = 0
    titles = ""
    with open_text(path) as text:
        while True:
            line = text.expect("its first point")
            if re.match(r"(?i)point\s*\d", line):
                break
            header = f"{header[-100_000:]}{line[:200]}\n"
            length = text.line_number
            if found := _TITLES.match(line):
                titles = found[1]
                titles_place = text.place
    stated = FREE.numbers(titles.replace(",", " "))
    if not stated or stated[::2] != stated[1::2] or min(stated) <= 0:
        place = titles_place if titles else path
        raise InputError(f"{place}: the frequencies are not given twice each, in Hz. {COPY_AGAIN}")
    return _Header(header, length, frequencies=stated[::2])


def _promised_rows(header: _Header) -> int:
    sizes = re.search(r"(?i)Points\s*\(x\):\s*(\d+)\s*Points\s*\(y\):\s*(\d+)", header.text)
    return int(sizes[1]) * int(sizes[2]) if sizes else 0


def _distance(header: _Header) -> float:
    """Return the distance in metres from which Z counts, or NaN if it is not stated."""
    found = re.search(r"(?i)Distance\s+AUT/Robot\s*\(mm\):\s*(\d+\.?\d*)", header.text)
    return float(found[1]) / 1e3 if found else np.nan


def _component(header: _Header) -> int | None:
    """Return 0 if the scan is of the x component, 1 if it is of y, or None if the header does not say."""
    polarisation = re.search(r"(?i)AUT\s+POLARIZATION:\s*(HORIZONTAL|VERTICAL)", header.text)
    channel = re.search(r"(?i)###\s*(CO|CROSS|X)-?POL", header.text)
    if not polarisation or not channel:
        return None
    is_vertical = polarisation[1].lower() == "vertical"
    is_copolar = channel[1].lower() == "co"
    return 1 if is_vertical == is_copolar else 0


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read a scan, and tell its component from the header's polarisation if that is stated."""
    header = _read_header(path)
    columns = [None, *columns_named("X [mm]", "Y [mm]", "Z [mm]")]
    for frequency in header.frequencies:
        for part in ("re", "im"):
            columns.append(Column(f"{part} {frequency:g} Hz", name="", part=part, frequency=frequency))
    collector = Collector(str(path), columns, reading)
    count = 0
    with open_text(path) as text:
        text.skip_lines(header.length)
        for rows, lines in text.rows(len(columns), dialect=Dialect(",", comments=("#",)), used=collector.used):
            collector.add(rows, lines)
            count += len(rows)
        promised = _promised_rows(header)
        if count < promised:
            raise InputError(
                f"{text.place}: the file ends with {count:,} rows, but its header promises {promised:,}. {COPY_AGAIN}"
            )
    samples = collector.finish("robot scan")
    z = samples.coordinates["z"].map(lambda z: z + _distance(header))
    near_file = samples.with_coordinates({"z": z}).near_file()

    component = _component(header)
    if component is None:
        return near_file
    note = (
        f"took the field as the {'xy'[component]} component, from the header's polarisation; --component gives another"
    )
    return replace(near_file, components=(component,), notes=(*near_file.notes, note))

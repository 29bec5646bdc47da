"""The text of a robot arm's scans with a network analyser: one component, and every frequency in each row.

The line `Frequency, X, Y, Z, f1, f1, f2, f2, ...` names the real and imaginary parts of rows that start `Point N`.
Lengths are millimetres, and Z counts from the header's distance.
"""

import re
from dataclasses import replace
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


def read_scan(path: Path, reading: Reading) -> NearFieldFile:
    header, titles, skipped = "", "", 0
    with open_text(path) as text:
        while not re.match(r"(?i)point\s*\d", line := text.expect("its first point")):
            header, skipped = f"{header[-100_000:]}{line[:200]}\n", text.number
            if found := _TITLES.match(line):
                titles, place = found[1], text.place
    stated = FREE.numbers(titles.replace(",", " "))
    if not stated or stated[::2] != stated[1::2] or min(stated) <= 0:
        raise InputError(f"{place if titles else path}: the frequencies are not given twice each, in Hz. {COPY_AGAIN}")
    columns = [None, *columns_named("X [mm]", "Y [mm]", "Z [mm]")]
    columns += [
        Column(f"{part} {each:g} Hz", "", part, frequency=each) for each in stated[::2] for part in ("re", "im")
    ]
    collector, count = Collector(str(path), columns, reading), 0
    with open_text(path) as text:
        for _ in range(skipped):
            text.line()
        for rows, lines in text.rows(len(columns), None, Dialect(",", comments=("#",)), collector.used):
            collector.add(rows, lines)
            count += len(rows)
        sizes = re.search(r"(?i)Points\s*\(x\):\s*(\d+)\s*Points\s*\(y\):\s*(\d+)", header)
        if sizes and count < (promised := int(sizes[1]) * int(sizes[2])):
            raise InputError(
                f"{text.place}: the file ends with {count:,} rows, but its header promises {promised:,}. {COPY_AGAIN}"
            )
    samples = collector.finish("robot scan")
    distance = re.search(r"(?i)Distance\s+AUT/Robot\s*\(mm\):\s*(\d+\.?\d*)", header)
    z = samples.coordinates["z"] + (float(distance[1]) / 1e3 if distance else np.nan)
    near_file = replace(samples, coordinates=samples.coordinates | {"z": z}).near_file()
    polarisation = re.search(r"(?i)AUT\s+POLARIZATION:\s*(HORIZONTAL|VERTICAL)", header)
    channel = re.search(r"(?i)###\s*(CO|CROSS|X)-?POL", header)
    if not polarisation or not channel:
        return near_file
    component = int((polarisation[1].lower() == "vertical") == (channel[1].lower() == "co"))
    note = (
        f"took the field as the {'xy'[component]} component, from the header's polarisation; --component gives another"
    )
    return replace(near_file, components=(component,), notes=(*near_file.notes, note))

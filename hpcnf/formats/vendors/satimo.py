"""Satimo and MVG `.trx` files, of an arch's near field or of SatEnv's far field, and that far field as text.

TRXV5 has counts, properties, axes and layers, and then a row of the layers for each point, with the last axis fastest.
Elevation is a signed polar angle from the top of the arch.
"""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, far_file
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import Column, columns_named, parse_title
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.near_field_file import NearFieldFile

_HERTZ, _RADIANS = 5, 7
_NAMES = {"azimuth": "phi", "elevation": "theta", "probe": "theta", "phi": "phi", "theta": "theta"}


def is_trx(start: bytes) -> bool:
    return decode(start[:64], "cp1252").lstrip().upper().startswith("TRXV")


def is_export(start: bytes) -> bool:
    return re.match(r"(?is)\s*\d\s*\n.*E\(Phi\)\.\s*Real\s+part", decode(start[:2000], "cp1252")) is not None


@dataclass(frozen=True, eq=False)
class _Header:
    properties: dict[str, float]
    axes: dict[str, Real]
    layers: list[str]


def _axis(text: TextFile, properties: dict[str, float]) -> tuple[str, Real]:
    """Its name in hpcnf's terms, and its values in Hz or degrees."""
    name = text.expect("an axis's name").lower()
    line = text.expect("an axis's limits")
    values = FREE.numbers(re.sub(r"(?i)\s+LIN$", "", line))
    if not values or len(values) != 4 or not line.upper().endswith("LIN"):
        raise InputError(f"{text.place}: '{line[:80]}' is not a linear axis, 'UNIT COUNT START STOP LIN'. {COPY_AGAIN}")
    (count,) = text.counts(values[1])
    text.check_promised(count, 1)
    axis = np.linspace(values[2], values[3], count)
    if name == "probe" and {"firstprobeangle", "anglebetweenprobes"} <= set(properties):
        return "theta", np.degrees(properties["firstprobeangle"] + (axis - 1) * properties["anglebetweenprobes"])
    if name == "frequency" and values[0] == _HERTZ and axis.min() > 0:
        return name, axis
    if name in _NAMES and values[0] == _RADIANS:
        return _NAMES[name], np.degrees(axis)
    raise InputError(
        f"{text.place}: the axis '{name}', of unit {values[0]:g}, is not known. Export azimuth and elevation."
    )


def _header(text: TextFile) -> _Header:
    if (version := text.expect("its version")).upper() != "TRXV5":
        raise InputError(f"{text.place}: only TRXV5 can be read, not '{version[:20]}'. {COPY_AGAIN}")
    axes, layers, derived, count = (
        int(text.numbers(f"the number of {what}", 1)[0]) for what in ("axes", "layers", "derived layers", "properties")
    )
    properties = {}
    for _ in range(count):
        name, _, value = text.expect("a property").partition("=")
        if name.strip() and (number := FREE.number(value.strip().replace(",", "."))) is not None:
            properties[name.split()[-1].lower()] = number
    named = dict(_axis(text, properties) for _ in range(axes))
    if len(named) < axes or not {"theta", "phi"} <= set(named):
        raise InputError(f"{text.place}: the file's axes do not give two angles. Export a whole sphere.")
    names = [(text.expect("a layer's name"), text.expect("a layer's code"))[0] for _ in range(layers + derived)]
    return _Header(properties, named, names[:layers])


def _read(path: Path, reading: Reading) -> tuple[FileSamples, _Header]:
    with open_text(path) as text:
        header = _header(text)
        shape, frequency = (
            [axis.size for axis in header.axes.values()],
            header.axes.get("frequency", np.array([math.nan])),
        )
        check_sizes(text.place, frequencies=frequency.size)
        text.check_promised(math.prod(shape) // frequency.size, len(header.layers), frequency.size)
        columns = [Column(name, name, unit="deg") for name in ("theta", "phi")] + columns_named(*header.layers)
        collector, done = Collector(str(path), columns, reading), 0
        for rows, lines in text.rows(len(header.layers), math.prod(shape)):
            places = dict(zip(header.axes, np.unravel_index(done + np.arange(len(rows)), shape), strict=True))
            table = np.column_stack([*(header.axes[name][places[name]] for name in ("theta", "phi")), rows])
            collector.add(table[:, collector.used], lines, places.get("frequency", np.zeros(1)).astype(np.float64))
            done += len(rows)
        text.finish()
    return collector.finish("Satimo .trx", frequency), header


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    samples, header = _read(path, reading)
    if set(samples.components) == {"h", "v"}:
        read = samples.pick("v", "h")
    elif set(samples.components) == {"1", "2"}:
        slanted = samples.pick("1", "2")

        def read(index: int) -> Complex:
            return np.array([[1, 1], [1, -1]]) / math.sqrt(2) @ slanted(index)

    else:
        raise InputError(
            f"{path} holds {', '.join(header.layers)}, and not an arch's two polarisations. Import the measurement "
            "itself; 'hpcnf compare' reads far fields."
        )
    radius = {"r": np.array([header.properties.get("archradius", math.nan)])}
    return replace(
        samples, coordinates=samples.coordinates | radius, components=("theta", "phi"), read=read
    ).near_file()


def _in_our_signs(samples: FileSamples) -> FarFieldFile:
    """SatEnv's unit vectors do not continue through the pole, θ = 0 counts as beyond it, and Eθ is reversed."""
    if set(samples.components) != {"theta", "phi"}:
        raise InputError(f"{samples.name} holds no E(Theta) and E(Phi). Give a near field to 'hpcnf import'.")
    far = far_file(samples, "gain")
    signs = np.array([-1, 1])[:, None, None] * np.where(far.theta > 1e-6, 1, -1)[:, None]
    return replace(far, read=lambda index: far.read(index) * signs)


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    return _in_our_signs(_read(path, reading)[0])


def read_export(path: Path, reading: Reading) -> FarFieldFile:
    """The number of axes, perhaps the frequency, a row of titles between tabs, and rows in radians and Hz."""
    with open_text(path) as text:
        text.expect("its titles")
        line, frequency = text.expect("its titles"), math.nan
        if "\t" not in line:
            stated = parse_title(line)
            line, frequency = text.expect("its titles"), (stated and stated.frequency) or math.nan
        if "=" in line:
            raise InputError(f"{text.place}: these titles hold values of θ. Export one row for each direction.")
        columns = [
            replace(column, unit="Hz" if column.name == "frequency" else "rad")
            if column and not column.part
            else column
            for column in columns_named(*line.split("\t"))
        ]
        collector = Collector(str(path), columns, reading)
        for rows, lines in text.rows(len(columns), used=collector.used):
            collector.add(rows, lines)
    return _in_our_signs(collector.finish("SatEnv text", [frequency]))

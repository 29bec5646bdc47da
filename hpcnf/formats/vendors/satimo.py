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
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile

# These are the codes of an axis's unit.
_HERTZ = 5
_RADIANS = 7

_NAMES = {"azimuth": "phi", "elevation": "theta", "probe": "theta", "phi": "phi", "theta": "theta"}


def is_trx(start: bytes) -> bool:
    return decode(start[:64], "cp1252").lstrip().upper().startswith("TRXV")


def is_export(start: bytes) -> bool:
    return re.match(r"(?is)\s*\d\s*\n.*E\(Phi\)\.\s*Real\s+part", decode(start[:2000], "cp1252")) is not None


@dataclass(frozen=True, eq=False)
class _Header:
    """A header holds numeric properties, the axes in Hz or degrees with the slowest first, and the columns' titles."""

    properties: dict[str, float]
    axes: dict[str, Real]
    layers: list[str]


def _read_axis(text: TextFile, properties: dict[str, float]) -> tuple[str, Real]:
    """Read an axis. Returns its name in hpcnf's terms, and its values in Hz or degrees."""
    name = text.expect("an axis's name").lower()
    line = text.expect("an axis's limits")
    values = FREE.numbers(re.sub(r"(?i)\s+LIN$", "", line))
    if not values or len(values) != 4 or not line.upper().endswith("LIN"):
        raise InputError(f"{text.place}: '{line[:80]}' is not a linear axis, 'UNIT COUNT START STOP LIN'. {COPY_AGAIN}")
    unit, stated_count, start, stop = values
    count = text.as_count(stated_count)
    text.check_promised(count, width=1)
    axis = np.linspace(start, stop, count)
    if name == "probe" and {"firstprobeangle", "anglebetweenprobes"} <= set(properties):
        return "theta", np.degrees(properties["firstprobeangle"] + (axis - 1) * properties["anglebetweenprobes"])
    if name == "frequency" and unit == _HERTZ and axis.min() > 0:
        return name, axis
    if name in _NAMES and unit == _RADIANS:
        return _NAMES[name], np.degrees(axis)
    raise InputError(f"{text.place}: the axis '{name}', of unit {unit:g}, is not known. Export azimuth and elevation.")


def _read_header(text: TextFile) -> _Header:
    version = text.expect("its version")
    if version.upper() != "TRXV5":
        raise InputError(f"{text.place}: only TRXV5 can be read, not '{version[:20]}'. {COPY_AGAIN}")

    def read_count(what: str) -> int:
        return int(text.numbers(f"the number of {what}", 1)[0])

    axis_count = read_count("axes")
    layer_count = read_count("layers")
    derived_count = read_count("derived layers")
    property_count = read_count("properties")

    properties = {}
    for _ in range(property_count):
        name, _, value = text.expect("a property").partition("=")
        number = FREE.number(value.strip().replace(",", "."))
        if name.strip() and number is not None:
            properties[name.split()[-1].lower()] = number

    axes = dict(_read_axis(text, properties) for _ in range(axis_count))
    if len(axes) < axis_count or not {"theta", "phi"} <= set(axes):
        raise InputError(f"{text.place}: the file's axes do not give two angles. Export a whole sphere.")

    layers = []
    for _ in range(layer_count + derived_count):
        layers.append(text.expect("a layer's name"))
        text.expect("a layer's code")
    return _Header(properties, axes, layers[:layer_count])  # Derived layers have no column.


def _read(path: Path, reading: Reading) -> tuple[FileSamples, _Header]:
    with open_text(path) as text:
        header = _read_header(text)
        shape = [axis.size for axis in header.axes.values()]
        row_count = math.prod(shape)
        width = len(header.layers)
        frequency = header.axes.get("frequency", np.array([math.nan]))
        check_sizes(text.place, frequencies=frequency.size)
        text.check_promised(row_count // frequency.size, width=width, frequencies=frequency.size)

        angle_columns = [Column(name, name, unit="deg") for name in ("theta", "phi")]
        collector = Collector(str(path), angle_columns + columns_named(*header.layers), reading)
        done = 0
        for rows, lines in text.rows(width, row_count):
            # A row holds no coordinates: its number says where it lies on each axis.
            row_numbers = done + np.arange(len(rows))
            indices = dict(zip(header.axes, np.unravel_index(row_numbers, shape), strict=True))
            theta = header.axes["theta"][indices["theta"]]
            phi = header.axes["phi"][indices["phi"]]
            frequency_index = indices.get("frequency", np.zeros(1)).astype(np.float64)
            table = np.column_stack([theta, phi, rows])
            collector.add(table[:, collector.used], lines, block=frequency_index)
            done += len(rows)
        text.expect_end()
    return collector.finish("Satimo .trx", frequency), header


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read an arch's measurement, whose probes give either V and H or two slanted components."""
    samples, header = _read(path, reading)
    if set(samples.components) == {"h", "v"}:
        field = samples.field_of("v", "h")
    elif set(samples.components) == {"1", "2"}:
        slanted = samples.field_of("1", "2")  # These lie at ±45° to the θ direction.

        def field(index: int) -> LongArray:
            return slanted(index).map(lambda pairs: (np.array([[1, 1], [1, -1]]) / math.sqrt(2) @ pairs.T).T)

    else:
        raise InputError(
            f"{path} holds {', '.join(header.layers)}, and not an arch's two polarisations. Import the measurement "
            "itself; 'hpcnf compare' reads far fields."
        )
    radius = np.array([header.properties.get("archradius", math.nan)])
    samples = replace(samples, components=("theta", "phi"), field=field)
    return samples.with_coordinates({"r": radius}).near_file()


def _in_our_signs(samples: FileSamples) -> FarFieldFile:
    """Make a far field from SatEnv's, which has other signs.

    Its Eθ is reversed. Its unit vectors do not continue through the pole, and θ = 0 counts as beyond the pole.
    """
    if set(samples.components) != {"theta", "phi"}:
        raise InputError(f"{samples.name} holds no E(Theta) and E(Phi). Give a near field to 'hpcnf import'.")
    far = far_file(samples, scale="gain")
    component_signs = np.array([-1, 1])
    ring_signs = np.where(far.theta > 1e-6, 1, -1)
    signs = component_signs[:, None, None] * ring_signs[:, None]
    return replace(far, read=lambda index: far.read(index) * signs)


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far field that SatEnv saved as `.trx`."""
    samples, _ = _read(path, reading)
    return _in_our_signs(samples)


def _export_column(title: str) -> Column | None:
    column = parse_title(title)
    if column is None or column.part:
        return column
    return replace(column, unit="Hz" if column.name == "frequency" else "rad")


def read_export(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far field that SatEnv exported as text.

    The file has the number of axes, perhaps the frequency, a row of titles between tabs, and rows in radians and Hz.
    """
    with open_text(path) as text:
        text.expect("its titles")
        line = text.expect("its titles")
        frequency = math.nan
        if "\t" not in line:
            stated = parse_title(line)
            if stated and stated.frequency:
                frequency = stated.frequency
            line = text.expect("its titles")
        if "=" in line:
            raise InputError(f"{text.place}: these titles hold values of θ. Export one row for each direction.")
        columns = [_export_column(title) for title in line.split("\t")]
        collector = Collector(str(path), columns, reading)
        for rows, lines in text.rows(len(columns), used=collector.used):
            collector.add(rows, lines)
    return _in_our_signs(collector.finish("SatEnv text", [frequency]))

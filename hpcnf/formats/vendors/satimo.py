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
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE, blank_separated_numbers
from hpcnf.formats.text.titles import FREQUENCY, Column, columns_named, frequency_in, parse_title
from hpcnf.formats.vendors.unused import noting_unused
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
    """Recognise the number of axes, and the title of a layer soon after it."""
    pattern = r"(?is)\s*\d\s*\n.*\t(E\((Phi|Theta)\)\s*\.|Polar\s+\w)\s*(Real|Imaginary)\s+part"
    return re.match(pattern, decode(start[:2000], "cp1252")) is not None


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
    if not values or len(values) != 4 or max(map(abs, values)) > OVER_RANGE or not line.upper().endswith("LIN"):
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
        if name.strip() and number is not None and abs(number) < OVER_RANGE:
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
    samples = collector.finish("Satimo .trx", frequency)
    return noting_unused(samples, ["", "", *header.layers], collector.used), header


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
    if not {"theta", "phi"} <= set(samples.components):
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


def _wide_titles(text: TextFile, cells: list[str]) -> tuple[list[str], list[str], Real]:
    """Split wide titles into those of the rows' axes, those of the layers, and the values of the last axis.

    A layer's first column is titled `LAYER=VALUE`, and its others by their values alone.
    """
    starts = [place for place, cell in enumerate(cells) if "=" in cell]
    layers = [cells[place].partition("=")[0] for place in starts]
    stated = [cell.rpartition("=")[2] for cell in cells[starts[0] :]]
    values = blank_separated_numbers(" ".join(stated))
    count = len(stated) // len(layers)
    if starts != list(range(starts[0], len(cells), count)) or values != values[:count] * len(layers) or not values:
        raise InputError(f"{text.place}: these titles do not list the same values for every layer. {COPY_AGAIN}")
    return cells[: starts[0]], layers, np.array(values[:count])


def _last_axis(text: TextFile, row_axes: list[str]) -> str:
    """Name the axis whose values are in wide titles. It is the one that has no column."""
    names = [title.lower() for title in row_axes]
    lacking = [name for name in ("theta", "phi") if name not in names]
    if len(lacking) == 2 or not set(names) <= {"theta", "phi", "frequency"}:
        raise InputError(f"{text.place}: the axes of these rows are not Phi, Theta or Frequency. {COPY_AGAIN}")
    return lacking[0] if lacking else "frequency"


def _as_long_rows(rows: Real, axis_count: int, last_axis: Real) -> Real:
    """Make a row of each value of the last axis, which comes after the other axes and before the layers."""
    axes = np.repeat(rows[:, :axis_count], last_axis.size, axis=0)
    layers = rows[:, axis_count:].reshape(len(rows), -1, last_axis.size).swapaxes(1, 2)
    return np.column_stack([axes, np.tile(last_axis, len(rows)), layers.reshape(len(axes), -1)])


def _read_export_titles(text: TextFile) -> tuple[list[str], float]:
    """Read the lines above the rows. Returns the titles, and the frequency or NaN."""
    text.expect("its titles")
    frequency = math.nan
    while "\t" not in (line := text.expect("its titles")):
        if found := FREQUENCY.search(line):
            frequency = frequency_in(found) or math.nan
    if not re.search(r"(?i)E\((Phi|Theta)\)", line):
        raise InputError(
            f"{text.place}: this is SatEnv's text of an arch's near field, which lacks the arch's geometry. Give its "
            ".trx file to 'hpcnf import'."
        )
    return line.split("\t"), frequency


def refuse_near_export(path: Path, reading: Reading) -> NearFieldFile:
    """Say what a text export holds. None can be imported."""
    with open_text(path) as text:
        _read_export_titles(text)
    raise InputError(
        f"{path} is a far field (SatEnv text), and not a scan. 'hpcnf compare' and 'hpcnf export' read it."
    )


def read_export(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far field that SatEnv exported as text.

    The file has the number of axes, perhaps the frequency, a row of titles between tabs, and rows in radians and Hz. A
    row is of one direction or, in the wide layout, of all the values of the last axis.
    """
    with open_text(path) as text:
        cells, frequency = _read_export_titles(text)
        is_wide = any("=" in cell for cell in cells)
        titles = cells
        if is_wide:
            row_axes, layers, last_axis = _wide_titles(text, cells)
            titles = [*row_axes, _last_axis(text, row_axes), *layers]
        collector = Collector(str(path), [_export_column(title) for title in titles], reading)
        for rows, lines in text.rows(len(cells), used=None if is_wide else collector.used):
            if is_wide:
                long_rows = _as_long_rows(rows, len(row_axes), last_axis)
                collector.add(long_rows[:, collector.used], np.repeat(lines, last_axis.size))
            else:
                collector.add(rows, lines)
    return _in_our_signs(noting_unused(collector.finish("SatEnv text", [frequency]), titles, collector.used))

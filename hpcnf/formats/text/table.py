"""General tables, as people and spreadsheets save them. HFSS's report CSV is one."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, Scale, far_file
from hpcnf.formats.quantities import Units
from hpcnf.formats.reading import Reading
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.attitude import with_attitude
from hpcnf.formats.text.collector import ChannelsApart
from hpcnf.formats.text.columns import choose_columns
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.frames import with_polar_axis_found
from hpcnf.formats.text.geodetic import about_origin
from hpcnf.formats.text.row_shape import is_row
from hpcnf.formats.text.source import open_source
from hpcnf.formats.text.stated_grid import on_stated_grid
from hpcnf.formats.text.table_layout import Layout, find_layout
from hpcnf.formats.text.table_rows import read_rows
from hpcnf.formats.text.title_rows import line_worth
from hpcnf.formats.text.titles import Column
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import format_frequency, format_length

_GAIN = re.compile(r"(?i)gain|dbi|(?<![a-z])dir(?:ectivity|theta|phi|total)?(?![a-z])")
# ASYSOL's ranges name their files as in AUT_006000.CSV and AUT_FF_dir_006000.CSV, for 6000 MHz.
_ASYSOL_NAME = re.compile(r"(?i)(?P<far>_FF_(?P<directivity>dir_)?.*?)?_?(?<!\d)(?P<megahertz>\d{6})\.csv(?:\.\w+)?$")
_ASYSOL_HEADER = re.compile(r"Step axis\s")


def is_table(start: bytes) -> bool:
    """Tell whether any of a text's first lines is a row of numbers or of known titles."""
    lines = decode(start, "cp1252").split("\n")
    return "\0" not in lines[0] and (any(map(is_row, lines)) or any(map(line_worth, lines)))


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    try:
        return _read(path, reading, is_far_field=False)[0].near_file()
    except ChannelsApart as apart:
        first, second = (_read(path, reading, is_far_field=False, channel=each)[0] for each in apart.channels)
        return replace(first.near_file(), apart=second.near_file())


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    samples, scale = _read(path, reading, is_far_field=True)
    return far_file(samples, scale, reading.hints.angles)


def _read(path: Path, reading: Reading, is_far_field: bool, channel: str = "") -> tuple[FileSamples, Scale]:
    hints = reading.hints
    choices = Units(str(path), hints)
    with open_source(path, reading) as source:
        layout = find_layout(source.name, source.head, hints)
        columns = choose_columns(layout, reading, choices)
        scale = _scale_of(source.name, layout, columns, titles_are_given=bool(hints.columns))
        samples = read_rows(source, layout, columns, reading, is_far_field, channel)
    samples = replace(samples, notes=choices.notes + samples.notes, cautions=choices.cautions + samples.cautions)
    samples = about_origin(with_attitude(samples), hints.origin)

    if any(column and column.name == "step" and place in columns for place, column in enumerate(layout.columns)):
        samples = with_polar_axis_found(samples)
    if hints.grid:
        samples = on_stated_grid(samples, hints)
    samples = _with_remarks(samples, layout, is_far_field)

    named = _ASYSOL_NAME.search(source.name) if any(map(_ASYSOL_HEADER.match, layout.remarks)) else None
    if named:
        samples = _with_frequency(samples, 1e6 * int(named["megahertz"]), "its name", is_far_field)
        scale = "gain" if named["directivity"] else scale
        if named["far"] and not is_far_field:
            caution = "the FF in its name marks a field that the range computed. Check that it is the scan you mean."
            samples = replace(samples, cautions=(*samples.cautions, caution))
    return samples, scale


def _scale_of(name: str, layout: Layout, columns: dict[int, Column], titles_are_given: bool) -> Scale:
    """Tell from the titles whether the amplitudes are gains. Linear ones are refused, since they may be powers."""
    amplitudes = [column for column in columns.values() if column.part == "amplitude"]
    if amplitudes and all(_GAIN.search(column.title) for column in amplitudes):
        return "gain"
    # CST names the quantity only in its first column, the total, as in "Abs(Dir.)[ ]".
    total = next((title for title in layout.titles if title.startswith("Abs(") and _GAIN.search(title)), None)
    if not total or not amplitudes or titles_are_given:
        return "volts"
    if all(column.unit == "dB" for column in amplitudes):
        return "gain"
    raise InputError(
        f"{name} holds '{total}' on a linear scale, so its amplitudes are powers. Export the E-field, or export in dB."
    )


def _with_remarks(samples: FileSamples, layout: Layout, is_far_field: bool) -> FileSamples:
    """Add the frequency and the distance from the lines above the table, if its columns lack them."""
    samples = _with_frequency(samples, layout.stated("frequency"), "the lines above the table", is_far_field)
    distance = layout.stated("length") if samples.has("x", "y") and not samples.has("z") else None
    if not distance:
        return samples
    note = f"took the distance, {format_length(distance)}, from the lines above the table"
    return replace(samples.with_coordinates({"z": np.array([distance])}), notes=(*samples.notes, note))


def _with_frequency(samples: FileSamples, frequency: float | None, origin: str, is_far_field: bool) -> FileSamples:
    """Give the samples a frequency that was found in this `origin`, unless they have one."""
    if not frequency or samples.frequency.size > 1 or not math.isnan(samples.frequency[0]):
        return samples
    notes = () if is_far_field else (f"took the frequency, {format_frequency(frequency)}, from {origin}",)
    return replace(samples, frequency=np.array([frequency]), notes=samples.notes + notes)


def write(path: Path, export: Export) -> None:
    """Write a CSV file with a row for each frequency and direction, with θ fastest."""
    far = export.far
    titles = [f"{part}(E_{name}) [V]" for name in export.basis for part in ("Re", "Im")]
    with create_text(path) as file:
        print("frequency [Hz]", "theta [deg]", "phi [deg]", *titles, sep=",", file=file)
        for index, frequency in enumerate(far.frequency):
            field = export.in_basis(far.read(index)).swapaxes(1, 2)
            write_rows(file, "%.15g,%.12g,%.12g" + ",%r" * 4, frequency, far.theta, far.phi[:, None], *field)

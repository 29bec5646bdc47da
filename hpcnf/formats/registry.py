"""The formats that hpcnf reads and writes. A new format is one module and one entry here."""

import re
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.formats.arrays import hdf5, matlab, npz
from hpcnf.formats.arrays.container import Container
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.packed import Entry, is_packed, plain_name, start_of, the_only, unpack
from hpcnf.formats.reading import Hints, Reading
from hpcnf.formats.sweeps import analyser, citi, touchstone
from hpcnf.formats.sweeps.rows import ReadRows
from hpcnf.formats.text import table, workbook
from hpcnf.formats.vendors import cst, feko, hfss, nec, nsi2000, robot, satimo, ticra_cut, ticra_grd, ticra_sph
from hpcnf.formats.writing import Export
from hpcnf.model.near_field_file import NearFieldFile

START_BYTES = 1 << 16

_NOTES = re.compile(
    r"(^|/)(read[ _]?me|licen[cs]e|notes?\b)[^/]*$|\.(md|rst|pdf|docx?|html?|xml|json|toml|ya?ml|ini|log|py|m|sh|svg)$",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Writer:
    """How a far field is written in one format, which `--format` or the output's name chooses by one of `suffixes`.

    A format that is `scaled_as_gain` holds a field whose |E|² is gain, as TICRA's do. One with a `choice_of_basis` can
    hold other components than Eθ and Eφ.
    """

    suffixes: tuple[str, ...]
    write: Callable[[Path, Export], None]
    scaled_as_gain: bool = False
    choice_of_basis: bool = False


@dataclass(frozen=True, kw_only=True)
class Format:
    """How one format is recognised, read and written.

    `recognises` is given a file's first bytes. `hints` names the fields of `Hints` that the format's readers heed.
    A format that has `read_sweeps` states no positions, and its files are read together.
    """

    name: str
    recognises: Callable[[bytes], bool]
    read_near: Callable[[Path, Reading], NearFieldFile] | None = None
    read_far: Callable[[Path, Reading], FarFieldFile] | None = None
    read_sweeps: ReadRows | None = None
    hints: tuple[str, ...] = ()
    writer: Writer | None = None


def _array_format(container: Container, recognises: Callable[[bytes], bool], writer: Writer | None = None) -> Format:
    return Format(
        name=container.format,
        recognises=recognises,
        read_near=container.read_near,
        read_far=container.read_far,
        hints=("variables", "axes", "grid", "snake", "units", "angles"),
        writer=writer,
    )


_TABLES = Format(
    name="tables",
    recognises=table.is_table,
    read_near=table.read_near,
    read_far=table.read_far,
    hints=("columns", "units", "grid", "snake", "parameter", "angles", "origin"),
    writer=Writer(suffixes=("csv",), write=table.write, choice_of_basis=True),
)

_SWEEP_HINTS = ("parameter", "positions", "coordinates", "units", "grid", "snake")
_TOUCHSTONE = Format(
    name="Touchstone", recognises=touchstone.is_touchstone, read_sweeps=touchstone.read_rows, hints=_SWEEP_HINTS
)
ANALYSER = Format(
    name="analyser sweeps",
    recognises=analyser.is_export,
    read_sweeps=analyser.read_rows,
    hints=("columns", *_SWEEP_HINTS),
)

# What a packed file holds is known only once it is unpacked, so it may heed any option.
_PACKED = Format(name="packed files", recognises=bool, hints=tuple(hint.name for hint in fields(Hints)))

# The first that recognises a file reads it, so the surest signs come first.
FORMATS = (
    replace(
        _TABLES, name="Excel workbooks", recognises=workbook.is_workbook, hints=(*_TABLES.hints, "sheet"), writer=None
    ),
    _array_format(Container("NumPy .npz", npz.arrays_in), recognises=npz.is_npz),
    _array_format(Container("MATLAB .mat", matlab.arrays_in), recognises=matlab.is_matlab),
    _array_format(
        Container("HDF5", hdf5.arrays_in),
        recognises=hdf5.is_hdf5,
        writer=Writer(suffixes=("h5", "hdf5"), write=hdf5.write, choice_of_basis=True),
    ),
    _TOUCHSTONE,
    Format(name="CITIfile", recognises=citi.is_citi, read_sweeps=citi.read_rows, hints=_SWEEP_HINTS),
    ANALYSER,
    Format(name="NSI2000", recognises=nsi2000.is_listing, read_near=nsi2000.read_near, read_far=nsi2000.read_far),
    Format(name="Satimo .trx", recognises=satimo.is_trx, read_near=satimo.read_near, read_far=satimo.read_far),
    Format(
        name="SatEnv text",
        recognises=satimo.is_export,
        read_near=satimo.refuse_near_export,
        read_far=satimo.read_export,
    ),
    Format(
        name="Feko",
        recognises=feko.is_feko,
        read_near=feko.read_near,
        read_far=feko.read_far,
        hints=("request", "configuration"),
        writer=Writer(suffixes=("ffe",), write=feko.write),
    ),
    Format(
        name="CST .ffs",
        recognises=cst.is_ffs,
        read_far=cst.read_far,
        writer=Writer(suffixes=("ffs",), write=cst.write),
    ),
    Format(name="HFSS .fld", recognises=hfss.is_fld, read_near=hfss.read_near),
    Format(name="HFSS .nfd", recognises=hfss.is_nfd, read_near=hfss.read_nfd),
    Format(name="NEC-2", recognises=nec.is_output, read_near=nec.read_near, read_far=nec.read_far, hints=("request",)),
    Format(name="robot scans", recognises=robot.is_scan, read_near=robot.read_near),
    Format(
        name="TICRA .grd",
        recognises=ticra_grd.is_grid,
        read_near=ticra_grd.read_near,
        read_far=ticra_grd.read_far,
        hints=("geometry", "units"),
        writer=Writer(suffixes=("grd",), write=ticra_grd.write, scaled_as_gain=True, choice_of_basis=True),
    ),
    Format(
        name="TICRA .sph",
        recognises=ticra_sph.is_sph,
        read_far=ticra_sph.read_far,
        writer=Writer(suffixes=("sph",), write=ticra_sph.write, scaled_as_gain=True),
    ),
    Format(
        name="TICRA .cut",
        recognises=ticra_cut.is_cut,
        read_near=ticra_cut.read_near,
        read_far=ticra_cut.read_far,
        hints=("geometry", "units"),
        writer=Writer(suffixes=("cut",), write=ticra_cut.write, scaled_as_gain=True, choice_of_basis=True),
    ),
    Format(
        name="HFSS .ffd",
        recognises=hfss.is_ffd,
        read_far=hfss.read_far,
        writer=Writer(suffixes=("ffd",), write=hfss.write),
    ),
    _TABLES,
)

WRITERS = {suffix: format.writer for format in FORMATS if format.writer for suffix in format.writer.suffixes}


def format_of(path: Path, hints: Hints) -> Format:
    """Recognise a file's format by its content.

    The file's name counts only when the content is not recognised, or only as a general table. The reader that the
    name suggests can then say what is wrong with the file.
    """
    start = start_of(fresh(path), START_BYTES)
    if is_packed(Entry.of(path)):
        return _PACKED
    if not start:
        raise InputError(f"{path} is empty. Copy or export it again.")
    found = next((format for format in FORMATS if format.recognises(start)), None)
    if found in (None, _TABLES) and not hints.columns:
        found = _text_format_with_suffix(Path(plain_name(path.name)).suffix.lower()) or found
    if found is None:
        names = ", ".join(format.name for format in FORMATS)
        raise InputError(f"{path} is in no format that hpcnf knows. hpcnf reads {names}.")
    return found


def _text_format_with_suffix(suffix: str) -> Format | None:
    """Find the text format whose name ends in this suffix, as "TICRA .cut" does in ".cut"."""
    if touchstone.SUFFIX.fullmatch(suffix):
        return _TOUCHSTONE
    for format in FORMATS:
        holds_arrays = "variables" in format.hints
        if format.name.endswith(f" {suffix}") and not holds_arrays:
            return format
    return None


def is_data(entry: Entry, hints: Hints) -> bool:
    """Tell whether to read a file. Of those that were only found, notes and files of no known format are not read."""
    if not entry.found:
        return True
    if _NOTES.search(plain_name(entry.name)):
        return False
    try:
        format_of(entry.path, hints)
    except InputError:
        return False
    return True


def check_hints(hints: Hints, formats: Iterable[Format]) -> None:
    """Refuse an option that none of these formats heeds, since the user meant it to change something."""
    in_use = set(formats)
    for option, value in asdict(hints).items():
        if value and not any(option in format.hints for format in in_use):
            heeding = ", ".join(format.name for format in FORMATS if option in format.hints)
            given = ", ".join(sorted(format.name for format in in_use)) or "results"
            raise InputError(f"--{option} is for {heeding}, and not for {given}. Leave it out.")


def read_near_file(path: Path, reading: Reading, is_alone: bool) -> NearFieldFile:
    """Read a near-field file in the format that its content shows. Its positions then wait in the scratch file.

    Unless it `is_alone`, it shares them with any earlier file that has the same.
    """
    format = format_of(path, reading.hints)
    if format.read_sweeps:
        raise InputError(f"{path} holds an analyser's sweeps, and --columns must name their frequency and their field.")
    if format.read_near is None:
        raise InputError(
            f"{path} is a far field ({format.name}), and not a scan. 'hpcnf compare' and 'hpcnf export' read it."
        )
    return _kept(format.read_near(path, reading), reading, is_alone)


def _kept(file: NearFieldFile, reading: Reading, is_alone: bool) -> NearFieldFile:
    keep = reading.workspace.kept if is_alone else reading.kept_once
    azimuth = None if file.azimuth is None else keep(file.azimuth)
    repeats = file.repeats and replace(file.repeats, time=keep(file.repeats.time))
    positions = keep(file.positions)
    apart = file.apart and _kept(file.apart, reading, is_alone)
    return replace(
        file, positions=positions, azimuth=azimuth, repeats=repeats, apart=apart, workspace=reading.workspace
    )


def read_far_file(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far-field file, which may be packed, in the format that its content shows."""
    format = format_of(path, reading.hints)
    if format is _PACKED:
        entries = unpack(Entry.of(path), reading.temporary_folder)
        path = the_only(path, [entry for entry in entries if is_data(entry, reading.hints)])
        format = format_of(path, reading.hints)
    if format.read_far is None:
        raise InputError(f"{path} is a near field ({format.name}), and not a far field. Give it to 'hpcnf import'.")
    return format.read_far(path, reading)

"""The formats that hpcnf reads and writes. A new format is one module and one entry here."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.formats.arrays import hdf5, matlab, npz
from hpcnf.formats.arrays.container import Container
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Hints, Reading
from hpcnf.formats.text import table
from hpcnf.formats.vendors import cst, feko, hfss, nsi2000, robot, satimo, ticra_cut, ticra_grd, ticra_sph
from hpcnf.formats.writing import Export
from hpcnf.model.near_field_file import NearFieldFile

_START_BYTES = 1 << 16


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
    """

    name: str
    recognises: Callable[[bytes], bool]
    read_near: Callable[[Path, Reading], NearFieldFile] | None = None
    read_far: Callable[[Path, Reading], FarFieldFile] | None = None
    hints: tuple[str, ...] = ()
    writer: Writer | None = None


def _array_format(container: Container, recognises: Callable[[bytes], bool], writer: Writer | None = None) -> Format:
    return Format(
        name=container.format,
        recognises=recognises,
        read_near=container.read_near,
        read_far=container.read_far,
        hints=("variables", "axes", "grid", "units"),
        writer=writer,
    )


_TABLES = Format(
    name="tables",
    recognises=table.is_table,
    read_near=table.read_near,
    read_far=table.read_far,
    hints=("columns", "units", "grid", "snake", "parameter"),
    writer=Writer(suffixes=("csv",), write=table.write, choice_of_basis=True),
)

# The first that recognises a file reads it, so the surest signs come first.
FORMATS = (
    _array_format(Container("NumPy .npz", npz.arrays_in), recognises=npz.is_npz),
    _array_format(Container("MATLAB .mat", matlab.arrays_in), recognises=matlab.is_matlab),
    _array_format(
        Container("HDF5", hdf5.arrays_in),
        recognises=hdf5.is_hdf5,
        writer=Writer(suffixes=("h5", "hdf5"), write=hdf5.write, choice_of_basis=True),
    ),
    Format(name="NSI2000", recognises=nsi2000.is_listing, read_near=nsi2000.read_near, read_far=nsi2000.read_far),
    Format(name="Satimo .trx", recognises=satimo.is_trx, read_near=satimo.read_near, read_far=satimo.read_far),
    Format(name="SatEnv text", recognises=satimo.is_export, read_far=satimo.read_export),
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
    try:
        with fresh(path).open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if not start:
        raise InputError(f"{path} is empty. Copy or export it again.")
    found = next((format for format in FORMATS if format.recognises(start)), None)
    if found in (None, _TABLES) and not hints.columns:
        found = _text_format_with_suffix(path.suffix.lower()) or found
    if found is None:
        names = ", ".join(format.name for format in FORMATS)
        raise InputError(f"{path} is in no format that hpcnf knows. hpcnf reads {names}.")
    return found


def _text_format_with_suffix(suffix: str) -> Format | None:
    """Find the text format whose name ends in this suffix, as "TICRA .cut" does in ".cut"."""
    for format in FORMATS:
        holds_arrays = "variables" in format.hints
        if format.name.endswith(f" {suffix}") and not holds_arrays:
            return format
    return None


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
    if format.read_near is None:
        raise InputError(
            f"{path} is a far field ({format.name}), and not a scan. 'hpcnf compare' and 'hpcnf export' read it."
        )
    file = format.read_near(path, reading)
    keep = reading.workspace.kept if is_alone else reading.kept_once
    azimuth = None if file.azimuth is None else keep(file.azimuth)
    repeats = file.repeats and replace(file.repeats, time=keep(file.repeats.time))
    positions = keep(file.positions)
    return replace(file, positions=positions, azimuth=azimuth, repeats=repeats, workspace=reading.workspace)


def read_far_file(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far-field file in the format that its content shows."""
    format = format_of(path, reading.hints)
    if format.read_far is None:
        raise InputError(f"{path} is a near field ({format.name}), and not a far field. Give it to 'hpcnf import'.")
    return format.read_far(path, reading)

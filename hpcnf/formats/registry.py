"""The formats that hpcnf reads and writes. A new format is one module and one line here."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.formats.arrays import hdf5, matlab, npz
from hpcnf.formats.arrays.variables import Container
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Hints, Reading
from hpcnf.formats.text import table as delimited
from hpcnf.formats.vendors import cst, feko, hfss, nsi2000, robot, satimo, ticra_cut, ticra_grd, ticra_sph
from hpcnf.formats.writing import Export
from hpcnf.model.near_field_file import NearFieldFile

_START_BYTES = 1 << 16


@dataclass(frozen=True)
class Writer:
    """A format is chosen by the first of its `suffixes`, or by any that ends the file's name. One `as_gain` is scaled
    as TICRA's are, and one with `bases` can hold other components than Eθ and Eφ."""

    suffixes: tuple[str, ...]
    write: Callable[[Path, Export], None]
    as_gain: bool = False
    bases: bool = False


@dataclass(frozen=True)
class Format:
    """`recognises` sees a file's first bytes. `hints` are the options that its readers heed."""

    name: str
    recognises: Callable[[bytes], bool]
    near: Callable[[Path, Reading], NearFieldFile] | None = None
    far: Callable[[Path, Reading], FarFieldFile] | None = None
    hints: str = ""
    writer: Writer | None = None


def _of_arrays(container: Container, recognises: Callable[[bytes], bool], writer: Writer | None = None) -> Format:
    return Format(
        container.format, recognises, container.read_near, container.read_far, "variables axes grid units", writer
    )


_CUT, _GRD = Writer(("cut",), ticra_cut.write, True, True), Writer(("grd",), ticra_grd.write, True, True)
_CSV, _H5 = Writer(("csv",), delimited.write, bases=True), Writer(("h5", "hdf5"), hdf5.write, bases=True)

# The first that recognises a file reads it, so the surest signs come first.
FORMATS = (
    _of_arrays(Container("NumPy .npz", npz.arrays_in), npz.is_npz),
    _of_arrays(Container("MATLAB .mat", matlab.arrays_in), matlab.is_matlab),
    _of_arrays(Container("HDF5", hdf5.arrays_in), hdf5.is_hdf5, _H5),
    Format("NSI2000", nsi2000.is_listing, nsi2000.read_near, nsi2000.read_far),
    Format("Satimo .trx", satimo.is_trx, satimo.read_near, satimo.read_far),
    Format("SatEnv text", satimo.is_export, far=satimo.read_export),
    Format("Feko", feko.is_feko, feko.read_near, feko.read_far, "request", Writer(("ffe",), feko.write)),
    Format("CST .ffs", cst.is_source, far=cst.read_far, writer=Writer(("ffs",), cst.write)),
    Format("HFSS .fld", hfss.is_field, hfss.read_near),
    Format("robot scans", robot.is_scan, robot.read_scan),
    Format("TICRA .grd", ticra_grd.is_grid, ticra_grd.read_near, ticra_grd.read_far, "geometry units", _GRD),
    Format("TICRA .sph", ticra_sph.is_modes, far=ticra_sph.read_far, writer=Writer(("sph",), ticra_sph.write, True)),
    Format("TICRA .cut", ticra_cut.is_cut, ticra_cut.read_near, ticra_cut.read_far, "geometry units", _CUT),
    Format("HFSS .ffd", hfss.is_far, far=hfss.read_far, writer=Writer(("ffd",), hfss.write)),
    Format(
        "tables", delimited.is_table, delimited.read_table, delimited.read_far_table, "columns units grid snake", _CSV
    ),
)

WRITERS = {suffix: known.writer for known in FORMATS if known.writer for suffix in known.writer.suffixes}


def format_of(path: Path, hints: Hints) -> Format:
    """By the file's content. Its name counts only when that is not recognised, so that its own reader says why."""
    try:
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if not start:
        raise InputError(f"{path} is empty. Copy or export it again.")
    known = next((known for known in FORMATS if known.recognises(start)), None)
    if known in (None, FORMATS[-1]) and not hints.columns:
        known = next(
            (
                each
                for each in FORMATS
                if each.name.endswith(f" {path.suffix.lower()}") and "variables" not in each.hints
            ),
            known,
        )
    if known is None:
        raise InputError(
            f"{path} is in no format that hpcnf knows. hpcnf reads {', '.join(known.name for known in FORMATS)}."
        )
    return known


def check_hints(hints: Hints, formats: Iterable[Format]) -> None:
    """An option that no file heeds was meant to change something."""
    kinds = set(formats)
    for option, value in asdict(hints).items():
        if value and not any(option in known.hints.split() for known in kinds):
            takers = ", ".join(known.name for known in FORMATS if option in known.hints.split())
            given = ", ".join(sorted(known.name for known in kinds)) or "results"
            raise InputError(f"--{option} is for {takers}, and not for {given}. Leave it out.")


def read_files(paths: list[Path], reading: Reading) -> list[NearFieldFile]:
    formats = [format_of(path, reading.hints) for path in paths]
    check_hints(reading.hints, formats)
    near_files = []
    for path, known in zip(paths, formats, strict=True):
        if known.near is None:
            raise InputError(
                f"{path} is a far field ({known.name}), and not a scan. 'hpcnf compare' and 'hpcnf export' read it."
            )
        near_file = known.near(path, reading)
        near_files.append(_sharing(near_file, reading))
    return near_files


def _sharing(near_file: NearFieldFile, reading: Reading) -> NearFieldFile:
    position, angles = reading.shared(near_file.position), near_file.angles
    angles = angles and replace(angles, first=position[:, 0], second=position[:, 1])
    azimuth = None if near_file.azimuth is None else reading.shared(near_file.azimuth.copy())
    return replace(near_file, position=position, angles=angles, azimuth=azimuth)


def read_far_file(path: Path, reading: Reading) -> FarFieldFile:
    known = format_of(path, reading.hints)
    if known.far is None:
        raise InputError(f"{path} is a near field ({known.name}), and not a far field. Give it to 'hpcnf import'.")
    return known.far(path, reading)

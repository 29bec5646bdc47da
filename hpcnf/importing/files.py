"""Reading the files of a scan. Each is parsed by one rank, and can then be read by all."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.formats.grid_order import with_order_reviewed
from hpcnf.formats.packed import Entry, files_at, is_packed, the_only, unpack
from hpcnf.formats.quantities import quoted_list
from hpcnf.formats.reading import Hints, Reading
from hpcnf.formats.registry import FORMATS, Format, check_hints, format_of, is_data, read_near_file
from hpcnf.formats.sweeps.names import by_pattern
from hpcnf.formats.sweeps.sorting import SweptScan, are_named_by_position, sort_files
from hpcnf.formats.text import matrix, table
from hpcnf.importing.freed_memory import return_freed_memory
from hpcnf.importing.shared_work import SharedWork
from hpcnf.importing.sweeps import read_sweeps
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile

_OPENING_BYTES = 100_000  # Opening a file takes as long as parsing so much.

# The memory that listing a file takes, as benchmarks/sweeps.py measures it. The least budget has some to spare.
_ENTRY_BYTES = 550
_UNPACKING_BYTES = 600
_NAME_COPIES = 4
_SPARE_BYTES = 150e6


class _Contents(NamedTuple):
    """What there is to read: passes over a scan of sweeps, and other files. The remarks name what is left out."""

    swept: list[SweptScan]
    files: list[Entry]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


def read_files(paths: list[Path], reading: Reading, work: SharedWork | None = None) -> list[NearFieldFile]:
    """Read near-field files, each in the format that its content shows. A path may be a folder, or a packed file."""
    work = work or SharedWork(reading.workspace)
    contents = _find_contents(paths, reading, work)
    return_freed_memory()
    sweep_formats = [scan.format for scan in contents.swept]
    try:
        files = _read_each([entry.path for entry in contents.files], sweep_formats, reading, work)
    except InputError as error:
        if are_named_by_position(contents.files):
            raise InputError(
                f"{error} If each file is the sweep at one position, name only its own columns, as in --columns "
                "'freq[GHz],re,im'."
            ) from None
        raise
    if files and reading.hints.grid:
        files[0] = with_order_reviewed(files[0], reading.hints)
    first, *others = [read_sweeps(scan, reading, work) for scan in contents.swept] + files
    return [replace(first, notes=first.notes + contents.notes, cautions=first.cautions + contents.cautions), *others]


def _find_contents(paths: list[Path], reading: Reading, work: SharedWork) -> _Contents:
    def unpacked(entry: Entry) -> list[Entry] | None:
        if work.group.size > 1:
            fresh(entry.path)
        return unpack(entry, work.folder or reading.temporary_folder) if is_packed(entry) else None

    def sort() -> _Contents:
        given_list = None
        if reading.hints.positions:
            path = fresh(Path(reading.hints.positions))
            given_list = Entry.of(the_only(path, unpacked(Entry.of(path)) or [Entry.of(path)]))
        contents = _sorted(paths, files, given_list, reading.hints)
        files.clear()
        return contents

    given = work.once(lambda: [entry for path in paths for entry in files_at(path)])
    _require_memory(given, reading)
    files = [file for entry, held in zip(given, work.map(unpacked, given), strict=True) for file in held or [entry]]
    given.clear()
    _require_memory(files, reading)
    if not work.group.is_root:
        files.clear()
    return work.once(sort)


def _require_memory(files: list[Entry], reading: Reading) -> None:
    size = sum(_ENTRY_BYTES + _NAME_COPIES * len(file.name) + _UNPACKING_BYTES * bool(file.copy) for file in files)
    reading.workspace.require(size - _SPARE_BYTES, f"listing {len(files):,} files")


def _sorted(paths: list[Path], files: list[Entry], given_list: Entry | None, hints: Hints) -> _Contents:
    """Choose what to read. Beside sweeps, that is only the files that the user named."""
    found = sort_files(files, given_list, hints)
    if found.scans:
        to_read = [file for file in found.others if not file.found]
    else:
        # A file that is named like a scan's others is one of them, however damaged it is.
        groups = [group for group in by_pattern(found.others) if any(_is_scan(file, hints) for file in group)]
        in_groups = {file.name for group in groups for file in group}
        to_read = [file for file in found.others if file.name in in_groups]
    names_to_read = {file.name for file in to_read}
    passed_over = _listed([file for file in found.others if file.name not in names_to_read])
    if not found.scans and not to_read:
        raise InputError(f"{paths[0]} holds no scan in a format that hpcnf knows, but only {passed_over}.")
    caution = f"the sweeps in {_listed(found.stray)} are left out, since they are named unlike those of the scan."
    return _Contents(
        swept=found.scans,
        files=to_read,
        notes=(f"passed over the files {passed_over}",) if passed_over else (),
        cautions=(caution,) if found.stray else (),
    )


def _is_scan(file: Entry, hints: Hints) -> bool:
    return not file.found or (is_data(file, hints) and format_of(file.path, hints).read_near is not None)


def _listed(files: list[Entry]) -> str:
    return quoted_list([file.name for file in files[:7]], most=6)


def _read_each(
    paths: list[Path], other_formats: list[Format], reading: Reading, work: SharedWork
) -> list[NearFieldFile]:
    """Read files that each hold their own positions. The options must suit them, or else the `other_formats`."""

    def format_and_size(path: Path) -> tuple[int, int]:
        return FORMATS.index(format_of(path, reading.hints)), path.stat().st_size

    found = work.map(format_and_size, paths)
    check_hints(reading.hints, other_formats + [FORMATS[number] for number, _ in found])
    if paths and FORMATS[found[0][0]].read_near is table.read_near and matrix.is_matrix(paths[0], reading):
        return matrix.read_matrices(paths, reading)  # Its parts may lie in several files, so every rank reads all.
    is_alone = len(paths) == 1
    if work.group.size == 1:
        return [part for path in paths for part in _parts(read_near_file(path, reading, is_alone))]

    locators: dict[Path, list[Callable[[int], str]]] = {}

    def read(path: Path) -> list[NearFieldFile]:
        parts = _parts(read_near_file(path, reading, is_alone))
        locators[path] = [part.locate for part in parts]
        return parts

    def parse(path: Path) -> list[NearFieldFile]:
        return [_for_all_ranks(part, work) for part in read(path)]

    def locate(path: Path, part: int, sample: int) -> str:
        """Only a message names a sample, so a rank that has not parsed the file does that when it must."""
        if path not in locators:
            read(path)
        return locators[path][part](sample)

    parsed = work.map(parse, paths, cost=[size + _OPENING_BYTES for _, size in found])
    known: dict[bytes, LongArray] = {}

    def shared(array: LongArray) -> LongArray:
        return array if is_alone else known.setdefault(array.digest, array)

    return [
        replace(
            file,
            positions=shared(file.positions),
            azimuth=None if file.azimuth is None else shared(file.azimuth),
            locate=partial(locate, path, number),
        )
        for path, parts in zip(paths, parsed, strict=True)
        for number, file in enumerate(parts)
    ]


def _parts(file: NearFieldFile) -> list[NearFieldFile]:
    """A file, as one for each set of positions that it holds."""
    return [replace(file, apart=None), file.apart] if file.apart else [file]


def _for_all_ranks(file: NearFieldFile, work: SharedWork) -> NearFieldFile:
    """The file in a form that can be sent to the other ranks, but for the names of its samples."""
    file = replace(file, locate=str)
    if file.in_place:
        file.field(0)[:1]  # The first reading tests an .npz file's checksum, which no other rank then repeats.
        return file
    fields = [work.kept(file.field(index)) for index in range(file.frequency.size)]
    return replace(file, field=fields.__getitem__)

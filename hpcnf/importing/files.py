"""Reading the files of a scan. Each is parsed by one rank, and can then be read by all."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from hpcnf.formats.reading import Reading
from hpcnf.formats.registry import FORMATS, check_hints, format_of, read_near_file
from hpcnf.importing.shared_work import SharedWork
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile

_OPENING_BYTES = 100_000  # Opening a file takes as long as parsing so much.


def read_files(paths: list[Path], reading: Reading, work: SharedWork | None = None) -> list[NearFieldFile]:
    """Read near-field files, each in the format that its content shows."""
    work = work or SharedWork(reading.workspace)

    def format_and_size(path: Path) -> tuple[int, int]:
        return FORMATS.index(format_of(path, reading.hints)), path.stat().st_size

    formats, sizes = zip(*work.map(format_and_size, paths), strict=True)
    check_hints(reading.hints, [FORMATS[number] for number in formats])
    is_alone = len(paths) == 1
    if work.group.size == 1:
        return [read_near_file(path, reading, is_alone) for path in paths]

    locators: dict[Path, Callable[[int], str]] = {}

    def parse(path: Path) -> NearFieldFile:
        file = read_near_file(path, reading, is_alone)
        locators[path] = file.locate
        return _for_all_ranks(file, work)

    def locate(path: Path, sample: int) -> str:
        """Only a message names a sample, so a rank that has not parsed the file does that when it must."""
        if path not in locators:
            locators[path] = read_near_file(path, reading, is_alone).locate
        return locators[path](sample)

    files = work.map(parse, paths, cost=[size + _OPENING_BYTES for size in sizes])
    known: dict[bytes, LongArray] = {}

    def shared(array: LongArray) -> LongArray:
        return array if is_alone else known.setdefault(array.digest, array)

    return [
        replace(
            file,
            positions=shared(file.positions),
            azimuth=None if file.azimuth is None else shared(file.azimuth),
            locate=partial(locate, path),
        )
        for path, file in zip(paths, files, strict=True)
    ]


def _for_all_ranks(file: NearFieldFile, work: SharedWork) -> NearFieldFile:
    """The file in a form that can be sent to the other ranks, but for the names of its samples."""
    file = replace(file, locate=str)
    if file.in_place:
        file.field(0)[:1]  # The first reading tests an .npz file's checksum, which no other rank then repeats.
        return file
    fields = [work.kept(file.field(index)) for index in range(file.frequency.size)]
    return replace(file, field=fields.__getitem__)

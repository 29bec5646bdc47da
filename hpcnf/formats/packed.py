"""The files within folders, and within gzip, bzip2, xz, zip and tar files.

What is unpacked is written under numbers in a folder of its own. The names that a packed file states serve only in
messages, and links are never followed, so it can write nowhere else.
"""

import bz2
import glob
import gzip
import lzma
import os
import re
import shutil
import struct
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PosixPath
from typing import IO, Any, NamedTuple

from hpcnf.durable import fresh, naming
from hpcnf.errors import InputError
from hpcnf.model.units import format_size

MOST_FILES = 2_000_000

# A packed file may grow by this factor, and by so many bytes more. Measured data grows by about 3 to 10.
_MOST_GROWTH = 200
_FREE_GROWTH_BYTES = 100_000_000
_MOST_LAYERS = 3
_LONGEST_NAME = 1024
_BLOCK_BYTES = 1 << 20

_COMPRESSIONS: dict[bytes, Callable[[str], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNSUPPORTED = (b"7z\xbc\xaf\x27\x1c", b"Rar!\x1a\x07", b"\x28\xb5\x2f\xfd")  # 7-Zip, RAR and Zstandard.
_COMPRESSED_SUFFIX = re.compile(r"(\.(gz|bz2|xz))+$", re.IGNORECASE)
_DAMAGE = (
    *(EOFError, ValueError, NotImplementedError, RecursionError, OverflowError, IndexError),
    *(struct.error, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


class _UnpackedPath(PosixPath):
    """A path that prints as the user knows the file, as in scan.zip/x.csv, but opens its copy at `location`."""

    location = ""

    def __fspath__(self) -> str:
        return self.location or str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _UnpackedPath, (str(self),), {"location": self.location}


class Entry(NamedTuple):
    """A file to read, by its `name` for the user. It takes less memory than a `Path`, as there may be a great many.

    It was `found` in a folder or among packed files, unless the user named it. If it was unpacked, its bytes are in the
    file `copy` in `folder`.
    """

    name: str
    found: bool = False
    folder: str = ""
    copy: str = ""

    @classmethod
    def of(cls, path: Path) -> "Entry":
        if os.fspath(path) == str(path):
            return cls(str(path))
        folder, copy = os.path.split(path)
        return cls(str(path), folder=folder, copy=copy)

    @property
    def location(self) -> str:
        return f"{self.folder}/{self.copy}" if self.copy else self.name

    @property
    def path(self) -> Path:
        if not self.copy:
            return Path(self.name)
        path = _UnpackedPath(self.name)
        path.location = self.location
        return path


def plain_name(name: str) -> str:
    """Return a file's name without the suffix of its compression."""
    return _COMPRESSED_SUFFIX.sub("", name)


def start_of(path: Path | str, size: int, name: str = "") -> bytes:
    """Read a file's first bytes."""
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            return file.read(size)
    except OSError as error:
        raise InputError(f"{name or path} cannot be read: {error.strerror}. Check the path.") from None


def _in_natural_order(entries: list[Entry]) -> list[Entry]:
    """Sort files by name, with 9 before 10."""
    return sorted(entries, key=lambda entry: re.sub(r"\d+", lambda digits: digits[0].zfill(12), entry.name))


def _is_hidden(name: str) -> bool:
    """Tell whether a file is one that a system keeps for itself."""
    return bool(re.search(r"(^|/)(\.[^./]|__MACOSX/|Thumbs\.db$|desktop\.ini$)", name))


def _check_count(name: object, count: int) -> None:
    if count > MOST_FILES:
        raise InputError(f"{name} holds over {MOST_FILES:,} files, which is the limit. Join the sweeps in fewer.")


def files_at(path: Path) -> list[Entry]:
    """List the files that a path stands for: itself, all those below a folder, or those that match a pattern."""
    name = str(path)
    if fresh(path).is_dir():
        return _files_in_folder(path)
    if path.exists() or not re.search(r"[*?[]", name):
        return [Entry(name)]
    matches = _in_natural_order([Entry(match) for match in glob.iglob(name, recursive=True)])  # noqa: PTH207
    if not matches:
        raise InputError(f"{path} cannot be read: no file has or matches this name. Check the path.")
    return [entry for match in matches for entry in files_at(match.path)]


def _files_in_folder(folder: Path) -> list[Entry]:
    if (folder / "zarr.json").exists():
        raise InputError(f"{folder} is a zarr store, which needs no import. Name an archive as the scan of a job.")

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}. Check its permissions.")

    entries = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        is_store = "zarr.json" in names
        folders[:] = [name for name in folders if not is_store and not _is_hidden(f"{name}/")]
        prefix = "" if parent == "." else f"{Path(parent)}/"
        for name in names:
            path = prefix + name
            if not is_store and not _is_hidden(name) and os.path.isfile(path):  # noqa: PTH113
                entries.append(Entry(path, found=True))
        _check_count(folder, len(entries))
    if not entries:
        raise InputError(f"{folder} is a folder with no files. Check the path.")
    return _in_natural_order(entries)


def _is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar"


def _decompressor(start: bytes) -> Callable[[str], Any] | None:
    return next((opener for signature, opener in _COMPRESSIONS.items() if re.match(signature, start)), None)


def _is_zip_of_files(entry: Entry) -> bool:
    """Tell a zip of files from the formats that are zips themselves: NumPy's arrays, and workbooks."""
    is_named_zip = entry.name.lower().endswith(".zip")
    try:
        with zipfile.ZipFile(entry.location) as archive:
            names = archive.namelist()
    except (OSError, *_DAMAGE):
        return is_named_zip
    is_workbook = not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(names)
    are_arrays = [name.endswith(".npy") for name in names]
    return not (is_workbook or all(are_arrays) or (any(are_arrays) and not is_named_zip))


def is_packed(entry: Entry) -> bool:
    start = start_of(entry.location, tarfile.BLOCKSIZE, entry.name)
    if start.startswith(_UNSUPPORTED) and not entry.found:
        raise InputError(f"{entry.name} is packed in a way that hpcnf cannot undo. Unpack it, and give its files.")
    if start.startswith(b"PK\x03\x04"):
        return _is_zip_of_files(entry)
    return _is_tar(start) or _decompressor(start) is not None


def unpack(packed: Entry, folder: Path) -> list[Entry]:
    """Unpack a file, and any packed files within it, below `folder`."""
    entries = _Unpacking(packed, folder).files_in(packed, layer=1)
    if not entries:
        raise InputError(f"{packed.name} holds no files. Pack them again.")
    if len(entries) == 1:  # To name the packed file is to name its only one.
        return [entries[0]._replace(found=packed.found)]
    return _in_natural_order(entries)


def the_only(packed: Path, entries: list[Entry]) -> Path:
    """Return the one file that a packed file must hold."""
    if len(entries) != 1:
        names = ", ".join(entry.name.removeprefix(f"{packed}/") for entry in entries[:6])
        held = f"{len(entries):,} files ({names})" if entries else "no file that hpcnf reads"
        raise InputError(f"{packed} holds {held}, where one is needed. Unpack it, and name the one to read.")
    return entries[0].path


@contextmanager
def only_file(path: Path) -> Iterator[Path]:
    """Yield a file that is not packed as it is, and otherwise a copy of the one file that it holds."""
    if not is_packed(Entry.of(fresh(path))):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        yield the_only(path, unpack(Entry.of(path), Path(folder)))


class _TarStream:
    """What `tarfile` reads from, with limits on a header's size and on how far it may skip."""

    def __init__(self, file: IO[bytes], check_size: Callable[[int], None]) -> None:
        self._file = file
        self._check_size = check_size
        self.tell = file.tell
        self.last_read = b""

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 2 * _BLOCK_BYTES:
            raise ValueError("a header is damaged")
        self._check_size(self.tell())
        self.last_read = self._file.read(size)
        return self.last_read

    def seek(self, offset: int) -> int:
        if offset < self.tell() - 1:
            raise ValueError("a header is damaged")
        self._check_size(offset)
        return self._file.seek(offset)

    def seekable(self) -> bool:
        return True


class _Unpacking:
    """The unpacking of one file that the user gave, whose size limits all that comes out of it."""

    def __init__(self, packed: Entry, folder: Path) -> None:
        self._name = packed.name
        self._folder = tempfile.mkdtemp(prefix="", dir=folder)
        self._most_bytes = _MOST_GROWTH * Path(packed.location).stat().st_size + _FREE_GROWTH_BYTES
        self._free_bytes = shutil.disk_usage(folder).free
        self._written_bytes = 0
        self._count = 0

    def _check_size(self, size: int) -> None:
        if size > self._most_bytes:
            raise InputError(
                f"{self._name} unpacks to over {format_size(self._most_bytes)}, which is the limit for a file of its "
                "size. If you trust it, unpack it yourself."
            )

    def files_in(self, packed: Entry, layer: int) -> list[Entry]:
        if layer > _MOST_LAYERS:
            raise InputError(f"{packed.name} is packed over {_MOST_LAYERS} times. Unpack it yourself.")
        try:
            members = list(self._members(packed))
        except InputError:
            raise
        except (OSError, *_DAMAGE) as error:
            if getattr(error, "filename", None):  # It is the copy that could not be written.
                raise
            raise InputError(f"{packed.name} is not a whole packed file ({error}). Copy or pack it again.") from None
        entries = []
        for member in members:
            if is_packed(member):
                entries += self.files_in(member, layer + 1)
                Path(member.location).unlink()
            else:
                entries.append(member)
        return entries

    def _members(self, packed: Entry) -> Iterator[Entry]:
        start = start_of(packed.location, tarfile.BLOCKSIZE)
        if start.startswith(b"PK\x03\x04"):
            yield from self._zip_members(packed)
            return
        decompressor = _decompressor(start)
        with decompressor(packed.location) if decompressor else Path(packed.location).open("rb") as file:
            holds_tar = _is_tar(file.read(tarfile.BLOCKSIZE))
            file.seek(0)
            if holds_tar:
                yield from self._tar_members(packed, file)
            else:
                yield self._copy(packed.name, file)

    def _zip_members(self, packed: Entry) -> Iterator[Entry]:
        with zipfile.ZipFile(packed.location) as archive:
            for member in archive.infolist():
                name = member.filename.replace("\\", "/")
                if name.endswith("/") or _is_hidden(name):
                    continue
                is_encrypted = member.flag_bits & 1
                # Python unpacks the other methods with no limit on the memory that they take.
                if is_encrypted or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    reason = "needs a password" if is_encrypted else "is compressed by another method than Deflate"
                    raise InputError(f"{packed.name} {reason}. Unpack it, and give its files.")
                with archive.open(member) as file:
                    yield self._copy(_name_within(packed, name), file)

    def _tar_members(self, packed: Entry, file: IO[bytes]) -> Iterator[Entry]:
        stream = _TarStream(file, self._check_size)
        with tarfile.TarFile(fileobj=stream) as archive:  # type: ignore[arg-type]
            while member := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]  # It would remember every header.
                if member.isdir() or _is_hidden(member.name):
                    continue
                name = _name_within(packed, member.name)
                content = archive.extractfile(member) if member.isfile() else None
                if content is None:
                    raise InputError(f"{name} is a link or a device. Pack the files themselves, as 'tar -h' does.")
                yield self._copy(name, content)
        # tarfile takes a header that is damaged or missing for the end, which is really a block of zeros.
        if stream.last_read != bytes(tarfile.BLOCKSIZE):
            raise ValueError("it breaks off before its end")
        while stream.read(_BLOCK_BYTES):  # Reading on tests the checksum of the compression.
            pass

    def _copy(self, name: str, content: IO[bytes]) -> Entry:
        self._count += 1
        _check_count(self._name, self._count)
        suffix = re.search(r"\.[A-Za-z0-9]{1,8}$|$", plain_name(name))
        entry = Entry(name, found=True, folder=self._folder, copy=f"{self._count}{suffix[0] if suffix else ''}")
        location = Path(entry.location)
        with location.open("xb") as copy:
            while data := content.read(_BLOCK_BYTES):
                self._written_bytes += len(data)
                self._check_size(self._written_bytes)
                if self._written_bytes > 0.95 * self._free_bytes:
                    raise InputError(
                        f"{self._name} unpacks to more than there is room for in {self._folder}. Free some space."
                    )
                with naming(location):
                    copy.write(data)
                    copy.flush()
        return entry


def _name_within(packed: Entry, member: str) -> str:
    if len(member) > _LONGEST_NAME:
        raise ValueError("a name is damaged")
    if not member.isprintable():
        member = "".join(letter if letter.isprintable() else "?" for letter in member)
    return f"{packed.name}/{member.removeprefix('./').lstrip('/')}"

"""The files of a Zarr v3 array whose chunks end in a crc32c, alone or in shards.

Zarr describes the arrays, but it neither tells a missing chunk from an empty one, nor writes durably, nor writes a
shard a chunk at a time. A shard is its chunks, then an index of each one's offset and length, then the index's crc32c.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from hpcnf.durable import drafted, drop_from_cache, fresh, make_folder, naming

Place: TypeAlias = tuple[int, ...]
"""One integer for each axis: the position of a chunk or a file in their grid, or a shape."""

_ABSENT = 2**64 - 1  # In a shard's index, the offset and the length of a chunk that is not stored.
_CRC_BYTES = 4


class BadChunk(Exception):
    """A chunk in `file` is `missing`, or else damaged."""

    def __init__(self, file: Path, missing: bool) -> None:
        self.file = file
        self.missing = missing


class StoredChunk(NamedTuple):
    """A chunk's bytes as they lie in a file, and the crc32c that follows them."""

    content: NDArray[np.uint8]
    checksum: bytes

    @classmethod
    def of(cls, values: NDArray[Any]) -> "StoredChunk":
        """The bytes of contiguous `values`, without a copy."""
        content = values.reshape(-1).view(np.uint8)
        return cls(content, int(google_crc32c.value(content)).to_bytes(_CRC_BYTES, "little"))


class ChunkFiles:
    """The files in `folder` that hold a grid of chunks.

    `key` names a file from its place. A shard holds `per_shard` chunks along each axis; None means a file a chunk.
    """

    def __init__(self, folder: Path, key: Callable[[Place], str], per_shard: Place | None) -> None:
        self.folder = folder
        self._key = key
        self._per_shard = per_shard

    def file_of(self, chunk: Place) -> Path:
        counts = self._per_shard or (1,) * len(chunk)
        place = tuple(index // count for index, count in zip(chunk, counts, strict=True))
        return self.folder / self._key(place)

    @contextmanager
    def reading(self, chunk: Place) -> Iterator["FileReader"]:
        """Open the file that holds this `chunk`."""
        path = self.file_of(chunk)
        try:
            file = fresh(path).open("rb")
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise BadChunk(path, missing=True) from None
        with file:
            yield FileReader(path, file, self._per_shard)

    def read(self, chunk: Place) -> StoredChunk:
        with self.reading(chunk) as reader:
            return reader.read(chunk)

    @contextmanager
    def writing(self, chunk: Place) -> Iterator["FileWriter"]:
        """Write the file that holds this `chunk` anew. It takes its name once it is whole and on the disk.

        The name outlives a crash only once the `folders_of` the chunk are synced too.
        """
        path = self.file_of(chunk)
        if path.parent != self.folder:  # Formats 1 and 2 have a folder for each axis.
            make_folder(path.parent)
        with drafted(path) as draft:
            writer = FileWriter(draft, self._per_shard)
            try:
                yield writer
                writer.finish()
            finally:
                writer.close()

    def folders_of(self, chunk: Place) -> list[Path]:
        """The folders on the way to this chunk's file."""
        path = self.file_of(chunk)
        depth = len(path.relative_to(self.folder).parts)
        return list(path.parents[:depth])


class FileReader:
    """An open file of one chunk, or a shard of so many chunks along each axis."""

    def __init__(self, path: Path, file: BinaryIO, per_shard: Place | None) -> None:
        self._path = path
        self._file = file
        self._size = os.fstat(file.fileno()).st_size
        self._index = None
        if per_shard:
            length = 16 * int(np.prod(per_shard)) + _CRC_BYTES
            index = self._read_checked(max(self._size - length, 0), length)
            self._index = index.content.view("<u8").reshape(*per_shard, 2)

    def read(self, chunk: Place) -> StoredChunk:
        """Read a chunk, and check it."""
        return self._read_checked(*self._locate(chunk))

    def checksum(self, chunk: Place) -> bytes:
        """A chunk's stored checksum. Its content is not read."""
        offset, length = self._locate(chunk)
        return os.pread(self._file.fileno(), _CRC_BYTES, offset + length - _CRC_BYTES)

    def _locate(self, chunk: Place) -> tuple[int, int]:
        """A chunk's offset, and its length with its checksum."""
        offset, length = 0, self._size
        if self._index is not None:
            offset, length = self._index[_within(self._index, chunk)].tolist()
        if offset + length > self._size or length < _CRC_BYTES:
            raise BadChunk(self._path, missing=offset == _ABSENT)
        return offset, length

    def _read_checked(self, offset: int, length: int) -> StoredChunk:
        stored = np.empty(length, dtype=np.uint8)
        self._file.seek(offset)
        count = self._file.readinto(stored.data)  # type: ignore[attr-defined]
        chunk = StoredChunk.of(stored[:-_CRC_BYTES])
        if count != length or chunk.checksum != stored[-_CRC_BYTES:].tobytes():
            raise BadChunk(self._path, missing=False)
        return chunk


class FileWriter:
    """Appends chunks to a file in any order. It keeps only a shard's index in memory."""

    def __init__(self, path: Path, per_shard: Place | None) -> None:
        self._path = path
        self._file: BinaryIO | None = None
        self._index = np.full((*per_shard, 2), _ABSENT, dtype="<u8") if per_shard else None

    def write(self, chunk: Place, stored: StoredChunk) -> None:
        offset = self._append(stored)
        if self._index is not None:
            self._index[_within(self._index, chunk)] = offset, stored.content.size + _CRC_BYTES

    def finish(self) -> None:
        if self._index is not None:
            self._append(StoredChunk.of(self._index))

    def close(self) -> None:
        """Give up the file's descriptor. A later write opens it again."""
        file, self._file = self._file, None
        if file:
            with naming(self._path):
                file.close()

    def _append(self, stored: StoredChunk) -> int:
        """Write at the end of the file, and return the offset."""
        with naming(self._path):
            file = self._file = self._file or self._path.open("ab")
            offset = file.tell()
            file.write(stored.content.data)
            file.write(stored.checksum)
            file.flush()
        drop_from_cache(file.fileno())
        return offset


def _within(index: NDArray[Any], chunk: Place) -> Place:
    """A chunk's place in the `index` of its shard."""
    return tuple(place % count for place, count in zip(chunk, index.shape, strict=False))

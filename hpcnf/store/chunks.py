"""The files of a Zarr v3 array of plain chunks that end in a crc32c, alone or in shards.

Zarr describes the arrays, but it neither tells a missing chunk from an empty one, nor writes durably. A shard is its
chunks, then an index of each one's offset and length, then the index's crc32c.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from hpcnf.durable import fresh, make_folder, replacing, sync

Place: TypeAlias = tuple[int, ...]
"""One integer for each axis: the position of a chunk or a file in their grid, or a shape."""

_ABSENT = 2**64 - 1  # In a shard's index, the offset and the length of a chunk that is not stored.
_CRC_BYTES = 4


class BadChunk(Exception):
    """A chunk in `file` is `missing`, or else damaged."""

    def __init__(self, file: Path, missing: bool) -> None:
        self.file = file
        self.missing = missing


def _checksum(values: NDArray[Any]) -> bytes:
    return int(google_crc32c.value(values)).to_bytes(_CRC_BYTES, "little")


class ChunkFiles:
    """The files that hold the chunks of the array at `path`.

    `key` names a file from its place. A shard holds `per_shard` chunks along each axis; None means a file a chunk.
    """

    def __init__(self, path: Path, key: Callable[[Place], str], per_shard: Place | None) -> None:
        self._path = path
        self._key = key
        self._per_shard = per_shard
        self._unsynced: set[Path] = set()

    def file_of(self, chunk: Place) -> Path:
        counts = self._per_shard or (1,) * len(chunk)
        place = tuple(index // count for index, count in zip(chunk, counts, strict=True))
        return self._path / self._key(place)

    @contextmanager
    def _open_chunk(self, chunk: Place) -> Iterator[tuple[BinaryIO, int]]:
        """Yield the chunk's file, open at the chunk's start, and the chunk's length in bytes with its checksum."""
        path = self.file_of(chunk)
        if not fresh(path).is_file():
            raise BadChunk(path, missing=True)
        with path.open("rb") as file:
            length = size = os.fstat(file.fileno()).st_size
            if counts := self._per_shard:
                index = np.empty((*counts, 2), dtype="<u8")
                file.seek(max(size - index.nbytes - _CRC_BYTES, 0))
                if not _read_checked(file, index):
                    raise BadChunk(path, missing=False)
                offset, length = index[tuple(np.mod(chunk, counts))].tolist()
                if offset + length > size:
                    raise BadChunk(path, missing=offset == _ABSENT)
                file.seek(offset)
            yield file, length

    def read(self, chunk: Place, values: NDArray[Any]) -> None:
        """Fill `values`, which is contiguous and as large as a chunk."""
        with self._open_chunk(chunk) as (file, length):
            if length != values.nbytes + _CRC_BYTES or not _read_checked(file, values):
                raise BadChunk(self.file_of(chunk), missing=False)

    def stored_checksum(self, chunk: Place) -> bytes:
        with self._open_chunk(chunk) as (file, length):
            if length < _CRC_BYTES:
                raise BadChunk(self.file_of(chunk), missing=False)
            return os.pread(file.fileno(), _CRC_BYTES, file.tell() + length - _CRC_BYTES)

    def write(self, first: Place, chunks: Iterable[tuple[Place, NDArray[Any]]]) -> None:
        """Write the file that starts with the chunk `first`.

        `chunks` are the places and the values of all its chunks, each contiguous and of full size.
        """
        path = self.file_of(first)
        counts = self._per_shard
        make_folder(path.parent)
        index = np.full((*(counts or ()), 2), _ABSENT, dtype="<u8")
        with replacing(path, synced=False) as file:
            for chunk, values in chunks:
                if counts:
                    index[tuple(np.subtract(chunk, first))] = file.tell(), values.nbytes + _CRC_BYTES
                _write_checked(file, values)
            if counts:
                _write_checked(file, index)
        depth = len(path.relative_to(self._path).parts)
        self._unsynced.update([path, *path.parents[:depth]])  # The file, and its folders up to the array's own.

    def sync(self) -> None:
        """Wait until the files written so far, and their names, are on the disk."""
        while self._unsynced:
            sync(self._unsynced.pop())


def _as_bytes(values: NDArray[Any]) -> memoryview:
    return values.reshape(math.prod(values.shape)).view(np.uint8).data


def _read_checked(file: Any, values: NDArray[Any]) -> bool:
    """Fill `values` from the file, and return whether they were all there and match the checksum after them."""
    is_complete = file.readinto(_as_bytes(values)) == values.nbytes
    return bool(is_complete and file.read(_CRC_BYTES) == _checksum(values))


def _write_checked(file: BinaryIO, values: NDArray[Any]) -> None:
    file.write(_as_bytes(values))
    file.write(_checksum(values))

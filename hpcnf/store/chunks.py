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

from hpcnf.durable import replacing, sync

Place: TypeAlias = tuple[int, ...]

_ABSENT = 2**64 - 1


class BadChunk(Exception):
    def __init__(self, file: Path, missing: bool) -> None:
        self.file, self.missing = file, missing


def _checksum(values: NDArray[Any]) -> bytes:
    return int(google_crc32c.value(values)).to_bytes(4, "little")


class ChunkFiles:
    """`key` names a file from its place. A shard holds `per_shard` chunks along each axis."""

    def __init__(self, path: Path, key: Callable[[Place], str], per_shard: Place | None) -> None:
        self._path, self._key, self._per_shard = path, key, per_shard
        self._unsynced: set[Path] = set()

    def file_of(self, chunk: Place) -> Path:
        counts = self._per_shard or (1,) * len(chunk)
        return self._path / self._key(tuple(index // count for index, count in zip(chunk, counts, strict=True)))

    @contextmanager
    def _at(self, chunk: Place) -> Iterator[tuple[BinaryIO, int]]:
        """The chunk's file, open at its start, and its length."""
        path = self.file_of(chunk)
        if not path.is_file():
            raise BadChunk(path, missing=True)
        with path.open("rb") as file:
            length = size = os.fstat(file.fileno()).st_size
            if counts := self._per_shard:
                index = np.empty((*counts, 2), dtype="<u8")
                file.seek(max(size - index.nbytes - 4, 0))
                if not _read_checked(file, index):
                    raise BadChunk(path, missing=False)
                offset, length = index[tuple(np.mod(chunk, counts))].tolist()
                if offset + length > size:
                    raise BadChunk(path, missing=offset == _ABSENT)
                file.seek(offset)
            yield file, length

    def read(self, chunk: Place, values: NDArray[Any]) -> None:
        """Fill `values`, which is contiguous and as large as a chunk."""
        with self._at(chunk) as (file, length):
            if length != values.nbytes + 4 or not _read_checked(file, values):
                raise BadChunk(self.file_of(chunk), missing=False)

    def stored_checksum(self, chunk: Place) -> bytes:
        with self._at(chunk) as (file, length):
            if length < 4:
                raise BadChunk(self.file_of(chunk), missing=False)
            return os.pread(file.fileno(), 4, file.tell() + length - 4)

    def write(self, first: Place, chunks: Iterable[tuple[Place, NDArray[Any]]]) -> None:
        """Write the file that starts with the chunk `first`, from all of its chunks, each contiguous and of full
        size."""
        path, counts = self.file_of(first), self._per_shard
        path.parent.mkdir(parents=True, exist_ok=True)
        index = np.full((*(counts or ()), 2), _ABSENT, dtype="<u8")
        with replacing(path, synced=False) as file:
            for chunk, values in chunks:
                if counts:
                    index[tuple(np.subtract(chunk, first))] = file.tell(), values.nbytes + 4
                _write_checked(file, values)
            if counts:
                _write_checked(file, index)
        self._unsynced.update([path, *path.parents[: len(path.parts) - len(self._path.parts)]])

    def sync(self) -> None:
        """Wait until the files written so far, and their names, are on the disk."""
        while self._unsynced:
            sync(self._unsynced.pop())


def _as_bytes(values: NDArray[Any]) -> memoryview:
    return values.reshape(math.prod(values.shape)).view(np.uint8).data


def _read_checked(file: Any, values: NDArray[Any]) -> bool:
    return bool(file.readinto(_as_bytes(values)) == values.nbytes and file.read(4) == _checksum(values))


def _write_checked(file: BinaryIO, values: NDArray[Any]) -> None:
    file.write(_as_bytes(values))
    file.write(_checksum(values))

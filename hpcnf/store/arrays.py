"""Zarr arrays that cannot lose data silently.

Zarr reads a missing chunk as the fill value, and a codec may pass a flipped bit. So every chunk is
written, even an empty one, carries a crc32c, and must exist when it is read.
"""

import hashlib
import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import DTypeLike, NDArray
from zarr.codecs import BytesCodec, Crc32cCodec, ShardingCodec

from hpcnf.durable import fresh, naming
from hpcnf.errors import Damaged
from hpcnf.store.chunks import BadChunk, ChunkFiles, Place

_REMEDY = "Restore it from a copy, or make it again from its source."


def create_group(path: Path, attributes: dict[str, Any]) -> None:
    with naming(path):
        zarr.create_group(path, attributes=attributes, zarr_format=3)


def update_group(path: Path, attributes: dict[str, Any]) -> None:
    """Add attributes, and list the group's members in its metadata, which xarray looks for."""
    fresh(path / "zarr.json")
    with naming(path), warnings.catch_warnings():
        zarr.open_group(path, mode="r+", use_consolidated=False).update_attributes(attributes)
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(path)


def group_attributes(path: Path) -> dict[str, Any]:
    fresh(path / "zarr.json")
    try:
        return dict(zarr.open_group(path, mode="r", use_consolidated=False, zarr_format=3).attrs)
    except (ValueError, TypeError, KeyError, FileNotFoundError) as error:
        raise Damaged(f"{path / 'zarr.json'} is missing or damaged. {_REMEDY}") from error


def create_array(
    path: Path, dimensions: dict[str, int], chunks: Place, dtype: DTypeLike, units: str, shards: Place | None = None
) -> None:
    """Create an array that reads as NaN in other programs until it is written.

    `shards` is the shape that one file holds, if that is more than a chunk.
    """
    kind = np.dtype(dtype).kind
    with naming(path):
        zarr.create_array(
            path,
            shape=tuple(dimensions.values()),
            chunks=chunks,
            shards=None if shards == chunks else shards,
            dtype=np.dtype(dtype),
            fill_value={"c": complex(np.nan, np.nan), "f": np.nan}.get(kind, -1),
            serializer=BytesCodec(),
            compressors=[Crc32cCodec()],
            dimension_names=tuple(dimensions),
            attributes={"units": units},
            zarr_format=3,
        )


def write_array(path: Path, dimensions: str, values: NDArray[Any], units: str) -> None:
    """Create and write a whole array, in one chunk. `dimensions` are names separated by blanks."""
    sizes = dict(zip(dimensions.split(), values.shape, strict=True))
    create_array(path, sizes, chunks=values.shape, dtype=values.dtype, units=units)
    StoredArray(path).write(values)


def _is_plain(codecs: tuple[Any, ...]) -> bool:
    """Whether these are the codecs that `create_array` gives."""
    if len(codecs) == 1 and isinstance(codecs[0], ShardingCodec):
        shard = codecs[0]
        # Asked in the format's own terms, since the attribute's type differs between releases of zarr.
        described: Any = shard.to_dict()
        index_is_last = described["configuration"]["index_location"] == "end"
        return index_is_last and _is_plain(shard.codecs) and _is_plain(shard.index_codecs)
    return codecs == (BytesCodec(endian="little"), Crc32cCodec())


class StoredArray:
    """A Zarr array on disk, whose chunks are checked as they are read and synced as they are written.

    `chunks` is the shape that is read and checked at once, and `files` the shape that is written at once. A "block" is
    the part of the array that an index `where` selects. An array is "plain" if it is encoded as `create_array` does
    it; one that another program has encoded differently is read through zarr.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        fresh(path / "zarr.json")
        try:
            array = zarr.open_array(path, mode="r", zarr_format=3)
        except (ValueError, TypeError, KeyError, FileNotFoundError) as error:
            raise Damaged(f"{path / 'zarr.json'} is missing or damaged. {_REMEDY}") from error
        self._array = array
        self._is_plain = _is_plain(getattr(array.metadata, "codecs", ()))
        self.shape: Place = array.shape
        self.files: Place = array.shards or array.chunks
        self.chunks: Place = array.chunks if self._is_plain else self.files
        self.dtype = np.dtype(array.dtype).newbyteorder("<")
        per_shard = None
        if array.shards and self._is_plain:
            per_shard = tuple(np.floor_divide(self.files, self.chunks).tolist())
        self._chunk_files = ChunkFiles(path, array.metadata.encode_chunk_key, per_shard)
        self.sync = self._chunk_files.sync

    def expect_shape(self, *shape: int) -> "StoredArray":
        if self.shape != shape:
            raise Damaged(f"{self.path} has shape {self.shape}, but its coordinates need {shape}. {_REMEDY}")
        return self

    def write(self, values: NDArray[Any], *where: int | slice, synced: bool = True) -> None:
        """Write a block that is made of whole files, so that each file has one writer.

        If not `synced`, call `sync` later.
        """
        spans = self._spans(where)
        if not (self._is_plain and self._covers_whole_files(spans)):
            raise ValueError(f"{where} is not a block of whole files of {self.path}")
        values = values.reshape([len(span) for span in spans])

        def padded(chunk: Place) -> tuple[Place, NDArray[Any]]:
            in_chunk, in_block = self._overlap(chunk, spans)
            if values[in_block].shape == self.chunks:
                return chunk, np.ascontiguousarray(values[in_block], self.dtype)
            whole = self.blank(*self.chunks)
            whole[in_chunk] = values[in_block]
            return chunk, whole

        for file in _places_in(spans, self.files):
            chunks = self._chunks_in_file(file)
            self._chunk_files.write(chunks[0], map(padded, chunks))
        if synced:
            self.sync()

    def _covers_whole_files(self, spans: list[range]) -> bool:
        for span, length, size in zip(spans, self.files, self.shape, strict=True):
            starts_with_file = span.start % length == 0
            ends_with_file = span.stop % length == 0 or span.stop == size
            if not (starts_with_file and ends_with_file):
                return False
        return True

    def _chunks_in_file(self, file: Place) -> list[Place]:
        spans = [
            range(index * length, min((index + 1) * length, size))
            for index, length, size in zip(file, self.files, self.shape, strict=True)
        ]
        return list(_places_in(spans, self.chunks))

    def blank(self, *shape: int) -> NDArray[Any]:
        """An array in memory that is full of the fill value."""
        return np.full(shape, self._array.fill_value, dtype=self.dtype)

    def read(self, *where: slice) -> NDArray[Any]:
        """The values in a block; axes left out are read whole."""
        spans = self._spans(where)
        values = np.empty([len(span) for span in spans], self.dtype)
        whole = np.empty(self.chunks, self.dtype)
        for chunk in _places_in(spans, self.chunks):
            in_chunk, in_block = self._overlap(chunk, spans)
            self._read_chunk(chunk, whole)
            values[in_block] = whole[in_chunk]
        return values

    def verify(self, *where: int | slice) -> None:
        """Read every chunk of a block, and raise `Damaged` if one is missing or fails its checksum."""
        whole = np.empty(self.chunks, self.dtype)
        for chunk in _places_in(self._spans(where), self.chunks):
            self._read_chunk(chunk, whole)

    def checksums(self, *where: int | slice) -> bytes:
        """The stored checksums of a block's chunks. No values are read, but a missing chunk raises `Damaged`."""
        found = []
        for chunk in _places_in(self._spans(where), self.chunks):
            with self._reporting_damage(chunk):
                found.append(self._chunk_files.stored_checksum(chunk))
        return b"".join(found)

    def digest(self, checksums: bytes | None = None) -> bytes:
        """A SHA-256 of the array's shape and of all its `checksums`, which are read if they are not given."""
        return hashlib.sha256(repr(self.shape).encode() + (checksums or self.checksums())).digest()

    def _read_chunk(self, chunk: Place, whole: NDArray[Any]) -> None:
        with self._reporting_damage(chunk):
            if self._is_plain:
                self._chunk_files.read(chunk, whole)
                return
            self._chunk_files.stored_checksum(chunk)  # Raises for a missing chunk, which zarr would fill in.
            in_chunk, in_array = self._overlap(chunk, self._spans(()))
            try:
                whole[in_chunk] = self._array[in_array]
            except (ValueError, TypeError, RuntimeError):
                raise BadChunk(self._chunk_files.file_of(chunk), missing=False) from None

    def _spans(self, where: tuple[int | slice, ...]) -> list[range]:
        """The range of indices that `where` selects along each axis."""
        slices = [part if isinstance(part, slice) else slice(part, part + 1) for part in where]
        padded = itertools.zip_longest(self.shape, slices)
        return [range(size)[part or slice(None)] for size, part in padded]

    def _overlap(self, chunk: Place, spans: list[range]) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """What a chunk and a block share, as an index into each."""
        in_chunk = []
        in_block = []
        for index, length, span in zip(chunk, self.chunks, spans, strict=True):
            origin = index * length
            first = max(span.start, origin)
            last = min(span.stop, origin + length)
            in_chunk.append(slice(first - origin, last - origin))
            in_block.append(slice(first - span.start, last - span.start))
        return tuple(in_chunk), tuple(in_block)

    @contextmanager
    def _reporting_damage(self, chunk: Place) -> Iterator[None]:
        try:
            yield
        except BadChunk as error:
            state = "missing" if error.missing else "damaged"
            cause = "is not stored" if error.missing else "fails its checksum"
            extent = self._describe_chunk(chunk)
            raise Damaged(f"{error.file} is {state}: this chunk{extent} {cause}. {_REMEDY}") from None

    def _describe_chunk(self, chunk: Place) -> str:
        """The indices that a chunk covers, for a message. Axes that it spans whole are left out."""
        names = getattr(self._array.metadata, "dimension_names", None) or ()
        parts = []
        for name, index, length, size in zip(names, chunk, self.chunks, self.shape, strict=False):
            if length >= size:
                continue
            if length == 1:
                parts.append(f"{name} index {index}")
            else:
                last = min((index + 1) * length, size) - 1
                parts.append(f"{name} {index * length} to {last}")
        return f" ({', '.join(parts)})" if parts else ""


def _places_in(spans: list[range], shape: Place) -> Iterator[Place]:
    """The places of the chunks, or the files, of this `shape` that a block touches."""
    indices = [
        range(span.start // length, (span.stop - 1) // length + 1) if span else ()
        for span, length in zip(spans, shape, strict=True)
    ]
    return itertools.product(*indices)

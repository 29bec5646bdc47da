"""Zarr arrays that cannot lose data silently.

Zarr reads a missing chunk as the fill value, and a codec may pass a flipped bit. So every chunk is
written, even an empty one, carries a crc32c, and must exist when it is read.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

import numpy as np
import zarr
from numcodecs import Blosc
from numpy.typing import DTypeLike, NDArray
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, ShardingCodec

from hpcnf.durable import fresh, naming, sync
from hpcnf.errors import Damaged
from hpcnf.store.chunks import BadChunk, ChunkFiles, Place, StoredChunk
from hpcnf.store.encoding import Compression

_REMEDY = "Restore it from a copy, or make it again from its source."

_ZSTD_LEVEL = 3  # Level 5 takes twice as long, and saves another 1 % of a field.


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
    path: Path,
    dimensions: dict[str, int],
    chunks: Place,
    dtype: DTypeLike,
    units: str,
    shards: Place | None = None,
    compression: Compression = "none",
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
            compressors=_compressors(compression, np.dtype(dtype)),
            chunk_key_encoding={"name": "default", "separator": "."},  # No folder for each axis.
            dimension_names=tuple(dimensions),
            attributes={"units": units},
            zarr_format=3,
        )


def write_array(path: Path, dimensions: str, values: NDArray[Any], units: str) -> None:
    """Create and write a whole array, in one chunk. `dimensions` are names separated by blanks."""
    sizes = dict(zip(dimensions.split(), values.shape, strict=True))
    create_array(path, sizes, chunks=values.shape, dtype=values.dtype, units=units)
    StoredArray(path).write(values)


def _compressors(compression: Compression, dtype: np.dtype[Any]) -> list[Any]:
    """The codecs that a chunk's bytes pass through. Blosc sorts each number's bytes by rank before zstd sees them."""
    if compression == "none":
        return [Crc32cCodec()]
    number_bytes = np.empty(0, dtype).real.itemsize
    return [BloscCodec(typesize=number_bytes, cname="zstd", clevel=_ZSTD_LEVEL, shuffle="shuffle"), Crc32cCodec()]


def _own_compression(codecs: tuple[Any, ...], dtype: np.dtype[Any]) -> Compression | None:
    """The compression with which `create_array` gives these codecs, or None if it never does."""
    # Codecs are compared in the format's own terms, since their attributes differ between releases of zarr.
    if len(codecs) == 1 and isinstance(codecs[0], ShardingCodec):
        shard = codecs[0]
        described: Any = shard.to_dict()
        index_is_last = described["configuration"]["index_location"] == "end"
        has_own_index = index_is_last and _own_compression(shard.index_codecs, dtype) == "none"
        return _own_compression(shard.codecs, dtype) if has_own_index else None
    for compression in get_args(Compression):
        own = [BytesCodec(endian="little"), *_compressors(compression, dtype)]
        if [codec.to_dict() for codec in codecs] == [codec.to_dict() for codec in own]:
            return compression
    return None


@lru_cache(maxsize=64)
def _open_array(path: Path, metadata: bytes) -> "zarr.Array[Any]":
    """Zarr is slow to open an array, and a run opens each several times. So it is kept until its `metadata` changes."""
    return zarr.open_array(path, mode="r", zarr_format=3)


class StoredArray:
    """A Zarr array on disk, whose chunks are checked as they are read and synced as they are written.

    `chunks` is the shape that is read and checked at once, and `files` the shape that is written at once. A "block" is
    the part of the array that an index `where` selects. An array is "plain" if it is encoded as `create_array` does
    it; one that another program has encoded differently is read through zarr.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            array = _open_array(path.absolute(), fresh(path / "zarr.json").read_bytes())
        except (ValueError, TypeError, KeyError, FileNotFoundError, NotADirectoryError, IsADirectoryError) as error:
            raise Damaged(f"{path / 'zarr.json'} is missing or damaged. {_REMEDY}") from error
        self._array = array
        self.dtype = np.dtype(array.dtype).newbyteorder("<")
        self._read_type = np.dtype(np.complex128) if self.dtype.kind == "c" else self.dtype
        self.compression = _own_compression(getattr(array.metadata, "codecs", ()), self.dtype)
        self._is_plain = self.compression is not None
        self.shape: Place = array.shape
        self.files: Place = array.shards or array.chunks
        self.chunks: Place = array.chunks if self._is_plain else self.files
        per_shard = None
        if array.shards and self._is_plain:
            per_shard = tuple(np.floor_divide(self.files, self.chunks).tolist())
        self.chunk_files = ChunkFiles(path, array.metadata.encode_chunk_key, per_shard)

    def expect_shape(self, *shape: int) -> "StoredArray":
        if self.shape != shape:
            raise Damaged(f"{self.path} has shape {self.shape}, but its coordinates need {shape}. {_REMEDY}")
        return self

    def write(self, values: NDArray[Any], *where: int | slice) -> None:
        """Write a block that is made of whole files, so that each file has one writer. Wait until it is on the disk."""
        spans = self._spans(where)
        if not self._covers_whole_files(spans):
            raise ValueError(f"{where} is not a block of whole files of {self.path}")
        values = values.reshape([len(span) for span in spans])
        folders = set()
        for file in _places_in(spans, self.files):
            chunks = self.chunks_in_file(file)
            with self.chunk_files.writing(chunks[0]) as writer:
                for chunk in chunks:
                    _, in_block = self._overlap(chunk, spans)
                    writer.write(chunk, self.encode(values[in_block]))
            folders.update(self.chunk_files.folders_of(chunks[0]))
        for folder in folders:
            sync(folder)

    def encode(self, values: NDArray[Any]) -> StoredChunk:
        """A chunk's `values` as they are stored. At the array's end they may be fewer than a chunk holds."""
        if not self._is_plain:
            raise Damaged(f"another program has encoded {self.path}, so hpcnf cannot add to it. {_REMEDY}")
        with np.errstate(over="ignore"):  # The writer checks the range of complex64, and discards the file.
            if values.shape == self.chunks:
                whole = np.ascontiguousarray(values, self.dtype)
            else:
                whole = np.full(self.chunks, self._array.fill_value, self.dtype)
                whole[tuple(map(slice, values.shape))] = values
        if self.compression == "none":
            return StoredChunk.of(whole)
        numbers = whole.reshape(-1).view(whole.real.dtype)
        return StoredChunk.of(np.frombuffer(Blosc("zstd", _ZSTD_LEVEL, Blosc.SHUFFLE).encode(numbers), np.uint8))

    def _covers_whole_files(self, spans: list[range]) -> bool:
        for span, length, size in zip(spans, self.files, self.shape, strict=True):
            starts_with_file = span.start % length == 0
            ends_with_file = span.stop % length == 0 or span.stop == size
            if not (starts_with_file and ends_with_file):
                return False
        return True

    def file_places(self, *where: int | slice) -> list[Place]:
        """The places of the files that hold a block."""
        return list(_places_in(self._spans(where), self.files))

    def chunks_in_file(self, file: Place) -> list[Place]:
        spans = [
            range(index * length, min((index + 1) * length, size))
            for index, length, size in zip(file, self.files, self.shape, strict=True)
        ]
        return list(_places_in(spans, self.chunks))

    def read(self, *where: slice) -> NDArray[Any]:
        """The values in a block; axes left out are read whole. Complex values come as complex128."""
        spans = self._spans(where)
        values = np.empty([len(span) for span in spans], self._read_type)
        for chunk in _places_in(spans, self.chunks):
            in_chunk, in_block = self._overlap(chunk, spans)
            values[in_block] = self._read_chunk(chunk)[in_chunk]
        return values

    def blank(self, *where: int | slice) -> NDArray[Any]:
        """A block as other programs read it while it is not stored: full of the fill value."""
        return np.full([len(span) for span in self._spans(where)], self._array.fill_value, self._read_type)

    def verify(self, *where: int | slice) -> None:
        """Read every chunk of a block, and raise `Damaged` if one is missing or fails its checksum."""
        for chunk in _places_in(self._spans(where), self.chunks):
            self._read_chunk(chunk)

    def verify_file(self, file: Place) -> None:
        for chunk in self.chunks_in_file(file):
            self._read_chunk(chunk)

    def checksums_in(self, file: Place) -> dict[Place, bytes]:
        """The stored checksums of a file's chunks. No values are read. A chunk that cannot be found is left out."""
        chunks = self.chunks_in_file(file)
        found = {}
        with suppress(BadChunk), self.chunk_files.reading(chunks[0]) as reader:
            for chunk in chunks:
                with suppress(BadChunk):
                    found[chunk] = reader.checksum(chunk)
        return found

    def damage(self, chunk: Place, error: BadChunk) -> Damaged:
        """The error that tells a user of this bad `chunk`."""
        state = "missing" if error.missing else "damaged"
        cause = "is not stored" if error.missing else "fails its checksum"
        return Damaged(f"{error.file} is {state}: this chunk{self._describe_chunk(chunk)} {cause}. {_REMEDY}")

    def _read_chunk(self, chunk: Place) -> NDArray[Any]:
        try:
            return self._decode(chunk) if self._is_plain else self._read_through_zarr(chunk)
        except BadChunk as error:
            raise self.damage(chunk, error) from None

    def _decode(self, chunk: Place) -> NDArray[Any]:
        content = self.chunk_files.read(chunk).content
        if self.compression != "none":
            try:
                content = np.frombuffer(Blosc().decode(content), np.uint8)
            except (ValueError, RuntimeError):
                raise BadChunk(self.chunk_files.file_of(chunk), missing=False) from None
        if content.size != math.prod(self.chunks) * self.dtype.itemsize:
            raise BadChunk(self.chunk_files.file_of(chunk), missing=False)
        return content.view(self.dtype).reshape(self.chunks)

    def _read_through_zarr(self, chunk: Place) -> NDArray[Any]:
        with self.chunk_files.reading(chunk) as reader:  # Raises for a missing chunk, which zarr would fill in.
            reader.checksum(chunk)
        _, in_array = self._overlap(chunk, self._spans(()))
        try:
            return np.asarray(self._array[in_array])
        except (ValueError, TypeError, RuntimeError):
            raise BadChunk(self.chunk_files.file_of(chunk), missing=False) from None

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

"""Zarr arrays that cannot lose data silently.

Zarr reads a missing chunk as the fill value, and a codec may pass a flipped bit. So every chunk is
written, even an empty one, carries a crc32c, and must exist when it is read.
"""

import hashlib
import itertools
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import DTypeLike, NDArray
from zarr.codecs import BytesCodec, Crc32cCodec

from hpcnf.errors import InputError

_REMEDY = "Restore it from a copy, or make it again from its source."


def create_group(path: Path, attributes: dict[str, Any]) -> None:
    zarr.create_group(path, attributes=attributes, zarr_format=3)


def update_group(path: Path, attributes: dict[str, Any]) -> None:
    """Add attributes, and list the group's members in its metadata, which xarray looks for."""
    zarr.open_group(path, mode="r+", use_consolidated=False).update_attributes(attributes)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(path)


def group_attributes(path: Path) -> dict[str, Any]:
    try:
        return dict(zarr.open_group(path, mode="r", use_consolidated=False, zarr_format=3).attrs)
    except (ValueError, TypeError, KeyError, FileNotFoundError) as error:
        raise InputError(f"{path / 'zarr.json'} is missing or damaged. {_REMEDY}") from error


def create_array(path: Path, dimensions: dict[str, int], chunks: tuple[int, ...], dtype: DTypeLike, units: str) -> None:
    """An array that reads as NaN in other programs until it is written."""
    kind = np.dtype(dtype).kind
    zarr.create_array(
        path,
        shape=tuple(dimensions.values()),
        chunks=chunks,
        dtype=np.dtype(dtype),
        fill_value={"c": complex(np.nan, np.nan), "f": np.nan}.get(kind, -1),
        serializer=BytesCodec(),
        compressors=[Crc32cCodec()],
        dimension_names=tuple(dimensions),
        attributes={"units": units},
        zarr_format=3,
    )


def write_array(path: Path, dimensions: str, values: NDArray[Any], units: str, chunks: tuple[int, ...] = ()) -> None:
    """A whole array at once, in one chunk by default. `dimensions` are names separated by blanks."""
    create_array(
        path, dict(zip(dimensions.split(), values.shape, strict=True)), chunks or values.shape, values.dtype, units
    )
    StoredArray(path, writable=True).write(values, slice(None))


class StoredArray:
    def __init__(self, path: Path, writable: bool = False) -> None:
        self.path = path
        try:
            array = zarr.open_array(path, mode="r+" if writable else "r", zarr_format=3)
        except (ValueError, TypeError, KeyError, FileNotFoundError) as error:
            raise InputError(f"{path / 'zarr.json'} is missing or damaged. {_REMEDY}") from error
        self._array = array.with_config({"write_empty_chunks": True})
        self.shape: tuple[int, ...] = array.shape
        self.chunks: tuple[int, ...] = array.chunks

    def expect_shape(self, *shape: int) -> "StoredArray":
        if self.shape != shape:
            raise InputError(f"{self.path} has shape {self.shape}, but its coordinates need {shape}. {_REMEDY}")
        return self

    def write(self, values: NDArray[Any], *where: int | slice) -> None:
        """Write whole chunks. Two ranks that write parts of one chunk lose data."""
        self._array[where] = values

    def blank(self, *shape: int) -> NDArray[Any]:
        return np.full(shape, self._array.fill_value, dtype=self._array.dtype)

    def read(self, *where: slice) -> NDArray[Any]:
        """The values in a block; axes left out are read whole."""
        where += (slice(None),) * (len(self.shape) - len(where))
        spans = [range(size)[part] for size, part in zip(self.shape, where, strict=True)]
        values = np.empty([len(span) for span in spans], dtype=self._array.dtype)
        for chunk in self._chunks_in(spans):
            stored, wanted = [], []
            for index, length, span in zip(chunk, self.chunks, spans, strict=True):
                first, last = max(span.start, index * length), min(span.stop, (index + 1) * length)
                stored.append(slice(first, last))
                wanted.append(slice(first - span.start, last - span.start))
            file = self._existing_file(chunk)
            try:
                values[tuple(wanted)] = self._array[tuple(stored)]
            except (ValueError, TypeError) as error:
                raise InputError(
                    f"{file} is damaged: this chunk{self._extent(chunk)} fails its checksum. {_REMEDY}"
                ) from error
        return values

    def verify(self) -> None:
        for first in range(0, self.shape[0], self.chunks[0]):
            self.read(slice(first, first + self.chunks[0]))

    def digest(self) -> bytes:
        """A digest of the content, from the checksum that ends each chunk. Finds missing chunks too."""
        digest = hashlib.sha256(repr(self.shape).encode())
        for chunk in self._chunks_in([range(size) for size in self.shape]):
            with self._existing_file(chunk).open("rb", buffering=0) as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
                digest.update(file.read())
        return digest.digest()

    def _chunks_in(self, spans: list[range]) -> Iterator[tuple[int, ...]]:
        indices = [
            range(span.start // length, (span.stop - 1) // length + 1) if span else ()
            for span, length in zip(spans, self.chunks, strict=True)
        ]
        return itertools.product(*indices)

    def _existing_file(self, chunk: tuple[int, ...]) -> Path:
        file = self.path / self._array.metadata.encode_chunk_key(chunk)
        if not file.is_file():
            raise InputError(f"{file} is missing: this chunk{self._extent(chunk)} has no file. {_REMEDY}")
        return file

    def _extent(self, chunk: tuple[int, ...]) -> str:
        names = getattr(self._array.metadata, "dimension_names", None) or ()
        parts = [
            f"{name} index {index}"
            if length == 1
            else f"{name} {index * length} to {min((index + 1) * length, size) - 1}"
            for name, index, length, size in zip(names, chunk, self.chunks, self.shape, strict=False)
            if length < size
        ]
        return f" ({', '.join(parts)})" if parts else ""

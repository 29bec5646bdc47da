"""MATLAB's `.mat` files of versions 5 to 7: numeric arrays, also within structures.

SciPy would load each variable whole, so the arrays are unpacked into the scratch file here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import Fetch, StoredArray, flat
from hpcnf.formats.reading import Reading

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCTURE, _NUMERIC, _IS_COMPLEX = 2, range(6, 16), 0x800
_BLOCK_BYTES = 1 << 20


def is_matlab(start: bytes) -> bool:
    return start[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def _bytes_of(file: IO[bytes], size: int, packed: bool) -> Iterator[bytes]:
    unpacker = zlib.decompressobj()
    while size:
        if not (data := file.read(min(size, _BLOCK_BYTES))):
            raise ValueError("it ends within a variable")
        size -= len(data)
        if not packed:
            yield data
        while packed and not unpacker.eof and (unpacked := unpacker.decompress(data, _BLOCK_BYTES)):
            data = unpacker.unconsumed_tail
            yield unpacked


class _Variable:
    """The bytes of one variable, read once from start to end."""

    def __init__(self, path: Path, blocks: Iterator[bytes], order: str, scratch: IO[bytes]) -> None:
        self._path, self._blocks, self._order, self._scratch = path, blocks, order, scratch
        self._held, self._done = memoryview(b""), 0

    def _pieces(self, size: int) -> Iterator[memoryview]:
        while size > 0:
            self._held = self._held or memoryview(next(self._blocks, b""))
            if not self._held:
                raise ValueError("a variable holds less than its header promises")
            piece, self._held = self._held[:size], self._held[size:]
            size, self._done = size - len(piece), self._done + len(piece)
            yield piece

    def _skip_to(self, place: int) -> None:
        for _ in self._pieces(place - self._done):
            pass

    def tag(self) -> tuple[int, int]:
        """The next element's type and size. A small one has both in four bytes."""
        self._skip_to(self._done + -self._done % 8)
        (first,) = struct.unpack(f"{self._order}I", b"".join(self._pieces(4)))
        if first >> 16:
            return first & 0xFFFF, first >> 16
        return first, struct.unpack(f"{self._order}I", b"".join(self._pieces(4)))[0]

    def _small(self) -> bytes:
        if (size := self.tag()[1]) > _BLOCK_BYTES:
            raise ValueError("a variable's header is damaged")
        return b"".join(self._pieces(size))

    def _integers(self) -> list[int]:
        return np.frombuffer(self._small(), f"{self._order}u4").tolist()

    def _numbers(self, layout: tuple[int, ...]) -> Fetch:
        kind, size = self.tag()
        dtype = np.dtype(self._order + _TYPES[kind])
        if size != math.prod(layout) * dtype.itemsize:
            raise ValueError(f"a variable's header promises the shape {layout[::-1]}, which it does not hold")
        offset = self._scratch.seek(0, 2)
        for piece in self._pieces(size):
            self._scratch.write(piece)
        return flat(lambda: nullcontext(self._scratch), offset, layout, dtype)

    def arrays(self, size: int, name: str = "") -> Iterator[tuple[str, StoredArray]]:
        """Of the matrix whose tag was just read. A structure's fields have no names of their own."""
        end = self._done + size
        flags = self._integers()[0] if size else 0
        if flags & 0xFF in (_STRUCTURE, *_NUMERIC):
            layout, own = tuple(self._integers()[::-1]), self._small().decode("latin-1")
            name = name or own
            if flags & 0xFF in _NUMERIC:
                yield name, self._stored(name, layout, bool(flags & _IS_COMPLEX))
            elif math.prod(layout) == 1:
                (length,), names = self._integers(), self._small()
                for first in range(0, len(names), length):
                    field = names[first : first + length].partition(b"\0")[0].decode("latin-1")
                    yield from self.arrays(self.tag()[1], f"{name}.{field}")
        self._skip_to(end)

    def _stored(self, name: str, layout: tuple[int, ...], is_complex: bool) -> StoredArray:
        real = self._numbers(layout)
        imaginary = self._numbers(layout) if is_complex else None

        def fetch(where: tuple[slice, ...]) -> np.ndarray:
            return real(where) + 1j * imaginary(where) if imaginary else real(where)

        dtype = np.dtype(np.complex128 if is_complex else np.float64)
        return StoredArray(f"{self._path}, '{name}'", layout, dtype, fetch, self._scratch, flipped=True)


def arrays_in(path: Path, reading: Reading) -> dict[str, StoredArray]:
    arrays: dict[str, StoredArray] = {}
    try:
        with path.open("rb") as file:
            order = "<" if file.read(128).endswith(b"IM") else ">"
            while tag := file.read(8):
                kind, size = struct.unpack(f"{order}II", tag)
                blocks = _bytes_of(file, size, kind == _COMPRESSED)
                variable = _Variable(path, blocks, order, reading.scratch)
                kind, size = variable.tag() if kind == _COMPRESSED else (kind, size)
                arrays |= variable.arrays(size) if kind == _MATRIX else ()
                for _ in blocks:  # To its checksum.
                    pass
    except (ValueError, KeyError, IndexError, RecursionError, struct.error, zlib.error) as error:
        raise InputError(f"{path} is not a whole .mat file ({error}). Save or copy it again.") from None
    return {name: array for name, array in arrays.items() if name}

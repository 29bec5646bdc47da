"""MATLAB's `.mat` files of versions 5 to 7: numeric arrays, also within structures.

SciPy would load each variable whole, so the arrays are unpacked into the scratch file here.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import ContiguousFetch, Fetch, StoredArray
from hpcnf.formats.reading import Reading
from hpcnf.model.workspace import Workspace

# These are the codes of an element's data type.
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX = 14
_COMPRESSED = 15

# The low byte of a matrix's flags is its class.
_CELL_CLASS = 1
_STRUCTURE_CLASS = 2
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800

_MOST_AXES = 16
_HEADER_BYTES = 128
_BLOCK_BYTES = 1 << 20


def is_matlab(start: bytes) -> bool:
    return start[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def _blocks_of(file: IO[bytes], size: int, is_compressed: bool) -> Iterator[bytes]:
    """Yield the next `size` bytes of a file in blocks, unpacked if they are compressed."""
    unpacker = zlib.decompressobj()
    while size:
        data = file.read(min(size, _BLOCK_BYTES))
        if not data:
            raise ValueError("it ends within a variable")
        size -= len(data)
        if not is_compressed:
            yield data
            continue
        while not unpacker.eof:
            unpacked = unpacker.decompress(data, _BLOCK_BYTES)
            if not unpacked:
                break
            data = unpacker.unconsumed_tail
            yield unpacked
    if is_compressed and not unpacker.eof:
        raise ValueError("a variable's compressed data breaks off")


class _Variable:
    """The bytes of one variable, which are read once from start to end.

    They are a series of elements, each of which is a tag and then its data, padded to eight bytes.
    """

    def __init__(self, path: Path, blocks: Iterator[bytes], byte_order: str, workspace: Workspace) -> None:
        self._path = path
        self._blocks = blocks
        self._byte_order = byte_order
        self._workspace = workspace
        self._scratch = workspace.scratch
        self._unread = memoryview(b"")  # What is left of the latest block.
        self._position = 0

    def _pieces(self, size: int) -> Iterator[memoryview]:
        """Yield the next `size` bytes, in as many pieces as the blocks divide them into."""
        while size > 0:
            if not self._unread:
                self._unread = memoryview(next(self._blocks, b""))
            if not self._unread:
                raise ValueError("a variable holds less than its header promises")
            piece = self._unread[:size]
            self._unread = self._unread[size:]
            size -= len(piece)
            self._position += len(piece)
            yield piece

    def _skip(self, size: int) -> None:
        for _ in self._pieces(size):
            pass

    def _read_word(self) -> int:
        return struct.unpack(f"{self._byte_order}I", b"".join(self._pieces(4)))[0]

    def read_tag(self) -> tuple[int, int]:
        """Read the next element's type and size. A small element has both in four bytes."""
        padding = -self._position % 8
        self._skip(padding)
        first = self._read_word()
        small_size = first >> 16
        if small_size:
            return first & 0xFFFF, small_size
        return first, self._read_word()

    def _read_header_element(self) -> bytes:
        _, size = self.read_tag()
        if size > _BLOCK_BYTES:
            raise ValueError("a variable's header is damaged")
        return b"".join(self._pieces(size))

    def _read_integers(self) -> list[int]:
        return np.frombuffer(self._read_header_element(), f"{self._byte_order}u4").tolist()

    def _copy_numbers(self, layout: tuple[int, ...]) -> Fetch:
        """Copy the next element to the scratch file, and return the means to read it there."""
        data_type, size = self.read_tag()
        dtype = np.dtype(self._byte_order + _TYPES[data_type])
        if size != math.prod(layout) * dtype.itemsize:
            raise ValueError(f"a variable's header promises the shape {layout[::-1]}, which it does not hold")
        offset = self._scratch.seek(0, os.SEEK_END)
        for piece in self._pieces(size):
            self._scratch.write(piece)
        return ContiguousFetch(lambda: nullcontext(self._scratch), offset, layout, dtype)

    def arrays(self, size: int, name: str = "") -> Iterator[tuple[str, StoredArray]]:
        """Yield the numeric arrays, with their names, in the matrix of this `size` whose tag was just read.

        `name` is for a structure's field, which has none of its own.
        """
        end = self._position + size
        flags = self._read_integers()[0] if size else 0
        matrix_class = flags & 0xFF
        if matrix_class in (_CELL_CLASS, _STRUCTURE_CLASS, *_NUMERIC_CLASSES):
            layout = tuple(reversed(self._read_integers()))
            own_name = self._read_header_element().decode("latin-1")
            name = name or own_name
            if not 0 < len(layout) <= _MOST_AXES:
                raise ValueError(f"'{name}' has {len(layout)} dimensions")
            if matrix_class in _NUMERIC_CLASSES:
                yield name, self._numeric_array(name, layout, is_complex=bool(flags & _COMPLEX_FLAG))
            elif matrix_class == _STRUCTURE_CLASS and math.prod(layout) == 1:
                yield from self._structure_arrays(name)
            else:
                yield name, self._unread_array(name, layout)
        self._skip(end - self._position)

    def _structure_arrays(self, name: str) -> Iterator[tuple[str, StoredArray]]:
        (name_length,) = self._read_integers()
        padded_names = self._read_header_element()
        for first in range(0, len(padded_names), name_length):
            field = padded_names[first : first + name_length].partition(b"\0")[0].decode("latin-1")
            _, size = self.read_tag()
            yield from self.arrays(size, f"{name}.{field}")

    def _unread_array(self, name: str, layout: tuple[int, ...]) -> StoredArray:
        """Stand in for a cell array or an array of structures, so that the user can be told of it."""
        full_name = f"{self._path}, '{name}'"

        def refuse(where: tuple[slice, ...]) -> np.ndarray:
            raise InputError(f"{full_name} is a cell array or an array of structures. Save it as an array of numbers.")

        return StoredArray(
            name=full_name, layout=layout, dtype=np.dtype(object), fetch=refuse, workspace=self._workspace, flipped=True
        )

    def _numeric_array(self, name: str, layout: tuple[int, ...], is_complex: bool) -> StoredArray:
        real = self._copy_numbers(layout)
        imaginary = self._copy_numbers(layout) if is_complex else None

        def fetch(where: tuple[slice, ...]) -> np.ndarray:
            if imaginary is None:
                return real(where)
            values = real(where).astype(np.complex128)
            values.imag = imaginary(where)
            return values

        return StoredArray(
            name=f"{self._path}, '{name}'",
            layout=layout,
            dtype=np.dtype(np.complex128 if is_complex else np.float64),
            fetch=fetch,
            workspace=self._workspace,
            flipped=True,
        )


def arrays_in(path: Path, reading: Reading) -> dict[str, StoredArray]:
    """Unpack a file's numeric arrays into the scratch file. A structure's are named as in `scan.x`."""
    arrays: dict[str, StoredArray] = {}
    try:
        with path.open("rb") as file:
            byte_order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
            while tag := file.read(8):
                data_type, size = struct.unpack(f"{byte_order}II", tag)
                blocks = _blocks_of(file, size, is_compressed=data_type == _COMPRESSED)
                variable = _Variable(path, blocks, byte_order, reading.workspace)
                if data_type == _COMPRESSED:
                    data_type, size = variable.read_tag()
                if data_type == _MATRIX:
                    arrays.update(variable.arrays(size))
                for _ in blocks:  # Read on to the variable's end, which tests its checksum.
                    pass
    except (ValueError, KeyError, IndexError, RecursionError, struct.error, zlib.error) as error:
        raise InputError(f"{path} is not a whole .mat file ({error}). Save or copy it again.") from None
    return {name: array for name, array in arrays.items() if name}

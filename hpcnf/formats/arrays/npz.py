"""NumPy's `.npz` files: a zip of `.npy` arrays. Nothing is unpickled."""

import math
import os
import struct
import tokenize
import warnings
import zipfile
import zlib
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import ContiguousFetch, Opener, StoredArray
from hpcnf.formats.reading import Reading
from hpcnf.model.workspace import Workspace

_BLOCK_BYTES = 1 << 20
_MOST_AXES = 32
_DAMAGE = (ValueError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, struct.error)
_BAD_HEADER = (SyntaxError, TypeError, OverflowError, tokenize.TokenError)


def is_npz(start: bytes) -> bool:
    return start.startswith(b"PK\x03\x04") or start.startswith(b"PK\x05\x06")


def _damaged(path: Path, error: object) -> InputError:
    return InputError(f"{path} is not a whole .npz file ({error}). Save or copy it again.")


@dataclass(eq=False)
class _Member:
    """The `Fetch` of one `.npy` member, whose values follow its `header_bytes`. It is checked when it is first used."""

    path: Path
    info: zipfile.ZipInfo
    header_bytes: int
    layout: tuple[int, ...]
    dtype: np.dtype[Any]
    workspace: Workspace

    @cached_property
    def _checked(self) -> ContiguousFetch:
        if self.dtype.hasobject:
            raise InputError(f"{self.path} holds pickled objects, which are never read. Save plain numeric arrays.")
        opener, offset = _check_and_locate(self.path, self.info, self.workspace.scratch)
        return ContiguousFetch(opener, offset + self.header_bytes, self.layout, self.dtype)

    def __call__(self, where: tuple[slice, ...]) -> np.ndarray:
        return self._checked(where)


def _stored_array(path: Path, file: IO[bytes], info: zipfile.ZipInfo, reading: Reading) -> StoredArray:
    """Read the header of one `.npy` member. Its values are not touched until they are first fetched."""
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):  # NumPy warns of the headers that Python 2 wrote.
        shape, fortran_order, dtype = read_header(file)
    if min(shape, default=0) < 0 or len(shape) > _MOST_AXES or dtype.shape:
        raise ValueError(f"the header of {info.filename} is damaged")
    layout = shape[::-1] if fortran_order else shape
    header_bytes = file.tell()
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > info.file_size - header_bytes:
        raise ValueError(f"the header of {info.filename} promises the shape {shape}, which it does not hold")
    return StoredArray(
        name=f"{path}, '{info.filename.removesuffix('.npy')}'",
        layout=layout,
        dtype=dtype,
        fetch=_Member(path, info, header_bytes, layout, dtype, reading.workspace),
        workspace=reading.workspace,
        in_place=info.compress_type == zipfile.ZIP_STORED,
        flipped=fortran_order,
    )


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb")


def _check_and_locate(path: Path, info: zipfile.ZipInfo, scratch: IO[bytes]) -> tuple[Opener, int]:
    """Read a member through once, which tests its checksum. A compressed one is unpacked into the scratch file.

    Returns a function that opens the file that holds its plain bytes, and their offset there.
    """
    is_compressed = info.compress_type != zipfile.ZIP_STORED
    scratch_offset = scratch.seek(0, os.SEEK_END)
    try:
        with zipfile.ZipFile(path) as archive, archive.open(info) as file:
            while data := file.read(_BLOCK_BYTES):
                if is_compressed:
                    scratch.write(data)
    except _DAMAGE as error:
        raise _damaged(path, error) from None
    if is_compressed:
        return lambda: nullcontext(scratch), scratch_offset
    # A member's header is 30 bytes, which end with the lengths of the name and the extra field that follow them.
    with path.open("rb") as file:
        file.seek(info.header_offset + 26)
        name_bytes, extra_bytes = struct.unpack("<HH", file.read(4))
    return partial(_opened, path), info.header_offset + 30 + name_bytes + extra_bytes


def arrays_in(path: Path, reading: Reading) -> dict[str, StoredArray]:
    """List a file's arrays by name. Their values are read only when they are asked for."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            for info in archive.infolist():
                if info.filename.endswith(".npy"):
                    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        raise ValueError(f"{info.filename} is not compressed as NumPy does it")
                    with archive.open(info) as file:
                        arrays[info.filename.removesuffix(".npy")] = _stored_array(path, file, info, reading)
    except (OSError, *_DAMAGE, *_BAD_HEADER) as error:
        raise _damaged(path, error) from None
    if names and not arrays:  # Any other zip has been unpacked.
        raise InputError(f"{path} is a workbook of a kind that hpcnf does not read. Save its sheet as .xlsx or CSV.")
    if "field" in arrays and arrays["field"].dtype.hasobject:
        np.asarray(arrays["field"])  # This refuses it as pickled, before a later check can blame its shape.
    return arrays

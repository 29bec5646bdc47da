"""NumPy's `.npz` files: a zip of `.npy` arrays. Nothing is unpickled."""

import math
import struct
import zipfile
import zlib
from contextlib import nullcontext
from pathlib import Path
from typing import IO

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import Fetch, StoredArray, flat
from hpcnf.formats.reading import Reading

_BLOCK_BYTES = 1 << 20


def is_npz(start: bytes) -> bool:
    return start.startswith(b"PK\x03\x04") or start.startswith(b"PK\x05\x06")


def _damaged(path: Path, error: object) -> InputError:
    return InputError(f"{path} is not a whole .npz file ({error}). Save or copy it again.")


_DAMAGE = (ValueError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, struct.error)


def _member(path: Path, file: IO[bytes], info: zipfile.ZipInfo, reading: Reading) -> StoredArray:
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, flipped, dtype = read_header(file)
    layout, skipped = shape[::-1] if flipped else shape, file.tell()
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > info.file_size - skipped:
        raise ValueError(f"the header of {info.filename} promises the shape {shape}, which it does not hold")
    opened: list[Fetch] = []

    def fetch(where: tuple[slice, ...]) -> np.ndarray:
        if not opened:
            opened.append(_checked(path, info, skipped, layout, dtype, reading.scratch))
        return opened[0](where)

    return StoredArray(f"{path}, '{info.filename[:-4]}'", layout, dtype, fetch, reading.scratch, flipped)


def _checked(
    path: Path, info: zipfile.ZipInfo, skipped: int, layout: tuple[int, ...], dtype: np.dtype, scratch: IO[bytes]
) -> Fetch:
    """Read an array through once, which tests its checksum. A compressed one is unpacked into the scratch file."""
    if dtype.hasobject:
        raise InputError(f"{path} holds pickled objects, which are never read. Save plain numeric arrays.")
    packed, offset = info.compress_type != zipfile.ZIP_STORED, scratch.seek(0, 2)
    try:
        with zipfile.ZipFile(path) as archive, archive.open(info) as file:
            while data := file.read(_BLOCK_BYTES):
                if packed:
                    scratch.write(data)
    except _DAMAGE as error:
        raise _damaged(path, error) from None
    if packed:
        return flat(lambda: nullcontext(scratch), offset + skipped, layout, dtype)
    with path.open("rb") as file:
        file.seek(info.header_offset + 26)  # The lengths of the name and of the extra field, which end the header.
        offset = info.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
    return flat(lambda: path.open("rb"), offset + skipped, layout, dtype)


def arrays_in(path: Path, reading: Reading) -> dict[str, StoredArray]:
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            for info in archive.infolist():
                if info.filename.endswith(".npy"):
                    with archive.open(info) as file:
                        arrays[info.filename[:-4]] = _member(path, file, info, reading)
    except (OSError, *_DAMAGE) as error:
        raise _damaged(path, error) from None
    if names and not arrays:
        workbook = "xl/workbook.xml" in names or "content.xml" in names
        raise InputError(
            f"{path} is a workbook. Save its sheet as CSV."
            if workbook
            else f"{path} is a zip of other files. Unpack it."
        )
    if "field" in arrays and arrays["field"].dtype.hasobject:
        np.asarray(arrays["field"])  # Refused as pickled, before its shape can be.
    return arrays

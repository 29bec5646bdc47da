"""Scratch space on disk, so that a file of any size is read within a fixed amount of memory."""

from array import array
from collections import defaultdict
from collections.abc import Hashable
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

BATCH_BYTES = 1 << 24
"""How much a reader gathers before it puts it away."""


def read_into(file: IO[bytes], offset: int, values: NDArray[Any]) -> None:
    """Fill a contiguous array from this place in a file."""
    file.seek(offset)
    if values.size and file.readinto(values.reshape(-1).view(np.uint8)) != values.nbytes:  # type: ignore[attr-defined]
        raise OSError("a file became shorter while it was read")


def append(file: IO[bytes], values: NDArray[Any]) -> int:
    """Returns the place in the file at which the values start."""
    offset = file.seek(0, 2)
    file.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return offset


class Records:
    """Arrays that grow along their first axis, one for each key. All have one type, and rows of one shape."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._pieces: dict[Hashable, array[int]] = defaultdict(lambda: array("q"))  # Offset, rows, offset, rows...
        self._empty: NDArray[Any] = np.empty(0)

    def put(self, key: Hashable, rows: NDArray[Any]) -> None:
        self._empty = np.empty((0, *rows.shape[1:]), rows.dtype)
        self._pieces[key].extend((append(self._scratch, rows), len(rows)))

    def count(self, key: Hashable) -> int:
        return sum(self._pieces[key][1::2]) if key in self._pieces else 0

    def get(self, key: Hashable) -> NDArray[Any]:
        values, first = np.empty((self.count(key), *self._empty.shape[1:]), self._empty.dtype), 0
        pieces = self._pieces[key]
        for offset, count in zip(pieces[::2], pieces[1::2], strict=True):
            read_into(self._scratch, offset, values[first : first + count])
            first += count
        return values

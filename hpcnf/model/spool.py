"""Scratch space on disk, so that a file of any size is read within a fixed amount of memory."""

import os
from array import array
from collections import defaultdict
from collections.abc import Hashable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.model.long_array import LongArray

BATCH_BYTES = 1 << 23
"""A reader gathers this much in memory before it writes to the scratch file."""


def read_into(file: IO[bytes], offset: int, values: NDArray[Any]) -> None:
    """Fill a contiguous array from this place in a file."""
    file.seek(offset)
    if values.size and file.readinto(values.reshape(-1).view(np.uint8)) != values.nbytes:  # type: ignore[attr-defined]
        raise OSError("a file became shorter while it was read")


def append(file: IO[bytes], values: NDArray[Any]) -> int:
    """Write an array at the end of a file, and return the offset at which it starts."""
    offset = file.seek(0, os.SEEK_END)
    file.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return offset


class Records:
    """Arrays in the scratch file, one for each key, that grow along their first axis.

    All have one type, and rows of one shape.
    """

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        # Each piece of an array is two numbers in turn: its offset in the file, and its number of rows.
        self._pieces: dict[Hashable, array[int]] = defaultdict(lambda: array("q"))
        self._row_shape: tuple[int, ...] = ()
        self._dtype: np.dtype[Any] = np.dtype(np.float64)

    def put(self, key: Hashable, rows: NDArray[Any]) -> None:
        """Add rows to the end of this key's array."""
        self._row_shape = rows.shape[1:]
        self._dtype = rows.dtype
        offset = append(self._scratch, rows)
        self._pieces[key].extend((offset, len(rows)))

    def count(self, key: Hashable) -> int:
        """Return the number of rows in this key's array."""
        return sum(self._pieces[key][1::2]) if key in self._pieces else 0

    def get(self, key: Hashable, rows: slice = slice(None)) -> NDArray[Any]:
        """Read this key's array, or some consecutive rows of it."""
        offsets, counts = np.array(self._pieces[key], dtype=np.int64).reshape(-1, 2).T
        ends = np.cumsum(counts)
        starts = ends - counts
        start, stop, _ = rows.indices(int(counts.sum()))
        values = np.empty((stop - start, *self._row_shape), self._dtype)
        row_bytes = values[:1].nbytes
        for piece in np.flatnonzero((ends > start) & (starts < stop)):
            first = max(starts[piece], start)
            last = min(ends[piece], stop)
            offset = offsets[piece] + (first - starts[piece]) * row_bytes
            read_into(self._scratch, int(offset), values[first - start : last - start])
        return values

    def array(self, key: Hashable) -> LongArray:
        return LongArray(self.count(key), partial(self.get, key))

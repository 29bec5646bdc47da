"""Arrays that stay in their files, and are read one frequency at a time however they are laid out."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.formats.reading import check_sizes
from hpcnf.formats.spool import BATCH_BYTES, Records, read_into

Fetch = Callable[[tuple[slice, ...]], NDArray[Any]]


def flat(
    opened: Callable[[], AbstractContextManager[IO[bytes]]], offset: int, shape: tuple[int, ...], dtype: Any
) -> Fetch:
    """For an array whose bytes follow one another. Only its first axis may be sliced."""

    def fetch(where: tuple[slice, ...]) -> NDArray[Any]:
        rows = range(shape[0])[where[0]] if shape else range(1)
        values = np.empty((len(rows), *shape[1:]) if shape else (), dtype)
        with opened() as file:
            read_into(file, offset + rows.start * values.itemsize * math.prod(shape[1:]), values)
        return values

    return fetch


@dataclass(eq=False)
class StoredArray:
    """`fetch` takes a slice for each axis of `layout`, which is the shape as stored, with the last axis fastest.
    MATLAB's and Fortran's arrays are `flipped`: their own axes are those in reverse. A file may keep it in `chunks`."""

    name: str
    layout: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Fetch
    scratch: IO[bytes]
    flipped: bool = False
    chunks: tuple[int, ...] | None = None
    unit: str = ""
    _tiles: dict[int, Records] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout[::-1] if self.flipped else self.layout

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        check_sizes(self.name, math.prod(self.layout) // 3)
        values = self._part({})
        return np.asarray(values.T if self.flipped else values, dtype)

    def __getitem__(self, index: int) -> NDArray[Any]:
        return self.frame(0, index)

    def _part(self, slices: dict[int, slice]) -> NDArray[Any]:
        return self.fetch(tuple(slices.get(axis, slice(None)) for axis in range(len(self.layout))))

    def frame(self, axis: int, index: int) -> NDArray[Any]:
        """The array at this index of this axis."""
        axis = len(self.layout) - 1 - axis if self.flipped else axis
        check_sizes(self.name, math.prod(self.layout) // (2 * self.layout[axis]), self.layout[axis])
        if self.layout[axis] == 1 or len(self.layout) == 1:
            values = np.moveaxis(self._part({}), axis, 0)[index]
        elif axis == 0 and (not self.chunks or self.chunks[0] == 1):
            values = self._part({0: slice(index, index + 1)})[0]
        else:
            along = 0 if axis else 1 + int(np.argmax(self.layout[1:]))
            if axis not in self._tiles:
                self._tiles[axis] = self._rearranged(axis, along)
            values = np.moveaxis(self._tiles[axis].get(index), 0, along - (along > axis))
        return values.T if self.flipped else values

    def _rearranged(self, axis: int, along: int) -> Records:
        """One pass through the file, which cuts it `along` another axis and deals each piece out by index."""
        tiles, count = Records(self.scratch), self.layout[axis]
        band, grain = (min(self.chunks[axis], count), self.chunks[along]) if self.chunks else (count, 1)
        row_bytes = self.dtype.itemsize * math.prod(self.layout) // (count * self.layout[along]) * band
        step = max(2 * BATCH_BYTES // row_bytes, 1)
        step -= step % grain if step >= grain else 0
        for low in range(0, count, band):
            for first in range(0, self.layout[along], step):
                block = self._part({axis: slice(low, low + band), along: slice(first, first + step)})
                for index, piece in enumerate(np.moveaxis(block, (axis, along), (0, 1)), low):
                    tiles.put(index, piece)
        return tiles

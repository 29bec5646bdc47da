"""Arrays that stay in their files, and are read one frequency at a time however they are laid out."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.reading import check_sizes
from hpcnf.formats.spool import BATCH_BYTES, Records, read_into
from hpcnf.model.arrays import Real

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

Fetch = Callable[[tuple[slice, ...]], NDArray[Any]]
"""This reads part of an array from its file, given a slice for each axis as it is stored."""


def contiguous_fetch(opened: Opener, offset: int, shape: tuple[int, ...], dtype: Any) -> Fetch:
    """Make the `Fetch` of an array whose bytes follow one another from `offset`. Only its first axis may be sliced."""

    def fetch(where: tuple[slice, ...]) -> NDArray[Any]:
        if shape:
            rows = range(shape[0])[where[0]]
            values = np.empty((len(rows), *shape[1:]), dtype)
            start = offset + rows.start * values.itemsize * math.prod(shape[1:])
        else:
            values = np.empty((), dtype)
            start = offset
        with opened() as file:
            read_into(file, start, values)
        return values

    return fetch


@dataclass(eq=False, kw_only=True)
class StoredArray:
    """An array in a file, which is read only when it is asked for.

    `layout` is the shape as stored, with the last axis fastest. MATLAB's and Fortran's arrays are `flipped`: their own
    `shape` is that in reverse. `chunks` is the shape of the pieces in which the file keeps it, if it has any.
    """

    name: str
    layout: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Fetch
    scratch: IO[bytes]
    flipped: bool = False
    chunks: tuple[int, ...] | None = None
    unit: str = ""
    _sorted_by_axis: dict[int, Records] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout[::-1] if self.flipped else self.layout

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        check_sizes(self.name, math.prod(self.layout) // 3)
        values = self._part({})
        return np.asarray(values.T if self.flipped else values, dtype)

    def __getitem__(self, index: int) -> NDArray[Any]:
        return self.take(0, index)

    def finite_reals(self) -> Real:
        """Read the whole array, which must hold finite real numbers."""
        if self.dtype.kind in "fiu":
            values = np.array(self, dtype=np.float64)
            if np.isfinite(values).all():
                return values
        raise InputError(f"{self.name} must hold finite real numbers. Correct it, or name another with --variables.")

    def _part(self, slices: dict[int, slice]) -> NDArray[Any]:
        return self.fetch(tuple(slices.get(axis, slice(None)) for axis in range(len(self.layout))))

    def take(self, axis: int, index: int) -> NDArray[Any]:
        """Read the array at one index of one axis of its `shape`."""
        if self.flipped:
            axis = len(self.layout) - 1 - axis
        count = self.layout[axis]
        check_sizes(self.name, samples=math.prod(self.layout) // (2 * count), frequencies=count)
        if count == 1 or len(self.layout) == 1:
            values = np.moveaxis(self._part({}), axis, 0)[index]
        elif axis == 0 and (not self.chunks or self.chunks[0] == 1):
            values = self._part({0: slice(index, index + 1)})[0]
        else:
            # Each index is scattered through the file, so the array is sorted once into the scratch file.
            cut_axis = 0 if axis else 1 + int(np.argmax(self.layout[1:]))
            if axis not in self._sorted_by_axis:
                self._sorted_by_axis[axis] = self._sort_by_index(axis, cut_axis)
            place_of_cut_axis = cut_axis - 1 if cut_axis > axis else cut_axis
            values = np.moveaxis(self._sorted_by_axis[axis].get(index), 0, place_of_cut_axis)
        return values.T if self.flipped else values

    def _sort_by_index(self, axis: int, cut_axis: int) -> Records:
        """Copy the array to a record for each index of `axis`, in one pass through the file.

        It is read in blocks that are cut along `cut_axis`, of whole chunks where memory allows. That axis comes first
        in the records.
        """
        count = self.layout[axis]
        length = self.layout[cut_axis]
        indices_at_once = min(self.chunks[axis], count) if self.chunks else count
        chunk_length = self.chunks[cut_axis] if self.chunks else 1
        row_bytes = self.dtype.itemsize * math.prod(self.layout) // (count * length) * indices_at_once
        rows_at_once = max(2 * BATCH_BYTES // row_bytes, 1)
        if rows_at_once >= chunk_length:
            rows_at_once -= rows_at_once % chunk_length

        records = Records(self.scratch)
        for first_index in range(0, count, indices_at_once):
            indices = slice(first_index, first_index + indices_at_once)
            for first_row in range(0, length, rows_at_once):
                block = self._part({axis: indices, cut_axis: slice(first_row, first_row + rows_at_once)})
                for index, piece in enumerate(np.moveaxis(block, (axis, cut_axis), (0, 1)), first_index):
                    records.put(index, piece)
        return records

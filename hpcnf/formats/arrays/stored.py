"""Arrays that stay in their files, and are read a part at a time however they are laid out."""

import itertools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.reading import check_sizes
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.spool import BATCH_BYTES, Records, read_into
from hpcnf.model.workspace import Workspace

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

Fetch = Callable[[tuple[slice, ...]], NDArray[Any]]
"""This reads part of an array from its file, given a slice for each axis as it is stored."""

_COPIES = 4  # An array that is read whole is also converted, and there may be several like it.


@dataclass(frozen=True)
class ContiguousFetch:
    """The `Fetch` of an array whose bytes follow one another from `offset`, in the file that `opened` gives."""

    opened: Opener
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __call__(self, where: tuple[slice, ...]) -> NDArray[Any]:
        spans = [range(size)[part] for size, part in zip(self.shape, where, strict=True)]
        values = np.empty([len(span) for span in spans], self.dtype)
        strides = [values.itemsize * math.prod(self.shape[axis + 1 :]) for axis in range(values.ndim)]
        first = self.offset + sum(span.start * stride for span, stride in zip(spans, strides, strict=True))
        # From the last axis that is cut, the bytes follow one another.
        last_cut = max((axis for axis, size in enumerate(self.shape) if len(spans[axis]) < size), default=0)
        with self.opened() as file:
            for index in itertools.product(*map(range, values.shape[:last_cut])):
                start = first + sum(step * stride for step, stride in zip(index, strides, strict=False))
                read_into(file, start, values[index] if index else values)
        return values


@dataclass(eq=False, kw_only=True)
class StoredArray:
    """An array in a file, which is read only when it is asked for.

    `layout` is the shape as stored, with the last axis fastest. MATLAB's and Fortran's arrays are `flipped`: their own
    `shape` is that in reverse. `chunks` is the shape of the pieces in which the file keeps it, if it has any.
    An array is `in_place` if `fetch` needs no scratch file, and can be pickled.
    """

    name: str
    layout: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Fetch
    workspace: Workspace
    in_place: bool = False
    flipped: bool = False
    chunks: tuple[int, ...] | None = None
    unit: str = ""
    _sorted_by_axis: dict[int, Records] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout[::-1] if self.flipped else self.layout

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        check_sizes(self.name, math.prod(self.layout) // 3)
        self.workspace.require(_COPIES * self.dtype.itemsize * math.prod(self.layout), f"{self.name}: reading it")
        values = self._part({})
        return np.asarray(values.T if self.flipped else values, dtype)

    def finite_reals(self) -> Real:
        """Read the whole array, which must hold finite real numbers."""
        if self.dtype.kind in "fiu":
            values = np.array(self, dtype=np.float64)
            if np.isfinite(values).all():
                return values
        raise InputError(f"{self.name} must hold finite real numbers. Correct it, or name another with --variables.")

    def _part(self, slices: dict[int, slice]) -> NDArray[Any]:
        return self.fetch(tuple(slices.get(axis, slice(None)) for axis in range(len(self.layout))))

    def _stored_axis(self, axis: int) -> int:
        """Return the axis of `layout` that is this axis of `shape`."""
        return (-1 - axis if self.flipped else axis) % len(self.layout)

    def along(self, axis: int) -> LongArray:
        """Return the array with a row for each index of one axis of its `shape`."""
        check_sizes(self.name, samples=self.shape[axis])

        def source(rows: slice) -> NDArray[Any]:
            values = self._part({self._stored_axis(axis): rows})
            return np.moveaxis(values.T if self.flipped else values, axis, 0)

        return LongArray(self.shape[axis], source)

    @property
    def keeps_first_axis_apart(self) -> bool:
        """Whether one index of the first axis of `shape` can be read without reading the others."""
        return self.shape[0] == 1 or not (self.flipped or (self.chunks and self.chunks[0] > 1))

    def along_last_axis_at(self, index: int) -> LongArray:
        """Return one index of the first axis, with a row for each index of the last. There are two axes or three."""
        first, last = self._stored_axis(0), self._stored_axis(-1)
        if not self.keeps_first_axis_apart:
            return self._sorted(first, cut_axis=last).array(index)

        def source(rows: slice) -> NDArray[Any]:
            values = self._part({first: slice(index, index + 1), last: rows})
            return values[..., 0] if self.flipped else values[0].T

        return LongArray(self.shape[-1], source)

    def take(self, axis: int, index: int) -> NDArray[Any]:
        """Read the array at one index of one axis of its `shape`."""
        axis = self._stored_axis(axis)
        count = self.layout[axis]
        check_sizes(self.name, samples=math.prod(self.layout) // (2 * count), frequencies=count)
        if count == 1 or len(self.layout) == 1:
            values = np.moveaxis(self._part({}), axis, 0)[index]
        elif axis == 0 and (not self.chunks or self.chunks[0] == 1):
            values = self._part({0: slice(index, index + 1)})[0]
        else:
            # Each index is scattered through the file, so the array is sorted once into the scratch file.
            cut_axis = 0 if axis else 1 + int(np.argmax(self.layout[1:]))
            place_of_cut_axis = cut_axis - 1 if cut_axis > axis else cut_axis
            values = np.moveaxis(self._sorted(axis, cut_axis).get(index), 0, place_of_cut_axis)
        return values.T if self.flipped else values

    def _sorted(self, axis: int, cut_axis: int) -> Records:
        if axis not in self._sorted_by_axis:
            self._sorted_by_axis[axis] = self._sort_by_index(axis, cut_axis)
        return self._sorted_by_axis[axis]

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

        records = Records(self.workspace.scratch)
        for first_index in range(0, count, indices_at_once):
            indices = slice(first_index, first_index + indices_at_once)
            for first_row in range(0, length, rows_at_once):
                block = self._part({axis: indices, cut_axis: slice(first_row, first_row + rows_at_once)})
                for index, piece in enumerate(np.moveaxis(block, (axis, cut_axis), (0, 1)), first_index):
                    records.put(index, piece)
        return records

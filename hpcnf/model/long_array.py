"""Arrays with a row for each sample of a scan, which may be too long for the memory."""

import copy
import hashlib
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcnf.model.arrays import Index

RUN_SAMPLES = 1 << 18
"""A longer scan is worked through in runs of so many samples."""

Source: TypeAlias = Callable[[slice], NDArray[Any]]
"""This reads or computes some consecutive rows, which all lie within one run."""


def runs(stop: int, start: int = 0) -> list[slice]:
    """Cut the samples from `start` to `stop` at every multiple of `RUN_SAMPLES`."""
    cuts = range((start // RUN_SAMPLES + 1) * RUN_SAMPLES, stop, RUN_SAMPLES)
    return [slice(first, last) for first, last in pairwise([start, *cuts, stop])]


def run_of(samples: Any) -> Any:
    """The number of the run in which each of these samples lies."""
    return samples // RUN_SAMPLES


def groups_of(keys: Index) -> Iterator[tuple[int, Index]]:
    """Each distinct key, from zero up, with the ascending indices at which it stands."""
    narrow_keys = keys.astype(np.min_scalar_type(keys.max(initial=0)))  # These are sorted in one pass.
    by_key = np.argsort(narrow_keys, kind="stable")
    ascending = keys[by_key]
    starts = np.flatnonzero(np.diff(ascending, prepend=-1)).tolist()
    for start, stop in pairwise([*starts, keys.size]):
        yield int(ascending[start]), by_key[start:stop]


class LongArray:
    """An array of `count` rows, which come from their `source` a run at a time when they are asked for.

    Like NumPy's arrays it takes a slice, a row's number or an array of such numbers, and gives a NumPy array. One that
    is `held` is in memory already.
    """

    def __init__(self, count: int, source: Source) -> None:
        self.source = source
        self.held: NDArray[Any] | None = None
        self._count = count

    @classmethod
    def of(cls, values: "NDArray[Any] | LongArray") -> "LongArray":
        """Wrap an array that is in memory, without copying it."""
        if isinstance(values, LongArray):
            return values
        array = cls(len(values), values.__getitem__)
        array.held = values
        return array

    @classmethod
    def combined(cls, function: Callable[..., NDArray[Any]], *arrays: "LongArray") -> "LongArray":
        """Apply a function, row by row, to several arrays. One of a single row serves for every row."""

        def source(rows: slice) -> NDArray[Any]:
            return function(*(array[:] if len(array) == 1 else array[rows] for array in arrays))

        return cls(len(arrays[0]), source)

    def map(self, function: Callable[[Any], NDArray[Any]]) -> "LongArray":
        """Apply a function that treats each row by itself."""
        return LongArray(len(self), lambda rows: function(self[rows]))

    def column(self, index: int | slice | list[int]) -> "LongArray":
        if self.held is not None:
            return LongArray.of(self.held[:, index])
        return self.map(lambda rows: rows[:, index])

    def part(self, span: slice) -> "LongArray":
        """The rows in `span`, numbered from zero."""
        start, stop, _ = span.indices(len(self))
        return LongArray(stop - start, lambda rows: self[start + rows.start : start + rows.stop])

    def read_from(self, source: Source) -> "LongArray":
        """This array, with all that is known of it, as it is read from a copy."""
        twin = copy.copy(self)
        twin.source = source
        twin.held = None
        return twin

    def __len__(self) -> int:
        return self._count

    @property
    def is_short(self) -> bool:
        """Whether it is only one run long, so that holding it whole costs nothing more."""
        return len(self) <= RUN_SAMPLES

    def in_memory(self) -> "LongArray":
        return self if self.held is not None else LongArray.of(self[:])

    def pieces(self) -> Iterator[NDArray[Any]]:
        """The rows of each run in turn."""
        return (self.source(run) for run in runs(len(self)))

    def by_runs(self) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Each run, with its rows."""
        return zip(runs(len(self)), self.pieces(), strict=True)

    def __getitem__(self, where: slice | int | Index) -> Any:
        if isinstance(where, slice):
            return self._consecutive(*where.indices(len(self))[:2])
        if np.ndim(where) == 0:
            return self._consecutive(int(where), int(where) + 1)[0]
        values = self._take(np.ravel(where))
        return values.reshape(np.shape(where) + values.shape[1:])

    def _consecutive(self, start: int, stop: int) -> NDArray[Any]:
        if self.held is not None:
            return self.held[start:stop]
        first_run, *later_runs = runs(stop, start)
        first = self.source(first_run)
        if not later_runs:
            return first
        values = np.empty_like(first, shape=(stop - start, *first.shape[1:]))
        values[: len(first)] = first
        for run in later_runs:
            values[run.start - start : run.stop - start] = self.source(run)
        return values

    def _take(self, rows: Index) -> NDArray[Any]:
        if self.held is not None:
            return _pick(self.held, rows)
        if not rows.size:
            return self[:0]
        if lie_close(rows):
            first = int(rows.min())
            return _pick(self[first : int(rows.max()) + 1], rows - first)
        example = self[:1]
        values = np.empty((rows.size, *example.shape[1:]), example.dtype)
        for _, chosen in groups_of(run_of(rows)):
            values[chosen] = self._take(rows[chosen])
        return values

    @cached_property
    def bounds(self) -> tuple[Any, Any]:
        """The least and the greatest value of each column. They are NaN if any of its values is."""
        lows = []
        highs = []
        for piece in self.pieces():
            columns = np.ascontiguousarray(piece.T)
            lows.append(columns.min(axis=-1, initial=np.inf))
            highs.append(columns.max(axis=-1, initial=-np.inf))
        return np.min(lows, axis=0), np.max(highs, axis=0)

    @property
    def span(self) -> Any:
        """The range of each column's values."""
        low, high = self.bounds
        return high - low

    @property
    def reach(self) -> Any:
        """The largest magnitude in each column."""
        low, high = self.bounds
        return np.maximum(high, -low)

    def argmax(self) -> int:
        """The first row with the greatest value."""
        peaks = [(-float(piece.max()), run.start + int(piece.argmax())) for run, piece in self.by_runs()]
        return min(peaks)[1]

    def mean(self) -> float:
        return float(sum(piece.sum() for piece in self.pieces()) / len(self))

    @cached_property
    def digest(self) -> bytes:
        """A checksum that only equal arrays share."""
        checksum = hashlib.sha256(repr(self[:1].shape).encode())
        for piece in self.pieces():
            checksum.update(np.ascontiguousarray(piece).data)
        return checksum.digest()


def lie_close(rows: Index) -> bool:
    """Whether these rows are best fetched by reading all from the first of them to the last."""
    return bool(np.ptp(rows) < 1.5 * RUN_SAMPLES)


def _pick(values: NDArray[Any], rows: Index) -> NDArray[Any]:
    """Index the first axis. `take` is quickest, but would first copy all of an array that is not contiguous."""
    if values.flags.c_contiguous:
        return values.take(rows, axis=0)
    if values.flags.f_contiguous:
        return values.T.take(rows, axis=-1).T
    return values[rows]

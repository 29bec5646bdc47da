"""The memory and the scratch space within which files are read."""

import io
import math
import weakref
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.model.arrays import Index
from hpcnf.model.long_array import LongArray, groups_of, lie_close, run_of, runs
from hpcnf.model.spool import BATCH_BYTES, Records
from hpcnf.model.units import format_size

LEAST_BYTES = 300e6
"""The memory that an import takes however it works: Python, its libraries, MPI, and the runs at hand."""

SLACK_BYTES = 16e6
"""Of that, so much is left for what a step holds whole."""


class NeedsMemory(InputError):
    """A step must hold a whole scan, and the budget does not allow that."""


class Workspace:
    """A budget of `memory` bytes, which is set by `source`, and unnamed scratch files in a `folder`.

    With no folder, everything stays in memory.
    """

    def __init__(self, folder: Path | None = None, memory: float = math.inf, source: str = "") -> None:
        self.folder = folder
        self._memory = memory
        self._source = source

    def fits(self, size: float) -> bool:
        """Whether so many bytes can be held, beside what every import takes."""
        return _budget_for(size) <= self._memory

    def require(self, size: float, task: str) -> None:
        """Refuse a `task` that must hold so many bytes, unless they fit."""
        if self.fits(size):
            return
        last_digit = 1e7 if size < 9e9 else 1e8
        needed = math.ceil(_budget_for(size) / last_digit) * last_digit
        raise NeedsMemory(
            f"{task} needs about {format_size(needed)} of memory, but "
            f"{self._source} allows {format_size(self._memory)}. Give a rank that much, and state it with --memory."
        )

    def frugal(self) -> "Workspace":
        """The same scratch space, with no memory to spare."""
        twin = Workspace(self.folder, LEAST_BYTES, self._source)
        twin.scratch = self.scratch
        return twin

    def _new_file(self) -> IO[bytes]:
        """A scratch file, which stays in memory while it is small. It has no name, and so cannot be left behind."""
        if self.folder is None:
            return io.BytesIO()
        return SpooledTemporaryFile(BATCH_BYTES // 2, dir=str(self.folder))

    @cached_property
    def scratch(self) -> IO[bytes]:
        """One file for all that is needed until the import ends, when its user closes it."""
        return self._new_file()

    def records(self) -> Records:
        """Records for a passing need, whose space is freed with them."""
        file = self._new_file()
        records = Records(file)
        weakref.finalize(records, _discard, file)
        return records

    def collected(self, pieces: Iterable[NDArray[Any]]) -> LongArray:
        """Join consecutive pieces into one array, which is kept until the import ends."""
        if self.folder is None:
            return LongArray.of(np.concatenate(list(pieces)))
        records = Records(self.scratch)
        for piece in pieces:
            records.put(0, piece)
        return records.array(0)

    def kept(self, array: LongArray) -> LongArray:
        """A copy that needs neither the array's memory nor the work of computing it again."""
        if self.folder is None:
            return array
        return array.read_from(self.collected(array.pieces()).source)

    def distributed(self, pieces: Iterable[tuple[Index, NDArray[Any]]]) -> Records:
        """Sort pieces of keys and rows into a record for each key, within which the rows keep their order."""
        records = self.records()
        for keys, rows in pieces:
            for key, chosen in groups_of(keys):
                records.put(key, rows.take(chosen, axis=0))
        return records

    def reordered(self, values: LongArray, order: LongArray) -> LongArray:
        """The rows `values[order]`. However they are shuffled, reading them all takes a few passes at most."""
        if values.is_short:
            return order.map(values.in_memory().__getitem__)
        if values.held is not None or all(map(lie_close, order.pieces())):
            return order.map(values.__getitem__)
        if self.fits(2 * len(values) * values[:1].nbytes):  # Twice, as the components may be in two files.
            return order.map(values.in_memory().__getitem__)
        return self._reordered_on_disk(values, order)

    def _reordered_on_disk(self, values: LongArray, order: LongArray) -> LongArray:
        """Sort the requests by the run that holds their rows, and then those rows by the run that wants them."""
        requests = self.distributed(
            (run_of(wanted), np.column_stack([wanted, np.arange(run.start, run.stop)]))
            for run, wanted in order.by_runs()
        )
        places = self.records()
        rows = self.records()
        for number in range(len(runs(len(values)))):
            wanted, place = requests.get(number).T
            found = values[wanted]
            for key, chosen in groups_of(run_of(place)):
                places.put(key, place[chosen])
                rows.put(key, found[chosen])

        def source(span: slice) -> NDArray[Any]:
            key = run_of(span.start)
            place = places.get(key)
            first = int(place.min())
            by_place = np.empty_like(place)
            by_place[place - first] = np.arange(place.size)
            return rows.get(key).take(by_place[span.start - first : span.stop - first], axis=0)

        return LongArray(len(order), source)


def _budget_for(size: float) -> float:
    return LEAST_BYTES + max(size - SLACK_BYTES, 0)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # On a full disk, the last of its bytes cannot be written.
        file.close()

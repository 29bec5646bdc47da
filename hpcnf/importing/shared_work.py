"""Sharing the steps of an import among ranks.

Every rank gets every result. Long arrays within a result are not sent: the rank that made them writes them to a file
in a folder that all ranks see, and the others read what they need from there.
"""

import io
import math
import pickle
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcnf.durable import naming
from hpcnf.errors import InputError
from hpcnf.model.long_array import LongArray
from hpcnf.model.spool import append, read_into
from hpcnf.model.workspace import Workspace
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _SharedRows:
    """The source of a long array whose rows follow one another from `offset`, in a file that all ranks see."""

    path: Path
    offset: int
    row_shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __call__(self, rows: slice) -> NDArray[Any]:
        values = np.empty((rows.stop - rows.start, *self.row_shape), self.dtype)
        with self.path.open("rb") as file:
            read_into(file, self.offset + rows.start * values.itemsize * math.prod(self.row_shape), values)
        return values


class SharedWork:
    """The ranks of a `group`, each with its own `workspace`, and a `folder` that they all see. One rank needs none."""

    def __init__(self, workspace: Workspace, group: RankGroup | None = None, folder: Path | None = None) -> None:
        self.workspace = workspace
        self.group = group or RankGroup()
        self.folder = folder
        self._step = 0
        self._file: IO[bytes] | None = None
        self._open_files = ExitStack()

    def shares(self, count: int, cost: Sequence[float] | None = None) -> list[range]:
        """Cut so many items into a run for each rank. If there are too few, it is the last ranks that get none."""
        costs = np.ones(count) if cost is None else np.array(cost, dtype=np.float64)
        return [share for share in contiguous_shares(costs, self.group.size) if share]

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], cost: Sequence[float] | None = None
    ) -> list[Result]:
        """The result of `work` for each item. If it refuses some, all ranks raise its error for the first of them."""
        if self.group.size == 1:
            return [work(item) for item in items]
        shares = self.shares(len(items), cost)
        own_share = shares[self.group.rank] if self.group.rank < len(shares) else ()
        self._step += 1
        parcel = io.BytesIO()
        # The file is closed before any other rank learns its name, so no node remembers it as absent or as shorter.
        with self._open_files:
            try:
                _Packer(parcel, self).dump([work(items[index]) for index in own_share])
            except InputError as error:
                parcel = io.BytesIO(pickle.dumps(error))
        self._file = None

        results = []
        for packed in self.group.allgather(parcel.getvalue()):
            outcome = _Unpacker(io.BytesIO(packed), self.workspace).load()
            if isinstance(outcome, InputError):
                raise outcome
            results += outcome
        return results

    def once(self, work: Callable[[], Result]) -> Result:
        """The result of work that only rank 0 does."""
        return self.map(lambda _: work(), [None])[0]

    def kept(self, array: LongArray) -> LongArray:
        """Within a step, copy an array to where every rank can read it once that step is over."""
        if self.group.size == 1:
            return self.workspace.kept(array)
        if isinstance(array.source, _SharedRows):
            return array
        path = (self.folder or Path()) / f"{self._step}.{self.group.rank}"
        with naming(path):
            if self._file is None:
                self._file = self._open_files.enter_context(path.open("xb"))
            offset = self._file.tell()
            for piece in array.pieces():
                append(self._file, piece)
        return array.read_from(_SharedRows(path, offset, piece.shape[1:], piece.dtype))


class _Packer(pickle.Pickler):
    """Pickles a result, with each long array in a shared file, and without this rank's workspace."""

    def __init__(self, file: IO[bytes], work: SharedWork) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._work = work

    def persistent_id(self, obj: object) -> str | None:
        return "workspace" if isinstance(obj, Workspace) else None

    def reducer_override(self, obj: object) -> Any:
        if isinstance(obj, LongArray):
            return object.__new__, (LongArray,), vars(self._work.kept(obj))
        return NotImplemented


class _Unpacker(pickle.Unpickler):
    """Unpickles another rank's result, which then uses this rank's workspace."""

    def __init__(self, file: IO[bytes], workspace: Workspace) -> None:
        super().__init__(file)
        self._workspace = workspace

    def persistent_load(self, pid: object) -> Workspace:
        return self._workspace

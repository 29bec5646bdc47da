"""Arrays in files, for a frequency that is larger than memory."""

import math
import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Where: TypeAlias = slice | tuple[slice, slice]


@dataclass(frozen=True)
class Scratch:
    """The `folder` in which a rank keeps what does not fit in memory. None stands for the system's temporary one."""

    folder: Path | None = None

    def array(self, shape: tuple[int, ...], dtype: DTypeLike) -> "ScratchArray":
        return ScratchArray(self.folder or Path(tempfile.gettempdir()), shape, np.dtype(dtype))


class ScratchArray:
    """An array in a file of its own, which starts as zeros. It is indexed by slices of its first one or two axes.

    The file has no name, so it goes with the array, or with a rank that is killed. It is read and written, never
    mapped, since mapped pages count as the rank's memory.
    """

    def __init__(self, folder: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.shape = shape
        self.dtype = dtype
        self._folder = folder
        with self._naming_folder():
            folder.mkdir(parents=True, exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=folder, prefix=".scratch-", buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.truncate(math.prod(shape) * dtype.itemsize)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, where: Where) -> NDArray[Any]:
        values = np.empty(self._shape_of(where), self.dtype)
        self.read_into(where, values)
        return values

    def read_into(self, where: Where, values: NDArray[Any]) -> None:
        """Fill the contiguous `values`, which have the shape of this part."""
        with self._naming_folder():
            for offset, part in self._runs(where, values):
                while part:
                    count = os.preadv(self._file.fileno(), [part], offset)
                    if not count:
                        raise OSError("the file has been cut short")
                    offset, part = offset + count, part[count:]

    def __setitem__(self, where: Where, values: NDArray[Any]) -> None:
        values = np.ascontiguousarray(np.broadcast_to(values, self._shape_of(where)), self.dtype)
        with self._naming_folder():
            for offset, part in self._runs(where, values):
                while part:
                    count = os.pwrite(self._file.fileno(), part, offset)
                    offset, part = offset + count, part[count:]

    def _spans(self, where: Where) -> list[range]:
        slices = where if isinstance(where, tuple) else (where,)
        spans = [range(size)[part] for size, part in zip(self.shape, slices, strict=False)]
        if any(span.step != 1 for span in spans):
            raise ValueError("a scratch array takes only slices without a step")
        return spans

    def _shape_of(self, where: Where) -> tuple[int, ...]:
        spans = self._spans(where)
        return (*map(len, spans), *self.shape[len(spans) :])

    def _runs(self, where: Where, values: NDArray[Any]) -> Iterator[tuple[int, memoryview]]:
        """The offset in the file of each unbroken run of this part, with its bytes in `values`."""
        if values.shape != self._shape_of(where) or values.dtype != self.dtype or not values.flags.c_contiguous:
            raise ValueError(f"these values do not suit the part {where} of a scratch array of shape {self.shape}")
        rows, *columns = self._spans(where)
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        if not columns or len(columns[0]) == self.shape[1]:
            yield rows.start * row_bytes, values.reshape(-1).view(np.uint8).data
            return
        first_byte = columns[0].start * (row_bytes // self.shape[1])
        for row, part in zip(rows, values, strict=True):
            yield row * row_bytes + first_byte, part.reshape(-1).view(np.uint8).data

    @contextmanager
    def _naming_folder(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = f"the scratch folder {self._folder}, which parallel.scratch sets"
            raise OSError(f"{error.strerror or error} in {place}") from error

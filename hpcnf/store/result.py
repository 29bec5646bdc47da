"""The result of a run. docs/stored-data.md gives its layout."""

import itertools
import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.fields import Aperture, FarField
from hpcnf.model.units import format_frequency
from hpcnf.numerics import threads
from hpcnf.parallel.partition import block_length, blocks
from hpcnf.store.arrays import StoredArray, create_array, create_group, group_attributes, update_group, write_array
from hpcnf.store.header import header, read_header, stored_failures
from hpcnf.store.journal import is_unfinished

RESULT_NAME = "result.zarr"

_LIBRARIES = ("hpcnf", "numpy", "scipy", "numba", "pyfftw", "finufft", "ducc0", "zarr", "mpi4py")


@dataclass(frozen=True, eq=False)
class GroupLayout:
    """A group of a result. Each of its `arrays`, given with their units, runs over frequency and the
    `axes`, given with their values and units. Fields are complex; the rest is real. Ranks write
    different rows of a `shared` part."""

    name: str
    axes: dict[str, tuple[Real, str]]
    arrays: dict[str, str]
    shared: bool = True
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def points(self) -> int:
        """The size of each array at one frequency."""
        return math.prod(values.size for values, _ in self.axes.values())


def create_result(path: Path, frequency: Real, parts: Sequence[GroupLayout], writers: int, batch: int) -> None:
    """Lay out a result, in chunks that `writers` ranks can share at each frequency, and compute in one `batch`."""
    create_group(path, {"parts": [part.name for part in parts]})
    for part in parts:
        create_group(path / part.name, part.attributes | {"axes": list(part.axes), "arrays": list(part.arrays)})
        coordinates = {"frequency": (frequency, "Hz")} | part.axes
        for name, (values, units) in coordinates.items():
            write_array(path / part.name / name, name, values, units)
        dimensions = {name: values.size for name, (values, _) in coordinates.items()}
        _, rows, *columns = dimensions.values()
        chunks = (1, block_length(rows, columns[0], writers, batch) if part.shared else rows, *columns)
        for name, units in part.arrays.items():
            dtype = np.complex128 if units in ("V", "V/m") else np.float64
            create_array(path / part.name / name, dimensions, chunks, dtype, units)


def finish_result(path: Path, record: dict[str, Any]) -> None:
    """Store how the result was made, and make it readable."""
    for part in groups_of(path):
        update_group(path / part, {})
    versions = {name: metadata.version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
    made = {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": versions}
    update_group(path, record | made | header("result"))


def groups_of(path: Path) -> list[str]:
    return list(group_attributes(path)["parts"])


def locate(path: Path) -> Path:
    """The store that `path` means: itself, or the result in an output folder."""
    result = path / RESULT_NAME
    return result if result.is_dir() or is_unfinished(result) else path


class StoredGroup:
    def __init__(self, path: Path, name: str) -> None:
        if name not in groups_of(path):
            raise InputError(f"{path} holds no {name}, only: {', '.join(groups_of(path))}. Run a job with [{name}].")
        group = path / name
        self.attributes = group_attributes(group)
        self.frequency: Real = StoredArray(group / "frequency").read()
        self.axes: dict[str, Real] = {axis: StoredArray(group / axis).read() for axis in self.attributes["axes"]}
        shape = self.frequency.size, *(values.size for values in self.axes.values())
        self.arrays = {each: StoredArray(group / each).expect_shape(*shape) for each in self.attributes["arrays"]}
        self.block = next(iter(self.arrays.values())).chunks[1]

    def read(self, index: int, *names: str, rows: slice = slice(None)) -> NDArray[Any]:
        """These arrays, or else the first two, at one frequency, along a new first axis."""
        return np.concatenate(
            [self.arrays[name].read(slice(index, index + 1), rows) for name in names or list(self.arrays)[:2]]
        )

    def blank(self, index: int) -> None:
        """Write NaN throughout one frequency."""
        for array in self.arrays.values():
            for rows in blocks(array.shape[1], self.block):
                array.write(array.blank(rows.stop - rows.start, *array.shape[2:]), index, rows)

    def write(self, index: int, rows: Index, values: Sequence[NDArray[Any]]) -> None:
        """Write each array's ascending `rows`, which make up whole blocks."""

        def write_one(task: tuple[slice, tuple[StoredArray, NDArray[Any]]]) -> None:
            block, (array, own) = task
            array.write(own[block], index, slice(int(rows[block.start]), int(rows[block.stop - 1]) + 1), synced=False)

        pairs = zip(self.arrays.values(), values, strict=True)
        threads.each(write_one, list(itertools.product(blocks(rows.size, self.block), pairs)))

    def sync(self) -> None:
        """Wait until what this rank has written is on the disk."""
        for array in self.arrays.values():
            array.sync()


def _load(path: Path, name: str, index: int | None) -> tuple[StoredGroup, Real, Complex]:
    attributes, stored = read_header(path, "result"), StoredGroup(path, name)
    count = stored.frequency.size
    if index is not None and not -count <= index < count:
        raise InputError(f"{path} has no frequency of index {index}. Use 0 to {count - 1}.")
    if index is not None and (failure := stored_failures(attributes).get(index % count)):
        raise InputError(f"{path} holds no result at {format_frequency(stored.frequency[index])}: {failure}")
    chosen = list(range(count)) if index is None else [index % count]
    return stored, stored.frequency[chosen], np.stack([stored.read(each) for each in chosen], axis=1)


def load_far_field(path: Path, index: int | None = None) -> FarField:
    stored, frequency, values = _load(path, "far_field", index)
    return FarField(frequency, stored.axes["theta"], stored.axes["phi"], values[0], values[1])


def load_aperture(path: Path, index: int | None = None) -> Aperture:
    stored, frequency, values = _load(path, "aperture", index)
    return Aperture(frequency, stored.axes["x"], stored.axes["y"], stored.attributes["z"], values[0], values[1])

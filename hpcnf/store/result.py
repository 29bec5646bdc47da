"""The result of a run. docs/stored-data.md gives its layout."""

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

from hpcnf.durable import fresh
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
    """The layout of one group of a result, such as the far field.

    `axes` gives each axis's values and units. `arrays` gives each array's units; every array runs over frequency and
    the axes. Fields are complex, and the rest is real. Ranks write different rows of a group that is `shared`.
    """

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
    """Create an empty result with the groups in `parts`.

    Its chunks are small enough that `writers` ranks can share each frequency, and compute a chunk in one `batch`.
    """
    create_group(path, {"parts": [layout.name for layout in parts]})
    for layout in parts:
        group = path / layout.name
        create_group(group, layout.attributes | {"axes": list(layout.axes), "arrays": list(layout.arrays)})
        coordinates = {"frequency": (frequency, "Hz")} | layout.axes
        for name, (values, units) in coordinates.items():
            write_array(group / name, name, values, units)
        dimensions = {name: values.size for name, (values, _) in coordinates.items()}
        _, rows, *columns = dimensions.values()
        chunk_rows = block_length(rows, columns[0], writers, batch) if layout.shared else rows
        for name, units in layout.arrays.items():
            dtype = np.complex128 if units in ("V", "V/m") else np.float64
            create_array(group / name, dimensions, chunks=(1, chunk_rows, *columns), dtype=dtype, units=units)


def finish_result(path: Path, record: dict[str, Any]) -> None:
    """Store how the result was made, and make it readable."""
    for name in groups_of(path):
        update_group(path / name, {})
    versions = {name: metadata.version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
    made = {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": versions}
    update_group(path, record | made | header("result"))


def groups_of(path: Path) -> list[str]:
    return list(group_attributes(path)["parts"])


def locate(path: Path) -> Path:
    """The store that `path` means: itself, or the result in an output folder."""
    result = fresh(path) / RESULT_NAME
    return result if fresh(result).is_dir() or is_unfinished(result) else path


class StoredGroup:
    """One group of a result on disk, with its axes and its arrays. `block` is the number of rows in a chunk."""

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
        """Read the named arrays, by default the first two, at one frequency. They lie along the first axis."""
        chosen = names or list(self.arrays)[:2]
        frequency = slice(index, index + 1)
        return np.concatenate([self.arrays[name].read(frequency, rows) for name in chosen])

    def blank(self, index: int) -> None:
        """Write NaN throughout one frequency."""
        for array in self.arrays.values():
            for rows in blocks(array.shape[1], self.block):
                shape = rows.stop - rows.start, *array.shape[2:]
                array.write(array.blank(*shape), index, rows)

    def write(self, index: int, rows: Index, values: Sequence[NDArray[Any]]) -> None:
        """Write some rows of every array at one frequency. The `rows` ascend, and make up whole blocks."""

        def write_block(task: tuple[slice, StoredArray, NDArray[Any]]) -> None:
            block, array, array_values = task
            stored_rows = slice(int(rows[block.start]), int(rows[block.stop - 1]) + 1)
            array.write(array_values[block], index, stored_rows, synced=False)

        pairs = list(zip(self.arrays.values(), values, strict=True))
        tasks = [(block, *pair) for block in blocks(rows.size, self.block) for pair in pairs]
        threads.each(write_block, tasks)

    def sync(self) -> None:
        """Wait until what this rank has written is on the disk."""
        for array in self.arrays.values():
            array.sync()


def _load(path: Path, name: str, index: int | None) -> tuple[StoredGroup, Real, Complex]:
    """Read a group's two components at one frequency, or at all if `index` is None.

    Returns the group, the frequencies read, and the values (component, frequency, row, column).
    """
    attributes = read_header(path, "result")
    stored = StoredGroup(path, name)
    count = stored.frequency.size
    if index is None:
        chosen = list(range(count))
    else:
        if not -count <= index < count:
            raise InputError(f"{path} has no frequency of index {index}. Use 0 to {count - 1}.")
        if failure := stored_failures(attributes).get(index % count):
            raise InputError(f"{path} holds no result at {format_frequency(stored.frequency[index])}: {failure}")
        chosen = [index % count]
    values = np.stack([stored.read(each) for each in chosen], axis=1)
    return stored, stored.frequency[chosen], values


def load_far_field(path: Path, index: int | None = None) -> FarField:
    stored, frequency, values = _load(path, "far_field", index)
    return FarField(frequency, stored.axes["theta"], stored.axes["phi"], values[0], values[1])


def load_aperture(path: Path, index: int | None = None) -> Aperture:
    stored, frequency, values = _load(path, "aperture", index)
    return Aperture(frequency, stored.axes["x"], stored.axes["y"], stored.attributes["z"], values[0], values[1])

"""The result of a run. docs/stored-data.md gives its layout."""

import platform
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Aperture, FarField
from hpcnf.model.units import format_frequency
from hpcnf.store.arrays import StoredArray, create_array, create_group, group_attributes, update_group, write_array
from hpcnf.store.encoding import Encoding
from hpcnf.store.header import header, read_header, stored_failures
from hpcnf.store.journal import is_unfinished
from hpcnf.store.layout import FilePlan, GroupLayout

RESULT_NAME = "result.zarr"

_LIBRARIES = ("hpcnf", "numpy", "scipy", "numba", "pyfftw", "finufft", "ducc0", "zarr", "mpi4py")


def create_result(
    path: Path, frequency: Real, parts: Sequence[GroupLayout], files: FilePlan, encoding: Encoding
) -> None:
    """Create an empty result with the groups in `parts`. `ResultFiles` fills it."""
    create_group(path, {"parts": [layout.name for layout in parts], "files": files.stored()})
    for layout in parts:
        group = path / layout.name
        create_group(group, layout.attributes | {"axes": list(layout.axes), "arrays": list(layout.arrays)})
        coordinates = {"frequency": (frequency, "Hz")} | layout.axes
        for name, (values, units) in coordinates.items():
            write_array(group / name, name, values, units)
        dimensions = {name: values.size for name, (values, _) in coordinates.items()}
        _, _, *columns = dimensions.values()
        for name, units in layout.arrays.items():
            create_array(
                group / name,
                dimensions,
                chunks=(1, files.rows[layout.name].chunk, *columns),
                dtype=layout.dtype(name, encoding),
                units=units,
                shards=(*files.file_shape(layout.name, name), *columns),
                compression=encoding.compression,
            )


def finish_result(path: Path, record: dict[str, Any]) -> None:
    """Store how the result was made, and make it readable."""
    for name in groups_of(path):
        update_group(path / name, {})
    made = {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": _versions()}
    update_group(path, record | made | header("result"))


@cache
def _versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def groups_of(path: Path) -> list[str]:
    return list(group_attributes(path)["parts"])


def locate(path: Path) -> Path:
    """The store that `path` means: itself, or the result in an output folder."""
    result = fresh(path) / RESULT_NAME
    return result if fresh(result).is_dir() or is_unfinished(result) else path


class StoredGroup:
    """One group of a result on disk, with its axes and its arrays. `block` is the number of rows in a chunk.

    A frequency that failed has no chunks, and reads as NaN.
    """

    def __init__(self, path: Path, name: str) -> None:
        root = group_attributes(path)
        if name not in root["parts"]:
            raise InputError(f"{path} holds no {name}, only: {', '.join(root['parts'])}. Run a job with [{name}].")
        group = path / name
        self.attributes = group_attributes(group)
        self.frequency: Real = StoredArray(group / "frequency").read()
        self.axes: dict[str, Real] = {axis: StoredArray(group / axis).read() for axis in self.attributes["axes"]}
        shape = self.frequency.size, *(values.size for values in self.axes.values())
        self.arrays = {each: StoredArray(group / each).expect_shape(*shape) for each in self.attributes["arrays"]}
        self.block = next(iter(self.arrays.values())).chunks[1]
        self._failed = stored_failures(root)

    def read(self, index: int, *names: str, rows: slice = slice(None)) -> NDArray[Any]:
        """Read the named arrays, by default the first two, at one frequency. They lie along the first axis."""
        arrays = [self.arrays[name] for name in names or list(self.arrays)[:2]]
        if index in self._failed:
            return np.concatenate([array.blank(index, rows) for array in arrays])
        return np.concatenate([array.read(slice(index, index + 1), rows) for array in arrays])

    def verify(self, index: int) -> None:
        """Read every chunk of a frequency, and raise `Damaged` if one is missing or fails its checksum."""
        if index not in self._failed:
            for array in self.arrays.values():
                array.verify(index)


class FinishedResult:
    """All groups of the published result at `path`."""

    def __init__(self, path: Path) -> None:
        self.groups = {name: StoredGroup(path, name) for name in groups_of(path)}

    def verify(self, index: int) -> None:
        for group in self.groups.values():
            group.verify(index)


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
    doubtful = None
    if "doubtful" in stored.arrays:
        indices = range(stored.frequency.size) if index is None else [index % stored.frequency.size]
        doubtful = np.concatenate([stored.read(each, "doubtful") for each in indices]) != 0
    return FarField(frequency, stored.axes["theta"], stored.axes["phi"], values[0], values[1], doubtful)


def load_aperture(path: Path, index: int | None = None) -> Aperture:
    stored, frequency, values = _load(path, "aperture", index)
    return Aperture(frequency, stored.axes["x"], stored.axes["y"], stored.attributes["z"], values[0], values[1])

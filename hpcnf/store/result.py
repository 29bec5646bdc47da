"""The result of a run. docs/stored-data.md gives its layout."""

import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.fields import Aperture, FarField, Plane
from hpcnf.parallel.partition import block_length, blocks
from hpcnf.store.arrays import StoredArray, create_array, create_group, group_attributes, update_group, write_vector
from hpcnf.store.header import header, read_header

Part: TypeAlias = Literal["far_field", "aperture"]

RESULT_NAME = "result.zarr"

_COMPONENTS: dict[Part, tuple[str, str]] = {"far_field": ("e_theta", "e_phi"), "aperture": ("e_x", "e_y")}
AXES: dict[Part, tuple[str, str]] = {"far_field": ("theta", "phi"), "aperture": ("y", "x")}
_UNITS = {
    "far_field": "V",
    "aperture": "V/m",
    "frequency": "Hz",
    "theta": "degree",
    "phi": "degree",
    "x": "m",
    "y": "m",
}
_LIBRARIES = ("hpcnf", "numpy", "scipy", "numba", "pyfftw", "finufft", "zarr", "mpi4py")


def create_result(
    path: Path, frequency: Real, angles: tuple[Real, Real] | None, plane: Plane | None, writers: int
) -> None:
    """Lay out a result, in chunks that `writers` ranks can share at each frequency."""
    create_group(path, {"parts": ["far_field"] * bool(angles) + ["aperture"] * bool(plane)})
    if angles is not None:
        _create_part(path, "far_field", frequency, angles, writers, {})
    if plane is not None:
        _create_part(path, "aperture", frequency, (plane.y, plane.x), writers, {"z": plane.z})


def _create_part(
    path: Path, part: Part, frequency: Real, axes: tuple[Real, Real], writers: int, attributes: dict[str, Any]
) -> None:
    create_group(path / part, attributes)
    coordinates = dict(zip(("frequency", *AXES[part]), (frequency, *axes), strict=True))
    for name, values in coordinates.items():
        write_vector(path / part / name, name, values, _UNITS[name])
    dimensions = {name: values.size for name, values in coordinates.items()}
    chunks = (1, block_length(axes[0].size, axes[1].size, writers), axes[1].size)
    for component in _COMPONENTS[part]:
        create_array(path / part / component, dimensions, chunks, np.complex128, _UNITS[part])


def finish_result(path: Path, record: dict[str, Any]) -> None:
    """Store how the result was made, and make it readable."""
    for part in parts_of(path):
        update_group(path / part, {})
    versions = {name: metadata.version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
    made = {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": versions}
    update_group(path, record | made | header("result"))


def parts_of(path: Path) -> list[Part]:
    return list(group_attributes(path)["parts"])


def locate(path: Path) -> Path:
    """The store that `path` means: itself, or the result in an output folder."""
    return path / RESULT_NAME if (path / RESULT_NAME).is_dir() else path


class StoredField:
    """The far field or the aperture of a result: two components over frequency, rows and columns."""

    def __init__(self, path: Path, part: Part, writable: bool = False) -> None:
        if part not in parts_of(path):
            raise InputError(f"{path} holds no {part.replace('_', ' ')}. A job with the table [{part}] makes one.")
        self.frequency, self.rows, self.columns = (
            StoredArray(path / part / name).read() for name in ("frequency", *AXES[part])
        )
        shape = self.frequency.size, self.rows.size, self.columns.size
        self._arrays = [StoredArray(path / part / name, writable).expect_shape(*shape) for name in _COMPONENTS[part]]
        self.block = self._arrays[0].chunks[1]

    def read(self, index: int, rows: slice = slice(None)) -> Complex:
        """Both components at one frequency, shape (2, row, column)."""
        return np.concatenate([array.read(slice(index, index + 1), rows) for array in self._arrays])

    def write(self, index: int, rows: Index, field: Complex) -> None:
        """Write `field` (2, row, column), whose ascending `rows` make up whole blocks."""
        for block in blocks(rows.size, self.block):
            stored = slice(int(rows[block.start]), int(rows[block.stop - 1]) + 1)
            for array, values in zip(self._arrays, field[:, block], strict=True):
                array.write(values, index, stored)


def open_field(path: Path, part: Part) -> StoredField:
    read_header(path, "result")
    return StoredField(path, part)


def check_complete(path: Path) -> None:
    """Refuse a result that has lost a chunk."""
    for part in parts_of(path):
        for name in _COMPONENTS[part]:
            StoredArray(path / part / name).digest()


def aperture_height(path: Path) -> float:
    return float(group_attributes(path / "aperture")["z"])


def _load(path: Path, part: Part, index: int | None) -> tuple[StoredField, Real, Complex]:
    stored = open_field(path, part)
    count = stored.frequency.size
    if index is not None and not -count <= index < count:
        raise InputError(f"{path} has no frequency of index {index}. Use 0 to {count - 1}.")
    chosen = list(range(count)) if index is None else [index % count]
    return stored, stored.frequency[chosen], np.stack([stored.read(each) for each in chosen], axis=1)


def load_far_field(path: Path, index: int | None = None) -> FarField:
    stored, frequency, field = _load(path, "far_field", index)
    return FarField(frequency, stored.rows, stored.columns, field[0], field[1])


def load_aperture(path: Path, index: int | None = None) -> Aperture:
    stored, frequency, field = _load(path, "aperture", index)
    return Aperture(frequency, stored.columns, stored.rows, aperture_height(path), field[0], field[1])

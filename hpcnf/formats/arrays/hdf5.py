"""HDF5 files, which include MATLAB's from version 7.3."""

import errno
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf import __version__
from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.reading import Reading
from hpcnf.formats.writing import Export
from hpcnf.model.workspace import Workspace

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A compound type with one of these pairs of fields is a complex number.
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_CHUNK_COPIES = 3  # A chunk as it is stored, and the buffer that grows as it is unpacked.
_DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError)


def is_hdf5(start: bytes) -> bool:
    return _SIGNATURE in start


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is not a whole HDF5 file ({error}). Save or copy it again.")


def _stated_unit(dataset: Any) -> str:
    unit = dataset.attrs.get("units", dataset.attrs.get("unit", ""))
    if isinstance(unit, bytes):
        return unit.decode(errors="replace")
    return unit if isinstance(unit, str) else ""


def _open(path: Path) -> Any:
    """Open a file to read it. HDF5 locks it first, which some network file systems cannot do."""
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        if error.errno == errno.EAGAIN:
            raise InputError(f"{path} is being written by another program. Wait until that has closed it.") from None
        return h5py.File(path, "r", locking=False)


@dataclass(frozen=True)
class _Dataset:
    """The `Fetch` of the dataset `key`. If its type is a compound of a real and an imaginary part, it has `parts`.

    `unpacking_bytes` is the memory that HDF5 takes to read any part of a chunk.
    """

    path: Path
    key: str
    parts: tuple[str, ...]
    unpacking_bytes: int
    workspace: Workspace

    def __call__(self, where: tuple[slice, ...]) -> np.ndarray:
        self.workspace.require(self.unpacking_bytes, f"{self.path}: unpacking a chunk of '{self.key}'")
        try:  # The file is opened each time, so that any number of files can be merged.
            with _open(self.path) as file:
                values = np.asarray(file[self.key][where])
        except OSError as error:
            raise InputError(f"{self.path}: '{self.key}' is damaged ({error}). Save or copy the file again.") from None
        if self.parts:
            return values[self.parts[0]] + 1j * values[self.parts[1]]
        return values


def _stored_array(path: Path, key: str, dataset: Any, from_matlab: bool, reading: Reading) -> StoredArray:
    fields = dataset.dtype.names or ()
    is_compound_complex = tuple(name.lower() for name in fields) in _COMPLEX_FIELDS
    is_packed = dataset.id.get_create_plist().get_nfilters() > 0
    packed_chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize if is_packed else 0
    parts = fields if is_compound_complex else ()
    return StoredArray(
        name=f"{path}, '{key}'",
        layout=dataset.shape,
        dtype=np.dtype(np.complex128) if is_compound_complex else dataset.dtype,
        fetch=_Dataset(path, key, parts, _CHUNK_COPIES * packed_chunk_bytes, reading.workspace),
        workspace=reading.workspace,
        in_place=True,
        flipped=from_matlab,
        chunks=dataset.chunks,
        unit=_stated_unit(dataset),
    )


def _is_array(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and item.shape is not None and item.attrs.get("MATLAB_class") != b"char"


def arrays_in(path: Path, reading: Reading) -> dict[str, StoredArray]:
    """List a file's datasets by their paths. Their values are read only when they are asked for."""
    with path.open("rb") as start:
        from_matlab = start.read(6) == b"MATLAB"
    try:
        with _open(path) as file:
            keys = list(file)
            file.visit(keys.append)
            # MATLAB keeps its own records in groups such as "#refs#".
            items = {key: file.get(key) for key in keys if not key.startswith("#")}
            return {
                key: _stored_array(path, key, item, from_matlab, reading)
                for key, item in items.items()
                if _is_array(item)
            }
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def attributes_of(path: Path, key: str) -> dict[str, Any]:
    """Read the attributes of a group or a dataset."""
    try:
        with _open(path) as file:
            return dict(file[key].attrs)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def write(path: Path, export: Export) -> None:
    """Write each component as a dataset (frequency, theta, phi) in volts, with the axes as its dimension scales."""
    import h5py

    far = export.far
    with h5py.File(path, "w", locking=False) as file:  # Nothing reads it until it is whole.
        file.attrs.update(
            content="far field: the limit of r exp(jkr) E, with time dependence exp(+jwt)", hpcnf_version=__version__
        )
        axes = {"frequency": (far.frequency, "Hz"), "theta": (far.theta, "degree"), "phi": (far.phi, "degree")}
        for name, (values, units) in axes.items():
            file[name] = values
            file[name].attrs["units"] = units
            file[name].make_scale(name)
        shape = far.frequency.size, far.theta.size, far.phi.size
        pair = [file.create_dataset(f"e_{name}", shape, np.complex128) for name in export.basis]
        for array in pair:
            array.attrs["units"] = "V"
            for dimension, name in zip(array.dims, axes, strict=True):
                dimension.attach_scale(file[name])
        for index in range(far.frequency.size):
            pair[0][index], pair[1][index] = export.in_basis(far.read(index))

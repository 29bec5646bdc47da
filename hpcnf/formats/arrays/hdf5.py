"""HDF5 files, which include MATLAB's from version 7.3."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcnf import __version__
from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.reading import Reading
from hpcnf.formats.writing import Export

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))


def is_hdf5(start: bytes) -> bool:
    return _SIGNATURE in start


def _stored(path: Path, key: str, item: Any, matlab: bool, reading: Reading) -> StoredArray:
    import h5py

    fields = list(item.dtype.names or ())
    paired = tuple(name.lower() for name in fields) in _PARTS

    def fetch(where: tuple[slice, ...]) -> np.ndarray:
        try:  # Opened each time, so that any number of files can be merged.
            with h5py.File(path, "r") as file:
                values = np.asarray(file[key][where])
        except OSError as error:
            raise InputError(f"{path}: '{key}' is damaged ({error}). Save or copy the file again.") from None
        return values[fields[0]] + 1j * values[fields[1]] if paired else values

    unit = item.attrs.get("units", item.attrs.get("unit", ""))
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
    dtype = np.dtype(np.complex128) if paired else item.dtype
    stated = unit if isinstance(unit, str) else ""
    return StoredArray(f"{path}, '{key}'", item.shape, dtype, fetch, reading.scratch, matlab, item.chunks, stated)


def arrays_in(path: Path, reading: Reading) -> dict[str, StoredArray]:
    import h5py

    with path.open("rb") as start:
        matlab = start.read(6) == b"MATLAB"
    try:
        with h5py.File(path, "r") as file:
            keys = list(file)
            file.visit(keys.append)
            items = {key: file.get(key) for key in keys if not key.startswith("#")}
            return {
                key: _stored(path, key, item, matlab, reading)
                for key, item in items.items()
                if isinstance(item, h5py.Dataset)
                and item.shape is not None
                and item.attrs.get("MATLAB_class") != b"char"
            }
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a whole HDF5 file ({error}). Save or copy it again.") from None


def write(path: Path, export: Export) -> None:
    import h5py

    far = export.far
    with h5py.File(path, "w") as file:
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

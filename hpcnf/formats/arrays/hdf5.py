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
# A compound type with one of these pairs of fields is a complex number.
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


def is_hdf5(start: bytes) -> bool:
    return _SIGNATURE in start


def _stated_unit(dataset: Any) -> str:
    unit = dataset.attrs.get("units", dataset.attrs.get("unit", ""))
    if isinstance(unit, bytes):
        return unit.decode(errors="replace")
    return unit if isinstance(unit, str) else ""


def _stored_array(path: Path, key: str, dataset: Any, from_matlab: bool, reading: Reading) -> StoredArray:
    import h5py

    fields = list(dataset.dtype.names or ())
    is_compound_complex = tuple(name.lower() for name in fields) in _COMPLEX_FIELDS

    def fetch(where: tuple[slice, ...]) -> np.ndarray:
        try:  # The file is opened each time, so that any number of files can be merged.
            with h5py.File(path, "r") as file:
                values = np.asarray(file[key][where])
        except OSError as error:
            raise InputError(f"{path}: '{key}' is damaged ({error}). Save or copy the file again.") from None
        if is_compound_complex:
            return values[fields[0]] + 1j * values[fields[1]]
        return values

    return StoredArray(
        name=f"{path}, '{key}'",
        layout=dataset.shape,
        dtype=np.dtype(np.complex128) if is_compound_complex else dataset.dtype,
        fetch=fetch,
        scratch=reading.scratch,
        flipped=from_matlab,
        chunks=dataset.chunks,
        unit=_stated_unit(dataset),
    )


def _is_array(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and item.shape is not None and item.attrs.get("MATLAB_class") != b"char"


def arrays_in(path: Path, reading: Reading) -> dict[str, StoredArray]:
    """List a file's datasets by their paths. Their values are read only when they are asked for."""
    import h5py

    with path.open("rb") as start:
        from_matlab = start.read(6) == b"MATLAB"
    try:
        with h5py.File(path, "r") as file:
            keys = list(file)
            file.visit(keys.append)
            # MATLAB keeps its own records in groups such as "#refs#".
            items = {key: file.get(key) for key in keys if not key.startswith("#")}
            return {
                key: _stored_array(path, key, item, from_matlab, reading)
                for key, item in items.items()
                if _is_array(item)
            }
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a whole HDF5 file ({error}). Save or copy it again.") from None


def write(path: Path, export: Export) -> None:
    """Write each component as a dataset (frequency, theta, phi) in volts, with the axes as its dimension scales."""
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

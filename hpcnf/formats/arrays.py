"""Scans given as named arrays: in memory, in `.npz` files or in HDF5 files."""

import zipfile
import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.listing import Listing
from hpcnf.model.arrays import Complex, Real

_NAMES = ("frequency", "field", "position", "rho", "phi", "z", "theta")
_LAYOUT = "frequency (F,), field (F, 2, N) and position (N, 3)"


def read_npz(path: Path, keep_open: ExitStack) -> Listing:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = {name: np.asarray(stored[name]) if name in _NAMES else None for name in stored}
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            raise InputError(
                f"{path} holds pickled objects, which are never read. Save plain numeric arrays."
            ) from None
        raise InputError(f"{path} is not a whole .npz file ({error}). Save or copy it again.") from None
    return from_arrays(str(path), "NumPy .npz", arrays)


def read_hdf5(path: Path, keep_open: ExitStack) -> Listing:
    """The field stays in the file, and is read one frequency at a time."""
    import h5py

    try:
        file = keep_open.enter_context(h5py.File(path, "r"))
        arrays = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return from_arrays(str(path), "HDF5", arrays)
    except OSError as error:
        raise InputError(f"{path} is not a whole HDF5 file ({error}). Save or copy it again.") from None


def from_arrays(name: str, format: str, arrays: Mapping[str, Any]) -> Listing:
    if "position" not in arrays and "theta" in arrays:
        raise InputError(f"{name} is a spherical scan. This release transforms planar and plane-polar scans only.")
    needed = ["field", *(["rho", "phi"] if "rho" in arrays and "position" not in arrays else ["position"])]
    if missing := [array for array in needed if array not in arrays]:
        raise InputError(f"{name} has no array '{missing[0]}'; it has: {', '.join(arrays) or 'none'}. Save {_LAYOUT}.")

    position, azimuth = _positions(name, arrays)
    frequency = np.atleast_1d(_real(name, arrays, "frequency")) if "frequency" in arrays else None
    if frequency is not None and (frequency.ndim != 1 or frequency.size == 0 or frequency.min() <= 0):
        raise InputError(f"{name}: 'frequency' must be a list, shape (F,), of values in Hz above zero.")

    field = arrays["field"]
    count = frequency.size if frequency is not None else (field.shape or (1,))[0]
    if field.shape not in [(count, 2, len(position)), (count, 1, len(position)), (count, len(position))]:
        raise InputError(
            f"{name}: 'field' has shape {field.shape}, but {count} frequencies and {len(position)} positions need "
            f"({count}, 2, {len(position)}), or ({count}, 1, {len(position)}) for one component. Reshape it."
        )
    if field.dtype.kind != "c":
        raise InputError(
            f"{name}: 'field' has type {field.dtype}, and so no phase. Save complex values: amplitude × exp(j·phase)."
        )

    def read(index: int) -> Complex:
        try:
            return np.asarray(field[index], dtype=np.complex128).reshape(-1, len(position))
        except OSError as error:
            raise InputError(f"{name}: field[{index}] is damaged ({error}). Save or copy the file again.") from None

    both = len(field.shape) == 3 and field.shape[1] == 2
    frequency = np.full(count, np.nan) if frequency is None else frequency
    return Listing(name, format, frequency, position, read, (0, 1) if both else None, azimuth=azimuth)


def _positions(name: str, arrays: Mapping[str, Any]) -> tuple[Real, Real | None]:
    if "position" in arrays:
        position = _real(name, arrays, "position")
        if position.ndim != 2 or position.shape[1] not in (2, 3):
            raise InputError(f"{name}: 'position' has shape {position.shape}. Save it as (N, 3): x, y and z in metres.")
        return np.pad(position, ((0, 0), (0, 3 - position.shape[1])), constant_values=np.nan), None
    rho, phi = _real(name, arrays, "rho"), _real(name, arrays, "phi")
    z = _real(name, arrays, "z") if "z" in arrays else np.array(np.nan)
    if rho.ndim != 1 or phi.shape != rho.shape or z.shape not in ((), (1,), rho.shape):
        raise InputError(
            f"{name}: 'rho', 'phi' and 'z' have shapes {rho.shape}, {phi.shape} and {z.shape}. "
            "Save each as (N,); z may be one value."
        )
    angle = np.radians(phi)
    return np.stack(np.broadcast_arrays(rho * np.cos(angle), rho * np.sin(angle), z), axis=1), phi


def _real(name: str, arrays: Mapping[str, Any], array: str) -> Real:
    values = np.asarray(arrays[array])
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name}: '{array}' has type {values.dtype}. Save real numbers, in SI units.")
    if not np.isfinite(values).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(values)))[0]))
        raise InputError(f"{name}: {array}[{place}] is NaN or infinite. Correct that value.")
    return values.astype(np.float64)

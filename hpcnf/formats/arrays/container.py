"""Reading a scan or a far field from any kind of file that holds arrays by name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.mvg_layout import has_mvg_layout, mvg_samples
from hpcnf.formats.arrays.named_arrays import NamedArrays, last_name
from hpcnf.formats.arrays.own_layout import from_arrays, has_own_layout
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.far_field_file import BASES, FarFieldFile, far_file
from hpcnf.formats.reading import Reading, comma_separated
from hpcnf.model.near_field_file import NearFieldFile

_EXPORTED_AXES = ("frequency", "theta", "phi")


@dataclass(frozen=True)
class Container:
    """A kind of file that holds arrays by name. They may be laid out as hpcnf's, as MVG's, or in any other way."""

    format: str
    arrays_in: Callable[[Path, Reading], dict[str, StoredArray]]

    def read_near(self, path: Path, reading: Reading) -> NearFieldFile:
        name = str(path)
        hints = reading.hints
        arrays = self.arrays_in(path, reading)
        if has_own_layout(arrays) and not (hints.variables or hints.grid or hints.axes):
            if hints.units:
                raise InputError(
                    f"{name} has hpcnf's own arrays, which are in SI units and degrees. Leave out --units."
                )
            arrays_or_vectors = {key: _restore_vector(key, array) for key, array in arrays.items()}
            return from_arrays(name, self.format, arrays_or_vectors)
        by_last_name = {last_name(key): array for key, array in arrays.items()}
        if has_mvg_layout(by_last_name) and not hints.variables:
            return mvg_samples(name, self.format, by_last_name, reading).near_file()
        axes = comma_separated(hints.axes.lower())
        return NamedArrays(name, arrays, reading).samples(self.format, axes).near_file()

    def read_far(self, path: Path, reading: Reading) -> FarFieldFile:
        arrays = self.arrays_in(path, reading)
        axes = comma_separated(reading.hints.axes.lower())
        if not axes and _has_exported_layout(arrays):
            axes = list(_EXPORTED_AXES)
        return far_file(NamedArrays(str(path), arrays, reading).samples(self.format, axes))


def _restore_vector(key: str, array: StoredArray) -> Any:
    """Flatten a matrix of one row or column, which is how MATLAB holds a vector."""
    is_vector = array.flipped and len(array.shape) == 2 and 1 in array.shape
    if is_vector and not key.endswith(("field", "position")):
        return np.asarray(array).ravel()
    return array


def _has_exported_layout(arrays: Mapping[str, StoredArray]) -> bool:
    """Tell whether the arrays are named and shaped as `hpcnf export` writes them."""
    if not all(axis in arrays for axis in _EXPORTED_AXES):
        return False
    shape = tuple(math.prod(arrays[axis].shape) for axis in _EXPORTED_AXES)
    field_names = [f"e_{basis[0]}" for basis in BASES]
    return any(name in arrays and arrays[name].shape == shape for name in field_names)

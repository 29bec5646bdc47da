"""Reading a scan or a far field from any kind of file that holds arrays by name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays import openems
from hpcnf.formats.arrays.mvg_layout import MVG_NAMES, has_mvg_layout, mvg_samples
from hpcnf.formats.arrays.named_arrays import NamedArrays
from hpcnf.formats.arrays.own_layout import OWN_NAMES, from_arrays, has_own_layout
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.arrays.variables import last_name, passed_over
from hpcnf.formats.far_field_file import BASES, FarFieldFile, far_file
from hpcnf.formats.reading import Hints, Reading, comma_separated
from hpcnf.formats.text.titles import parse_title
from hpcnf.model.near_field_file import NearFieldFile

_EXPORTED_AXES = ("frequency", "theta", "phi")


@dataclass(frozen=True)
class Container:
    """A kind of file that holds arrays by name. They may be laid out as hpcnf's, as MVG's or openEMS's, or
    in any other way.
    """

    format: str
    arrays_in: Callable[[Path, Reading], dict[str, StoredArray]]

    def read_near(self, path: Path, reading: Reading) -> NearFieldFile:
        name = str(path)
        hints = reading.hints
        arrays = self.arrays_in(path, reading)
        if openems.is_openems(arrays):
            return openems.near_samples(path, arrays, reading).near_file()
        by_last_name = {last_name(key): array for key, array in arrays.items()}
        if has_own_layout(arrays) and not (hints.variables or hints.grid or hints.axes):
            if hints.units:
                raise InputError(
                    f"{name} has hpcnf's own arrays, which are in SI units and degrees. Leave out --units, or else "
                    "name the arrays with --variables."
                )
            arrays_or_vectors = {key: _restore_vector(key, array) for key, array in arrays.items()}
            file = from_arrays(name, self.format, arrays_or_vectors)
            return replace(file, notes=file.notes + passed_over(arrays, OWN_NAMES, file.size))
        if has_mvg_layout(by_last_name) and not hints.variables:
            file = mvg_samples(name, self.format, by_last_name, reading).near_file()
            return replace(file, notes=file.notes + passed_over(by_last_name, MVG_NAMES, file.size))
        named = NamedArrays(name, arrays, reading, is_far_field=False)
        return named.samples(self.format, _axis_labels(hints)).near_file()

    def read_far(self, path: Path, reading: Reading) -> FarFieldFile:
        arrays = self.arrays_in(path, reading)
        if openems.is_openems(arrays):
            return far_file(openems.far_samples(path, arrays, reading))
        axes = _axis_labels(reading.hints)
        if not axes and _has_exported_layout(arrays):
            axes = list(_EXPORTED_AXES)
        samples = NamedArrays(str(path), arrays, reading, is_far_field=True).samples(self.format, axes)
        return far_file(samples, angles=reading.hints.angles)


def _axis_labels(hints: Hints) -> list[str]:
    """Return the items of `--axes`, with short names such as f and th in full."""
    labels = []
    for item in comma_separated(hints.axes.lower()):
        column = parse_title("phi" if item == "ph" else item)
        labels.append(column.name if column and not column.part else item)
    return labels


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

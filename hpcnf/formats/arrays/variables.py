"""Scans and far fields in files of arrays, whose variables have any names and axes."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError, suggestion
from hpcnf.formats.arrays.own_layout import LAYOUT, from_arrays, has_own_layout
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.far_field_file import BASES, FarFieldFile, far_file
from hpcnf.formats.quantities import Units, as_complex, components_of
from hpcnf.formats.reading import Reading, check_sizes, comma_separated
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.spool import Records
from hpcnf.formats.text.titles import Column, parse_title
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.near_field_file import NearFieldFile

_OTHER_AXES = ("frequency", "component")
_PAIRS = (("x", "y"), ("theta", "phi"), ("azimuth", "elevation"))


@dataclass(frozen=True)
class Container:
    """A kind of file that holds arrays by name."""

    format: str
    arrays_in: Callable[[Path, Reading], dict[str, StoredArray]]

    def read_near(self, path: Path, reading: Reading) -> NearFieldFile:
        name, arrays, hints = str(path), self.arrays_in(path, reading), reading.hints
        if has_own_layout(arrays) and not (hints.variables or hints.grid or hints.axes):
            if hints.units:
                raise InputError(
                    f"{name} has hpcnf's own arrays, which are in SI units and degrees. Leave out --units."
                )
            return from_arrays(name, self.format, {key: _plain(key, array) for key, array in arrays.items()})
        leaves = {_leaf(key): array for key, array in arrays.items()}
        if {"dataCoords", "dataMeas"} <= set(leaves) and not hints.variables:
            return _vector_samples(name, self.format, leaves, reading).near_file()
        return _Named(name, arrays, reading).samples(self.format, comma_separated(hints.axes.lower())).near_file()

    def read_far(self, path: Path, reading: Reading) -> FarFieldFile:
        arrays, axes = self.arrays_in(path, reading), comma_separated(reading.hints.axes.lower())
        own = ["frequency", "theta", "phi"]
        shape = tuple(math.prod(arrays[name].shape) for name in own if name in arrays)
        if len(shape) == 3 and any(
            f"e_{first}" in arrays and arrays[f"e_{first}"].shape == shape for first, _ in BASES
        ):
            axes = axes or own
        return far_file(_Named(str(path), arrays, reading).samples(self.format, axes))


def _leaf(key: str) -> str:
    return re.split(r"[./]", key)[-1]


def _plain(key: str, array: StoredArray) -> Any:
    """MATLAB has no vectors, only matrices of one row or column."""
    vector = array.flipped and len(array.shape) == 2 and 1 in array.shape
    return np.asarray(array).ravel() if vector and not key.endswith(("field", "position")) else array


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _real(array: StoredArray) -> Real:
    if array.dtype.kind not in "fiu" or not np.isfinite(values := np.array(array, dtype=np.float64)).all():
        raise InputError(f"{array.name} must hold finite real numbers. Correct it, or name another with --variables.")
    return values


def _vector_samples(name: str, format: str, arrays: Mapping[str, StoredArray], reading: Reading) -> FileSamples:
    """MVG's: a row of `dataCoords` is the number of components, a position, each one's unit vector, and a weight."""
    places, values = _real(arrays["dataCoords"]), _real(arrays["dataMeas"])
    if places.ndim != 2 or places.shape[1] != 11 or values.shape != (len(places), 4) or not len(places):
        raise InputError(
            f"{name}: dataCoords and dataMeas have shapes {places.shape} and {values.shape}. Two polarisations need "
            "(N, 11) and (N, 4)."
        )
    vector = np.einsum("nc,ncx->xn", values[:, ::2] + 1j * values[:, 1::2], places[:, 4:10].reshape(-1, 2, 3))
    frequency = _real(arrays["freq"]).ravel() if "freq" in arrays else np.array([math.nan])
    if frequency.size != 1 or frequency[0] <= 0:
        raise InputError(f"{name}: 'freq' must be one value in Hz, above zero. Correct it.")
    coordinates = dict(zip("xyz", places[:, 1:4].T, strict=True))
    kept = Records(reading.scratch)
    kept.put(0, vector)
    return FileSamples(
        name, format, coordinates, ("x", "y", "z"), frequency, kept.get, lambda sample: f"row {sample + 1}"
    )


def _column(title: str, key: str, array: StoredArray) -> Column | None:
    column = parse_title(title)
    if column and not column.part and column.name in ("x", "y") and array.dtype.kind == "c":
        column = replace(column, part="complex")
    if column and array.unit and not column.unit:
        stated = parse_title(f"{title} [{array.unit}]")
        if not column.part and (stated is None or stated.part):
            raise InputError(f"{array.name} is in '{array.unit}', which is not known. Give its unit in --variables.")
        column = stated or column
    return column and replace(column, title=key)


class _Named:
    """The variables that `--variables` names, and then those whose own names are understood."""

    def __init__(self, name: str, arrays: Mapping[str, StoredArray], reading: Reading) -> None:
        self._name, self._reading = name, reading
        self._arrays = {
            key: array for key, array in arrays.items() if array.dtype.kind in "fiuc" and 0 not in array.shape
        }
        columns = list(self._given())
        named, taken = {bool(each.part) or each.name for each in columns}, {each.title for each in columns}
        for key, array in self._arrays.items():
            column = None if key in taken else _column(_leaf(key), key, array)
            if column and (bool(column.part) or column.name) not in named | set(reading.hints.grid_axes()):
                columns.append(column)
        self._axes: dict[str, Column] = {}
        for column in columns:
            if not column.part and column.title and self._axes.setdefault(column.name, column) is not column:
                raise InputError(
                    f"{name}: '{self._axes[column.name].title}' and '{column.title}' both give {column.name}. Choose "
                    "one with --variables."
                )
        fields = [each for each in columns if each.part and each.title]
        if not fields:
            held = ", ".join(f"{key} {array.shape}" for key, array in list(self._arrays.items())[:20]) or "none"
            raise InputError(
                f"{name} has no array 'field', nor another that is named like one; it has: {held}. Name them as in "
                f"--variables 'ex=Ex1,x[mm]=X,y[mm]=Y', or save {LAYOUT}."
            )
        usable = [each for each in fields if (each.part == "complex") == (self._arrays[each.title].dtype.kind == "c")]
        self._components = components_of(name, usable, "--variables")

    def _given(self) -> Iterator[Column]:
        for item in comma_separated(self._reading.hints.variables):
            title, equals, key = (part.strip() for part in item.rpartition("="))
            if key and equals and key not in self._arrays:
                raise InputError(f"--variables: {self._name} has no '{key}'. {suggestion(key, self._arrays)}")
            if not equals or not (column := _column(title, key, self._arrays[key]) if key else parse_title(title)):
                raise InputError(
                    f"--variables: '{item}' is not understood. Write MEANING=NAME, as in x[mm]=X or ex=E1."
                )
            yield replace(column, title=key)

    def _labellings(self, shape: tuple[int, ...], given: Mapping[str, Real | float], count: int) -> list[list[str]]:
        """The ways to name the field's axes that agree with the sizes of the coordinates. `count` is that of the
        frequencies, if it is known."""
        sizes = {name: _squeezed(np.shape(values)) for name, values in given.items()}
        lines = [name for name in given if len(sizes[name]) == 1 or isinstance(given[name], float)]
        meshes = {size for size in sizes.values() if size}
        stated = list(self._reading.hints.grid_axes())
        orders = [stated] if stated else [list(order) for order in permutations(lines)] * (len(lines) <= 2)
        if len(meshes) == 1 and len(lines) != 1 and not stated:
            orders.append(["sample"] * len(min(meshes)))
        wanted: dict[str, tuple[int, ...]] = sizes | {"frequency": (count,) * bool(count), "component": (2,)}
        found = []
        for order in orders:
            spare = len(shape) - len(order)
            for others in permutations(_OTHER_AXES[: 1 + ("" in self._components)], spare) if spare >= 0 else ():
                for before in range(spare + 1):
                    labels = [*others[:before], *order, *others[before:]]
                    fits = all(
                        wanted.get(label, ()) in ((), (size,)) for label, size in zip(labels, shape, strict=True)
                    )
                    mesh = "sample" not in order or shape[before : before + len(order)] == min(meshes)
                    whole = "sample" in order or all(name in order for name, size in sizes.items() if size)
                    if fits and mesh and whole and (count <= 1 or "frequency" in labels):
                        found.append(labels)
        return found

    def _labels(self, field: StoredArray, given: Mapping[str, Real | float], count: int, axes: list[str]) -> list[str]:
        shape = _squeezed(field.shape)
        found = self._labellings(shape, given, count)
        if len(axes) == len(field.shape):
            axes = [axis for axis, size in zip(axes, field.shape, strict=True) if size != 1]
        if axes:
            found = [labels for labels in found if labels == axes]
        elif not count and (likely := self._labellings(shape, given, self._reading.frequencies or 1)):
            found = likely
        if len(found) > 1:
            raise InputError(
                f"{field.name} has the shape {field.shape}, which leaves the order of its axes open. Give "
                + " or ".join(f"--axes {','.join(labels)}" for labels in found[:4])
                + "."
            )
        if not found:
            sizes = [f"{name} {np.shape(values) or ''}".strip() for name, values in given.items()]
            raise InputError(
                f"{field.name} has the shape {field.shape}, which does not go with {', '.join(sizes)}"
                f"{f', {count} frequencies' * (count > 1)}{' and --axes' * bool(axes)}. Check --variables and --grid."
            )
        return found[0]

    def samples(self, format: str, axes: list[str]) -> FileSamples:
        units, arrays, hints = Units(self._name, self._reading.hints), self._arrays, self._reading.hints
        swept = self._axes.get("frequency")
        columns = [column for column in self._axes.values() if column is not swept]
        given: dict[str, Real | float] = {}
        given |= units.coordinates(columns, [_real(arrays[column.title]) for column in columns])
        given |= hints.grid_axes()
        if len(given) < 2:
            raise InputError(
                f"{self._name} does not say where its samples are. Name the coordinates with --variables, or give them "
                "in the order of the field's axes, as in --grid y=10mm --grid x=10mm."
            )
        stated = units.frequencies(swept, _real(arrays[swept.title]).ravel()) if swept else np.empty(0)
        parts = [column for each in self._components.values() for column in each]
        field = arrays[parts[0].title]
        if other := next((each for each in parts if arrays[each.title].shape != field.shape), None):
            raise InputError(f"{field.name} and '{other.title}' differ in shape. Choose a pair with --variables.")
        labels, shape = self._labels(field, given, stated.size, axes), _squeezed(field.shape)
        sizes = dict(zip(labels, shape, strict=True))
        spatial = [(label, size) for label, size in zip(labels, shape, strict=True) if label not in _OTHER_AXES]
        grid = tuple(size for _, size in spatial)
        check_sizes(self._name, math.prod(grid), sizes.get("frequency", 1))
        coordinates = {name: _spread(name, values, spatial) for name, values in given.items()}
        frequency = stated if swept else np.full(sizes.get("frequency", 1), parts[0].frequency or math.nan)
        kept = [axis for axis, size in enumerate(field.shape) if size != 1]
        rest = [label for label in labels if label != "frequency"]

        def frame(column: Column, index: int) -> NDArray[Any]:
            """Shape (component, sample)."""
            array = arrays[column.title]
            values = array.frame(kept[labels.index("frequency")], index) if "frequency" in labels else np.asarray(array)
            values = np.moveaxis(values.squeeze(), rest.index("component"), 0) if "component" in rest else values
            return values.reshape(-1, math.prod(grid))

        settled = {}
        for column in parts:
            spans = [
                (np.fmin.reduce(values, None), np.fmax.reduce(values, None))
                for each in parts * (column.part in ("amplitude", "phase"))
                if each.part == column.part
                for values in (frame(each, index) for index in range(frequency.size))
            ]
            settled[column] = units.settled(column, float(np.min(spans)), float(np.max(spans))) if spans else column

        def read(index: int) -> Complex:
            values = np.empty((len(self._components), sizes.get("component", 1), math.prod(grid)), dtype=np.complex128)
            for out, own in zip(values, self._components.values(), strict=True):
                as_complex([settled[each] for each in own], [frame(each, index) for each in own], out)
            return values.reshape(-1, math.prod(grid))

        components = tuple(self._components)
        if "component" in labels:
            components = next((pair for pair in _PAIRS if pair[0] in coordinates), _PAIRS[0])
        read_as = ", ".join(f"'{each.title}' as {_meaning(each)}" for each in [*self._axes.values(), *parts])
        notes = (f"read {read_as}, with the axes ({', '.join(labels)})",) * (not axes or bool(hints.axes))

        def locate(sample: int) -> str:
            return f"element ({', '.join(str(each + field.flipped) for each in np.unravel_index(sample, grid))})"

        said = notes + units.notes, units.cautions, units.unitless
        return FileSamples(self._name, format, coordinates, components, frequency, read, locate, *said)


def _meaning(column: Column) -> str:
    return f"e{column.name} {column.part.replace('complex', '')}".strip() if column.part else column.name


def _spread(name: str, values: Real | float, axes: list[tuple[str, int]]) -> Real:
    """A coordinate at every sample. An axis known only by its step is centred on zero."""
    if isinstance(values, float):
        values = (np.arange(dict(axes)[name]) - (dict(axes)[name] - 1) / 2) * values
    if name in dict(axes):
        values = values.reshape([size if label == name else 1 for label, size in axes])
    else:
        values = values.squeeze()
    return np.broadcast_to(values, [size for _, size in axes]).ravel()

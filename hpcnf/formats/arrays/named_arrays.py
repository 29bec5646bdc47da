"""Scans and far fields in arrays that have any names and axes."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.formats.arrays.field_axes import AxisClues, FieldAxes
from hpcnf.formats.arrays.own_layout import LAYOUT
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.quantities import Units, as_complex, components_of
from hpcnf.formats.reading import Reading, check_sizes, comma_separated
from hpcnf.formats.samples import FileSamples, long_arrays
from hpcnf.formats.text.titles import Column, parse_title
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray

_PAIRS = (("x", "y"), ("theta", "phi"), ("azimuth", "elevation"))
_SAMPLE_BYTES = 200  # The memory that converting a frequency takes, for each sample.


def last_name(key: str) -> str:
    """Return an array's name without those of the groups or structures that hold it."""
    return re.split(r"[./]", key)[-1]


def _column(title: str, key: str, array: StoredArray) -> Column | None:
    """Say what the array `key` holds if it is called `title`. The column that results has the key as its title."""
    column = parse_title(title)
    if column is None:
        return None
    if not column.part and column.name in ("x", "y") and array.dtype.kind == "c":
        column = replace(column, part="complex")
    if array.unit and not column.unit:
        with_unit = parse_title(f"{title} [{array.unit}]")
        if not column.part and (with_unit is None or with_unit.part):
            raise InputError(f"{array.name} is in '{array.unit}', which is not known. Give its unit in --variables.")
        column = with_unit or column
    return replace(column, title=key)


def _role(column: Column) -> str:
    """Return the name of a coordinate or of the frequency, or "field" for any part of the field."""
    return "field" if column.part else column.name


def _meaning(column: Column) -> str:
    """Name what a column holds for the user, as in "x", "ex" or "ex phase"."""
    if not column.part:
        return column.name
    if column.part == "complex":
        return f"e{column.name}"
    return f"e{column.name} {column.part}"


class NamedArrays:
    """A file's arrays, each known by what `--variables` says of it, or else by its own name.

    Each is described by a `Column` whose title is the array's key.
    """

    def __init__(self, name: str, arrays: Mapping[str, StoredArray], reading: Reading) -> None:
        self._name = name
        self._reading = reading
        self._arrays = {
            key: array for key, array in arrays.items() if array.dtype.kind in "fiuc" and 0 not in array.shape
        }
        given = [self._given_column(item) for item in comma_separated(reading.hints.variables)]
        # An item such as "z=" names no array. It only keeps any array from being taken for z.
        columns = [column for column in given + self._recognised_columns(given) if column.title]
        self._axes = self._axes_among(columns)
        self._components = self._components_among(columns)
        self._parts = [column for parts in self._components.values() for column in parts]

    def _given_column(self, item: str) -> Column:
        """Parse one item of `--variables`."""
        title, equals, key = map(str.strip, item.rpartition("="))
        column = None
        if equals and key:
            if key not in self._arrays:
                raise InputError(f"--variables: {self._name} has no '{key}'. {suggestion(key, self._arrays)}")
            column = _column(title, key, self._arrays[key])
        elif equals:
            column = parse_title(title)
        if column is None:
            raise InputError(f"--variables: '{item}' is not understood. Write MEANING=NAME, as in x[mm]=X or ex=E1.")
        return replace(column, title=key)

    def _recognised_columns(self, given: list[Column]) -> list[Column]:
        """Find the other arrays whose names are understood, for the roles that the user's options leave open."""
        given_keys = {column.title for column in given}
        given_roles = {_role(column) for column in given}
        columns = []
        for key, array in self._arrays.items():
            column = None if key in given_keys else _column(last_name(key), key, array)
            if column and _role(column) not in given_roles | set(self._reading.hints.grid_axes()):
                columns.append(column)
        return columns

    def _axes_among(self, columns: list[Column]) -> dict[str, Column]:
        """Pick out the coordinates and the frequency, by name."""
        axes: dict[str, Column] = {}
        for column in columns:
            if column.part:
                continue
            if column.name in axes:
                raise InputError(
                    f"{self._name}: '{axes[column.name].title}' and '{column.title}' both give {column.name}. Choose "
                    "one with --variables."
                )
            axes[column.name] = column
        return axes

    def _components_among(self, columns: list[Column]) -> dict[str, tuple[Column, ...]]:
        fields = [column for column in columns if column.part]
        if not fields:
            held = ", ".join(f"{key} {array.shape}" for key, array in list(self._arrays.items())[:20]) or "none"
            raise InputError(
                f"{self._name} has no array 'field', nor another that is named like one; it has: {held}. Name them as "
                f"in --variables 'ex=Ex1,x[mm]=X,y[mm]=Y', or save {LAYOUT}."
            )

        def has_fitting_type(column: Column) -> bool:
            is_complex = self._arrays[column.title].dtype.kind == "c"
            return is_complex == (column.part == "complex")

        return components_of(self._name, list(filter(has_fitting_type, fields)), "--variables")

    def samples(self, format: str, axis_labels: list[str]) -> FileSamples:
        """Read the coordinates and prepare to read the field. `axis_labels` name its axes, if they are known."""
        hints = self._reading.hints
        units = Units(self._name, hints)
        given = self._read_coordinates(units)
        stated_frequency = self._read_frequencies(units)
        field = self._first_part()

        clues = AxisClues(
            coordinates=given,
            grid_order=list(hints.grid_axes()),
            given_labels=axis_labels,
            frequencies_in_file=stated_frequency.size,
            frequencies_from_user=self._reading.frequencies,
            may_hold_components="" in self._components,
        )
        axes = clues.axes_of(field)
        check_sizes(self._name, samples=axes.samples, frequencies=axes.frequencies)
        self._reading.require_whole(self._name, axes.samples, _SAMPLE_BYTES)
        coordinates = {name: axes.at_every_sample(name, values) for name, values in given.items()}
        frequency = stated_frequency
        if not frequency.size:
            frequency = np.full(axes.frequencies, self._parts[0].frequency or math.nan)
        settled = {column: self._settled(column, units, axes) for column in self._parts}

        def field_at(index: int) -> LongArray:
            values = np.empty((len(self._components), axes.components, axes.samples), dtype=np.complex128)
            for out, parts in zip(values, self._components.values(), strict=True):
                columns = [settled[part] for part in parts]
                as_complex(columns, [axes.at_frequency(self._arrays[part.title], index) for part in parts], out)
            return LongArray.of(values.reshape(-1, axes.samples).T)

        def locate(sample: int) -> str:
            first_index = 1 if field.flipped else 0  # MATLAB counts from one.
            indices = [str(index + first_index) for index in np.unravel_index(sample, axes.grid)]
            return f"element ({', '.join(indices)})"

        components = tuple(self._components)
        if "component" in axes.labels:
            components = next((pair for pair in _PAIRS if pair[0] in coordinates), _PAIRS[0])
        notes = units.notes
        is_own_export = axis_labels and not hints.axes
        if not is_own_export:
            notes = (self._describe(axes), *notes)
        return FileSamples(
            name=self._name,
            format=format,
            coordinates=long_arrays(coordinates),
            components=components,
            frequency=frequency,
            field=field_at,
            workspace=self._reading.workspace,
            locate=locate,
            notes=notes,
            cautions=units.cautions,
            unitless=units.unitless,
        )

    def _read_coordinates(self, units: Units) -> dict[str, Real | float]:
        """Return the coordinates from the file and from `--grid`, each in the shape that it was given in."""
        columns = [column for name, column in self._axes.items() if name != "frequency"]
        largest = max((math.prod(self._arrays[column.title].shape) for column in columns), default=0)
        self._reading.require_whole(self._name, largest, _SAMPLE_BYTES)
        values = [self._arrays[column.title].finite_reals() for column in columns]
        coordinates = {**units.coordinates(columns, values), **self._reading.hints.grid_axes()}
        if len(coordinates) < 2:
            raise InputError(
                f"{self._name} does not say where its samples are. Name the coordinates with --variables, or give them "
                "in the order of the field's axes, as in --grid y=10mm --grid x=10mm."
            )
        return coordinates

    def _read_frequencies(self, units: Units) -> Real:
        column = self._axes.get("frequency")
        if column is None:
            return np.empty(0)
        return units.frequencies(column, self._arrays[column.title].finite_reals().ravel())

    def _first_part(self) -> StoredArray:
        """Return the field's first array, having checked that the others have its shape."""
        first = self._arrays[self._parts[0].title]
        for part in self._parts:
            if self._arrays[part.title].shape != first.shape:
                raise InputError(f"{first.name} and '{part.title}' differ in shape. Choose a pair with --variables.")
        return first

    def _settled(self, column: Column, units: Units, axes: FieldAxes) -> Column:
        """Give an amplitude or a phase its unit, judged from the range of all the parts of its kind."""
        if column.part not in ("amplitude", "phase"):
            return column
        extremes = []
        for part in self._parts:
            if part.part == column.part:
                for index in range(axes.frequencies):
                    values = axes.at_frequency(self._arrays[part.title], index)
                    extremes += [np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)]
        return units.settled(column, low=float(np.min(extremes)), high=float(np.max(extremes)))

    def _describe(self, axes: FieldAxes) -> str:
        columns = [*self._axes.values(), *self._parts]
        meanings = ", ".join(f"'{column.title}' as {_meaning(column)}" for column in columns)
        return f"read {meanings}, with the axes ({', '.join(axes.labels)})"

"""Scans and far fields in arrays that have any names and axes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.field_axes import AxisClues, FieldAxes
from hpcnf.formats.arrays.logged import LoggedAxes, frequency_axis, is_logged
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.arrays.variables import Variables
from hpcnf.formats.quantities import Units, as_complex
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples, long_arrays
from hpcnf.formats.text.titles import Column
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray

_PAIRS = (("x", "y"), ("theta", "phi"), ("azimuth", "elevation"))
_SAMPLE_BYTES = 200  # The memory that converting a frequency takes, for each sample.


class NamedArrays:
    """The coordinates and the field in a file's arrays, which `Variables` tells apart."""

    def __init__(self, name: str, arrays: Mapping[str, StoredArray], reading: Reading, is_far_field: bool) -> None:
        self._name = name
        self._reading = reading
        self._is_far_field = is_far_field
        self._variables = Variables(name, arrays, reading.hints, is_far_field)
        self._arrays = self._variables.arrays

    def samples(self, format: str, axis_labels: list[str]) -> FileSamples:
        """Read the coordinates and prepare to read the field. `axis_labels` name its axes, if they are known."""
        variables = self._variables
        units = Units(self._name, self._reading.hints)
        given = self._read_coordinates(units)
        field = self._first_part()
        axes, frequency = self._axes_and_frequencies(field, given, self._read_frequencies(units), axis_labels)
        check_sizes(self._name, samples=axes.samples, frequencies=axes.frequencies)
        self._reading.require_whole(self._name, axes.samples, _SAMPLE_BYTES)
        coordinates = {name: axes.at_every_sample(name, values) for name, values in given.items()}
        if self._reading.hints.snake:
            fast = coordinates[axes.spatial_labels[-1]] = coordinates[axes.spatial_labels[-1]].copy()
            lines = fast.reshape(-1, axes.grid[-1])
            lines[1::2] = lines[0, ::-1]
        settled = self._settled_parts(units, axes)

        def field_at(index: int) -> LongArray:
            group, own_index = divmod(index, axes.frequencies)
            components = variables.fields[group]
            values = np.empty((len(components), axes.components, axes.samples), dtype=np.complex128)
            for out, parts in zip(values, components.values(), strict=True):
                numbers = [axes.at_frequency(self._arrays[part.title], own_index) for part in parts]
                with np.errstate(invalid="ignore", over="ignore"):  # What is not finite is reported with its place.
                    as_complex([settled[part] for part in parts], numbers, out)
            return LongArray.of(values.reshape(-1, axes.samples).T)

        def locate(sample: int) -> str:
            first_index = 1 if field.flipped else 0  # MATLAB counts from one.
            return f"element ({', '.join(str(index + first_index) for index in axes.indices_of(sample))})"

        components = tuple(variables.fields[0])
        if "component" in axes.labels:
            pair = next((pair for pair in _PAIRS if pair[0] in coordinates), _PAIRS[0])
            components = pair if axes.components == 2 else ("x", "y", "z")
        notes = (*units.notes, *variables.unused(axes.samples))
        if not self._is_far_field or "component" in axes.labels:
            notes = (f"read {variables.describe()}, with the axes ({', '.join(axes.labels)})", *notes)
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

    def _axes_and_frequencies(
        self, field: StoredArray, coordinates: dict[str, Real | float], stated: Real, axis_labels: list[str]
    ) -> tuple[FieldAxes, Real]:
        """Work out the field's axes, and its frequencies from those that the file has `stated` in an array."""
        fields = self._variables.fields
        in_names = np.array([next(iter(components.values()))[0].frequency or math.nan for components in fields])
        if len(fields) > 1:
            stated = in_names[:1]
        elif is_logged(stated, field, coordinates):
            if np.ptp(stated) and LoggedAxes.suits(field, coordinates):
                self._reading.require_whole(self._name, stated.size, _SAMPLE_BYTES)
                logged = LoggedAxes(field, coordinates, stated)
                return logged, logged.frequency
            stated = frequency_axis(self._name, stated)
        clues = AxisClues(
            coordinates=coordinates,
            grid_order=list(self._reading.hints.grid_axes()),
            given_labels=axis_labels,
            frequencies_in_file=stated.size,
            frequencies_from_user=self._reading.frequencies,
            may_hold_components=set(fields[0]) == {""},
        )
        axes = clues.axes_of(field)
        if len(fields) > 1:
            return axes, in_names
        return axes, stated.ravel() if stated.size else np.full(axes.frequencies, in_names[0])

    def _read_coordinates(self, units: Units) -> dict[str, Real | float]:
        """Return the coordinates from the file and from `--grid`, each in the shape that it was given in."""
        hints = self._reading.hints
        columns = [column for name, column in self._variables.axes.items() if name != "frequency"]
        largest = max((math.prod(self._arrays[column.title].shape) for column in columns), default=0)
        self._reading.require_whole(self._name, largest, _SAMPLE_BYTES)
        values = [self._arrays[column.title].finite_reals() for column in columns]
        if self._is_far_field and not hints.unit("angle") and _are_radians(columns, values):
            columns = [replace(column, unit="rad") for column in columns]
        coordinates = {**units.coordinates(columns, values), **hints.grid_axes()}
        if len(coordinates) < 2:
            grid = "theta=0:180:1 --grid phi=0:359:1" if self._is_far_field else "y=10mm --grid x=10mm"
            raise InputError(
                f"{self._name} does not say where its samples are. Name the coordinates with --variables, or give them "
                f"in the order of the field's axes, as in --grid {grid}."
            )
        return coordinates

    def _read_frequencies(self, units: Units) -> Real:
        column = self._variables.axes.get("frequency")
        if column is None:
            return np.empty(0)
        return units.frequencies(column, np.atleast_1d(self._arrays[column.title].finite_reals()))

    def _first_part(self) -> StoredArray:
        """Return the field's first array, having checked that the others have its shape."""
        parts = self._variables.parts
        first = self._arrays[parts[0].title]
        for part in parts:
            if self._arrays[part.title].shape != first.shape:
                raise InputError(f"{first.name} and '{part.title}' differ in shape. Choose a pair with --variables.")
        return first

    def _settled_parts(self, units: Units, axes: FieldAxes) -> dict[Column, Column]:
        """Give each amplitude and phase its unit, judged from the range of all the parts of its kind."""
        parts = self._variables.parts
        extremes: dict[str, list[float]] = {}
        for part in parts:
            if part.part in ("amplitude", "phase"):
                for index in range(axes.frequencies):
                    values = axes.at_frequency(self._arrays[part.title], index)
                    own = extremes.setdefault(part.part, [])
                    own += [float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))]
        return {
            part: units.settled(part, min(extremes[part.part]), max(extremes[part.part]))
            if part.part in extremes
            else part
            for part in parts
        }


def _are_radians(columns: list[Column], values: list[Real]) -> bool:
    """Tell whether angles that state no unit have a φ of one turn in radians. No pattern covers only 6° of φ."""
    phi = next((each for column, each in zip(columns, values, strict=True) if column.name == "phi"), None)
    if phi is None or any(column.unit for column in columns):
        return False
    distinct = np.unique(phi)
    turn = 2 * math.pi
    step = np.ptp(distinct) / max(distinct.size - 1, 1)
    return bool(min(abs(np.ptp(distinct) - turn), abs(np.ptp(distinct) + step - turn)) < 1e-3)

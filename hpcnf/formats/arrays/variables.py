"""Which of a file's arrays hold the coordinates, the frequency and the field."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.formats.arrays.own_layout import LAYOUT
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.quantities import components_of, quoted_list
from hpcnf.formats.reading import Hints, comma_separated
from hpcnf.formats.text.titles import LENGTHS, Column, in_context, parse_title

Components = dict[str, tuple[Column, ...]]


def last_name(key: str) -> str:
    """Return an array's name without those of the groups or structures that hold it."""
    return re.split(r"[./]", key)[-1]


def passed_over(arrays: Mapping[str, StoredArray], used: Collection[str], samples: int) -> tuple[str, ...]:
    """Make a note of any arrays that are not `used`, though they may be a field of so many `samples`."""

    def may_be_field(key: str, array: StoredArray) -> bool:
        size = math.prod(array.shape)
        if array.dtype.hasobject:  # One of MATLAB's cell arrays may hold anything.
            return array.flipped and size > 0
        column = parse_title(last_name(key))
        is_like_field = array.dtype.kind == "c" or bool(column and column.part)
        return array.dtype.kind in "fiuc" and size >= samples and (is_like_field or size % samples == 0)

    keys = [key for key, array in arrays.items() if key not in used and may_be_field(key, array)]
    return (f"passed over the arrays {quoted_list(keys, most=8)}",) if keys else ()


def _column(title: str, key: str, array: StoredArray) -> Column | None:
    """Say what the array `key` holds if it is called `title`. The column that results has the key as its title."""
    column = parse_title(title)
    if column is None:
        return None
    if not column.part and column.name in ("x", "y", "theta", "phi") and array.dtype.kind == "c":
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


class Variables:
    """A file's arrays, each known by what `--variables` says of it, or else by its own name.

    Each is described by a `Column` whose title is the array's key. `axes` are the coordinates and the frequency by
    name. `fields` has the components at each frequency that the names state, or else just once. `parts` are all theirs.
    """

    def __init__(self, name: str, arrays: Mapping[str, StoredArray], hints: Hints, is_far_field: bool) -> None:
        self._name = name
        self._hints = hints
        self._is_far_field = is_far_field
        self._all_arrays = arrays
        self.arrays = {
            key: array for key, array in arrays.items() if array.dtype.kind in "fiuc" and 0 not in array.shape
        }
        self._given = [self._given_column(item) for item in comma_separated(hints.variables)]
        # An item such as "z=" names no array. It only keeps any array from being taken for z.
        columns = [column for column in self._given + self._recognised_columns() if column.title]
        self.axes = self._axes_among(columns)
        self.fields = self._fields_among(columns)
        self.parts = [part for components in self.fields for parts in components.values() for part in parts]

    def describe(self) -> str:
        columns = [*self.axes.values(), *self.parts]
        return ", ".join(f"'{column.title}' as {_meaning(column)}" for column in columns)

    def unused(self, samples: int) -> tuple[str, ...]:
        """Name what looks like a field of so many samples and is not read."""
        used = {column.title for column in [*self.axes.values(), *self.parts]}
        return passed_over(self._all_arrays, used, samples)

    def _given_column(self, item: str) -> Column:
        """Parse one item of `--variables`."""
        title, equals, key = map(str.strip, item.rpartition("="))
        column = None
        if equals and key:
            key = self._full_key(key)
            column = _column(title, key, self.arrays[key])
        elif equals:
            column = parse_title(title)
        if column is None:
            raise InputError(f"--variables: '{item}' is not understood. Write MEANING=NAME, as in x[mm]=X or ex=E1.")
        return replace(column, title=key)

    def _full_key(self, key: str) -> str:
        """Find the array of this name, which may leave out its groups or structures if that leaves no doubt."""
        matches = [key] if key in self.arrays else [each for each in self.arrays if last_name(each) == key]
        if len(matches) == 1:
            return matches[0]
        if key in self._all_arrays:
            raise InputError(f"--variables: '{key}' in {self._name} is empty, or no array of numbers. Save it as one.")
        raise InputError(f"--variables: {self._name} has no '{key}'. {suggestion(key, matches or self.arrays)}")

    def _recognised_columns(self) -> list[Column]:
        """Find the other arrays whose names are understood, for the roles that the user's options leave open."""
        given_keys = {column.title for column in self._given}
        settled_roles = {_role(column) for column in self._given} | set(self._hints.grid_axes())
        if self._is_far_field:
            settled_roles |= set(LENGTHS)
        others = [_column(last_name(key), key, array) for key, array in self.arrays.items() if key not in given_keys]
        columns = in_context([*self._given, *others])[len(self._given) :]
        return [column for column in columns if column and _role(column) not in settled_roles]

    def _axes_among(self, columns: list[Column]) -> dict[str, Column]:
        axes: dict[str, Column] = {}
        for column in columns:
            if column.part:
                continue
            if column.name in axes:
                raise InputError(
                    f"{self._name}: '{axes[column.name].title}' and '{column.title}' both give {column.name}. Choose "
                    f"one, as in --variables '{column.name}={column.title}'."
                )
            axes[column.name] = column
        return axes

    def _fields_among(self, columns: list[Column]) -> list[Components]:
        named = [column for column in columns if column.part]
        if not named:
            raise self._no_field()
        fitting = [column for column in named if self._has_fitting_type(column, named)]
        if not fitting and named[0].part == "complex":
            remedy = "Save complex values, or name its amplitude and phase with --variables."
            if self._is_far_field:
                remedy += f" If it is signed and linear, name it all the same: 'e{named[0].name}={named[0].title}'."
            raise InputError(f"{self._name}: '{named[0].title}' is real, and so has no phase. {remedy}")
        by_frequency: dict[float, list[Column]] = {}
        for column in fitting:
            by_frequency.setdefault(column.frequency or 0.0, []).append(column)
        if 0.0 in by_frequency or not fitting:
            return [components_of(self._name, fitting, "--variables")]
        fields = [components_of(self._name, by_frequency[each], "--variables") for each in sorted(by_frequency)]
        if any(set(components) != set(fields[0]) for components in fields):
            raise InputError(f"{self._name} has other components at some frequencies. Choose them with --variables.")
        return [{name: components[name] for name in fields[0]} for components in fields]

    def _has_fitting_type(self, column: Column, named: list[Column]) -> bool:
        """Tell whether an array can be what its name says. A real one is rather a magnitude than a whole component."""
        array = self.arrays[column.title]
        if column.part != "complex" or array.dtype.kind == "c":
            return (array.dtype.kind == "c") == (column.part == "complex")
        if self._is_far_field and column in self._given:
            return True
        # MATLAB saves a component that is zero as real.
        partners = [self.arrays[other.title] for other in named if other.name != column.name]
        has_complex_partner = any(other.dtype.kind == "c" and other.shape == array.shape for other in partners)
        return bool(column.name) and has_complex_partner and not np.asarray(array).any()

    def _no_field(self) -> InputError:
        held = ", ".join(f"{key} {array.shape}" for key, array in list(self.arrays.items())[:20]) or "none"
        remedy = f"Name them as in --variables 'ex=Ex1,x[mm]=X,y[mm]=Y', or save {LAYOUT}."
        if self._is_far_field:
            remedy = "Name them as in --variables 'etheta=A,ephi=B,theta[deg]=T,phi[deg]=P'."
        if cells := [key for key, array in self._all_arrays.items() if array.dtype.hasobject and array.flipped]:
            remedy += f" Cell arrays and arrays of structures are not read: {quoted_list(cells, most=8)}."
        return InputError(
            f"{self._name} has no array 'field', nor another that is named like one; it has: {held}. {remedy}"
        )

"""Gathering rows of numbers, in any order, into one field for each frequency. The rows wait on disk."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import OVER_RANGE, Units, as_complex, components_of
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.spool import BATCH_BYTES, Records
from hpcnf.formats.text.titles import Column
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.units import counted, format_frequency

_RUN = 1 << 16  # Samples converted at a time.
_ROUNDING = 1e-6  # Of a coordinate's largest value.


def _with_inherited_names(columns: Sequence[Column | None]) -> list[Column | None]:
    """A bare "phase" or "im" belongs to the amplitude or real part before it."""
    result = list(columns)
    for place, (before, column) in enumerate(pairwise(columns), 1):
        if before and column and (before.part, column.part) in (("amplitude", "phase"), ("re", "im")):
            result[place] = replace(
                column, name=column.name or before.name, frequency=column.frequency or before.frequency
            )
    return result


class Collector:
    """Takes rows of the columns `used`, in that order.

    A table is long if a column holds the frequency, and wide if the titles do. Other files come in numbered blocks.
    With `masks`, a field may be NaN.
    """

    def __init__(self, name: str, columns: Sequence[Column | None], reading: Reading, masks: bool = False) -> None:
        self._name, self._reading, self._masks = name, reading, masks
        columns = _with_inherited_names(columns)
        known = [column for column in columns if column]
        axes = [column for column in known if not column.part]
        for count, column in enumerate(axes):
            if twin := next((other for other in axes[:count] if other.name == column.name), None):
                raise InputError(
                    f"{name}: '{twin.title}' and '{column.title}' both give {column.name}. Choose one with --columns."
                )
        self._axes = [column for column in axes if column.name != "frequency"]
        self._swept = [column for column in axes if column.name == "frequency"]
        self._groups = self._grouped([column for column in known if column.part])
        self._parts = [column for group in self._groups.values() for parts in group.values() for column in parts]
        self._columns = self._axes + self._swept + self._parts
        place = {id(column): number for number, column in enumerate(columns)}
        self.used = [place[id(column)] for column in self._columns]

        self._values, self._places, self._lines, self._orders = (Records(reading.scratch) for _ in range(4))
        self._keys: dict[float, None] = {}
        self._waiting: list[tuple[Real, Index, Real]] = []
        self._low, self._high = np.full(len(self._parts), np.inf), np.full(len(self._parts), -np.inf)

    def _grouped(self, fields: list[Column]) -> dict[float, dict[str, tuple[Column, ...]]]:
        """The components at each frequency of the titles, which is zero if they name none."""
        if single := next((column for column in fields if column.part == "complex"), None):
            fields = [column for column in fields if column.part != "complex"]
            if not fields:
                raise InputError(
                    f"{self._name}: '{single.title}' is one number, and so has no phase. Give each component as two "
                    "columns, such as ex_re and ex_im; --columns names them."
                )
        by_frequency: dict[float, list[Column]] = {} if fields else {0.0: []}
        for column in fields:
            by_frequency.setdefault(column.frequency or 0.0, []).append(column)
        check_sizes(self._name, frequencies=len(by_frequency))
        groups = {key: components_of(self._name, each, "--columns") for key, each in by_frequency.items()}
        first = next(iter(groups.values()))
        for key, group in groups.items():
            if set(group) != set(first) or (self._swept and key) or (not key and len(groups) > 1):
                raise InputError(
                    f"{self._name}: '{by_frequency[key][0].title}' does not go with the other titles. Give the "
                    "frequency in one column or in every field's title, and the same components at each."
                )
        return {key: {name: group[name] for name in first} for key, group in groups.items()}

    def add(self, rows: Real, lines: Index, block: Real | int = 0) -> None:
        """`block` numbers the frequency of all the rows, or of each, if no column or title does."""
        first = len(self._columns) - len(self._parts)
        low, high = rows.min(axis=0), rows.max(axis=0)
        if not (np.maximum(high, -low) < OVER_RANGE).all():
            self._check(rows, lines)
            low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
        self._low, self._high = np.fmin(self._low, low[first:]), np.fmax(self._high, high[first:])
        keys = rows[:, first - 1] if self._swept else np.broadcast_to(np.asarray(block, dtype=np.float64), len(rows))
        self._waiting.append((rows, lines, keys))
        if len(self._waiting) > 500 or sum(each[0].nbytes for each in self._waiting) > BATCH_BYTES:
            self._put_away()

    def _check(self, rows: Real, lines: Index) -> None:
        bad = ~(np.abs(rows) < OVER_RANGE)
        for place, column in enumerate(self._columns):
            if column.part == "amplitude":  # No field at all, in dB.
                bad[:, place] &= rows[:, place] != -np.inf
            if column.part and self._masks:
                bad[:, place] &= ~np.isnan(rows[:, place])
        if bad.any():
            row, place = np.argwhere(bad)[0]
            raise InputError(
                f"{self._name}, line {lines[row]}: '{self._columns[place].title}' is NaN, infinite or over-range. "
                "Measure it again, or correct the file."
            )

    def _put_away(self) -> None:
        if not self._waiting:
            return
        rows, lines, keys = (np.concatenate(each) for each in zip(*self._waiting, strict=True))
        self._waiting = []
        places, values = rows[:, : len(self._axes)], rows[:, -len(self._parts) :]
        if len(self._groups) > 1:
            self._places.put(0.0, places)
            self._lines.put(0.0, lines)
            for key, share in zip(self._groups, np.split(values, len(self._groups), axis=1), strict=True):
                self._values.put(key, share)
            self._keys = {0.0: None}
            return
        if (np.diff(keys) < 0).any():
            order = np.argsort(keys, kind="stable")
            places, values, lines, keys = places[order], values[order], lines[order], keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-np.inf))
        self._keys |= dict.fromkeys(keys[starts].tolist())
        check_sizes(f"{self._name}, line {lines.max()}", self._lines.count(keys[0]), len(self._keys))
        for start, stop in zip(starts, [*starts[1:], keys.size], strict=True):
            for records, table in ((self._places, places), (self._values, values), (self._lines, lines)):
                records.put(float(keys[start]), table[start:stop])

    def finish(self, format: str, frequency: Sequence[float] | Real = (math.nan,)) -> FileSamples:
        """`frequency` is that of each block."""
        self._put_away()
        if not self._keys:
            raise InputError(f"{self._name} has no rows of numbers. Copy or export the file again.")
        units, keys = Units(self._name, self._reading.hints), sorted(self._keys)
        if self._swept:
            frequency = units.frequencies(self._swept[0], np.array(keys))
        elif 0.0 not in self._groups:
            frequency = [key if key > 0 else math.nan for key in self._groups]
        stated, first = np.array(frequency, dtype=np.float64), keys[0]
        places = self._places.get(first)
        for index, key in enumerate(keys[1:], 1):
            self._match(key, first, places, stated[[index, 0]])

        kinds = np.array([column.part for column in self._parts])
        bounds = {kind: (self._low[kinds == kind].min(), self._high[kinds == kind].max()) for kind in set(kinds)}
        groups = [
            [[units.settled(column, *bounds[column.part]) for column in parts] for parts in group.values()]
            for group in self._groups.values()
        ]
        keys = list(self._groups) if len(groups) > 1 else keys

        def read(index: int) -> Complex:
            values = self._values.get(keys[index])
            if self._orders.count(keys[index]):
                values = values[self._orders.get(keys[index])]
            field = values.view(np.complex128)
            for component, parts in enumerate(groups[index % len(groups)]):
                if parts[0].part != "re" or parts[0].factor != 1 or parts[1].factor != 1:
                    for run in np.split(field[:, component], range(_RUN, len(field), _RUN)):
                        as_complex(parts, (run.real, run.imag), run)
            return field.T

        return FileSamples(
            self._name,
            format,
            units.coordinates(self._axes, list(places.T)),
            tuple(next(iter(self._groups.values()))),
            stated,
            read,
            lambda sample: f"line {self._lines.get(first)[sample]}",
            units.notes,
            units.cautions,
            units.unitless,
        )

    def _match(self, key: float, first: float, expected: Real, frequency: Real) -> None:
        """Find the order that takes one frequency's rows to the first one's positions."""
        places = self._places.get(key)
        if np.array_equal(places, expected):
            return
        ours, theirs = (
            fallback if math.isnan(value) else format_frequency(value)
            for value, fallback in zip(frequency, ("this block", "the first"), strict=True)
        )
        remedy = "Every frequency needs the same positions. Correct the file or, if it is cut short, copy it again."
        if len(places) != len(expected):
            last = self._lines.get(key if len(places) < len(expected) else first)[-1]
            raise InputError(
                f"{self._name}, line {last}: {ours} has {counted(len(places), 'row')}, but {theirs} has "
                f"{len(expected):,}. {remedy}"
            )
        slack = _ROUNDING * np.abs(expected).max(axis=0) + 1e-12
        if (np.abs(places - expected) <= slack).all():
            return
        order = np.empty(len(places), dtype=np.int64)
        order[np.lexsort(np.rint(expected / slack).T)] = np.lexsort(np.rint(places / slack).T)
        if not (np.abs(places[order] - expected) <= slack).all():
            from scipy.spatial import KDTree

            distance, order = KDTree(places / slack).query(expected / slack)
            if distance.max() > 2 or np.unique(order).size < order.size:
                stray = np.setdiff1d(np.arange(order.size), order[distance <= 2])[0]
                raise InputError(
                    f"{self._name}, line {self._lines.get(key)[stray]}: this position at {ours} has no counterpart at "
                    f"{theirs}. {remedy}"
                )
        self._orders.put(key, order)

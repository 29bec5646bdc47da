"""Gathering rows of numbers, in any order, into one field for each frequency. The rows wait on disk."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import OVER_RANGE, Units, as_complex, components_of
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.titles import Column
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.long_array import LongArray, runs
from hpcnf.model.spool import BATCH_BYTES, Records
from hpcnf.model.units import counted, format_frequency

_MOST_WAITING_BLOCKS = 500
_ROUNDING = 1e-6  # Positions are the same if they differ by this fraction of a coordinate's largest value.
_MATCHING_BYTES = 250  # The memory, for each sample, that matching rows in another order takes.
_NO_FREQUENCY = 0.0  # This key stands for "none" among the titles' frequencies, and holds a wide table's positions.

_Components = dict[str, tuple[Column, ...]]
"""This maps each component's name to the columns of its two parts."""

_Key = tuple[float, str]
"""Rows are stored under their frequency or their block's number, and their channel."""


class ChannelsApart(InputError):
    """A table's two `channels` were measured at different places, and so must each be read alone."""

    def __init__(self, message: str, channels: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.channels = channels


def _with_inherited_names(columns: Sequence[Column | None]) -> list[Column | None]:
    """Give a bare "phase" or "im" the component and frequency of the amplitude or real part before it."""
    result = list(columns)
    for place, (before, column) in enumerate(pairwise(columns), 1):
        if before and column and (before.part, column.part) in (("amplitude", "phase"), ("re", "im")):
            result[place] = replace(
                column, name=column.name or before.name, frequency=column.frequency or before.frequency
            )
    return result


def _check_distinct(name: str, axes: list[Column]) -> None:
    seen: dict[str, Column] = {}
    for column in axes:
        if column.name in seen:
            raise InputError(
                f"{name}: '{seen[column.name].title}' and '{column.title}' both give {column.name}. Choose one with "
                "--columns."
            )
        seen[column.name] = column


def _group_by_frequency(name: str, fields: list[Column], has_frequency_column: bool) -> dict[float, _Components]:
    """Find the components at each frequency that the titles name. Every frequency lists them in the same order."""
    parts = [column for column in fields if column.part != "complex"]
    if fields and not parts:
        raise InputError(
            f"{name}: '{fields[0].title}' is one number, and so has no phase. Give each component as two "
            "columns, such as ex_re and ex_im; --columns names them."
        )
    by_frequency: dict[float, list[Column]] = {} if parts else {_NO_FREQUENCY: []}
    for column in parts:
        by_frequency.setdefault(column.frequency or _NO_FREQUENCY, []).append(column)
    check_sizes(name, frequencies=len(by_frequency))

    groups = {key: components_of(name, columns, "--columns") for key, columns in by_frequency.items()}
    first = next(iter(groups.values()))
    for key, group in groups.items():
        stated_twice = key != _NO_FREQUENCY and has_frequency_column
        stated_by_others_only = key == _NO_FREQUENCY and len(groups) > 1
        if set(group) != set(first) or stated_twice or stated_by_others_only:
            raise InputError(
                f"{name}: '{by_frequency[key][0].title}' does not go with the other titles. Give the "
                "frequency in one column or in every field's title, and the same components at each."
            )
    return {key: {component: group[component] for component in first} for key, group in groups.items()}


def _as_field(components: _Components, values: Real) -> Complex:
    """Turn rows of parts into a field (sample, component). Each pair of parts is converted where it lies."""
    field = values.view(np.complex128)
    for component, parts in enumerate(components.values()):
        is_ready = parts[0].part == "re" and parts[0].factor == parts[1].factor == 1
        if not is_ready:
            piece = field[:, component]
            as_complex(parts, (piece.real, piece.imag), out=piece)
    return field


class Collector:
    """Gathers a file's rows with `add`, and turns them into `FileSamples` with `finish`.

    `columns` says what each column of the file holds, or is None for one to pass over. The rows that `add` takes hold
    only the columns `used`, in that order: the coordinates, perhaps the frequency, and the parts of the field.

    A table is long if a column holds the frequency, and wide if the titles do. Other files come in numbered blocks.
    Rows are stored under a key, which is that frequency or that number. If the rows of one component and of another
    take turns, each comes with its `channel`, and the channels become the components.
    """

    def __init__(self, name: str, columns: Sequence[Column | None], reading: Reading, allow_nan: bool = False) -> None:
        self._name = name
        self._reading = reading
        self._allow_nan = allow_nan

        columns = _with_inherited_names(columns)
        axes = [column for column in columns if column and not column.part]
        fields = [column for column in columns if column and column.part]
        _check_distinct(name, axes)
        self._coordinates = [column for column in axes if column.name != "frequency"]
        frequency_columns = [column for column in axes if column.name == "frequency"]
        self._frequency_column = frequency_columns[0] if frequency_columns else None
        self._groups = _group_by_frequency(name, fields, has_frequency_column=bool(frequency_columns))
        self._is_wide = len(self._groups) > 1
        self._parts = [column for group in self._groups.values() for parts in group.values() for column in parts]
        self._columns = self._coordinates + frequency_columns + self._parts
        place_in_file = {id(column): place for place, column in enumerate(columns)}
        self.used = [place_in_file[id(column)] for column in self._columns]

        self._values = Records(reading.scratch)
        self._positions = Records(reading.scratch)
        self._lines = Records(reading.scratch)
        self._orders = Records(reading.scratch)  # Only for a key whose rows are in another order than the first key's.
        self._keys: set[float] = set()
        self._channels: set[str] = set()
        self._waiting: dict[str, list[tuple[Real, Index, Real]]] = {}  # Rows, their line numbers, and their keys.
        self._lowest = np.full(len(self._parts), np.inf)
        self._highest = np.full(len(self._parts), -np.inf)

    def add(self, rows: Real, lines: Index, block: Real | int = 0, channel: str = "") -> None:
        """Take rows and their line numbers.

        If no column or title gives the frequency, `block` is its index, for all the rows or for each.
        """
        first_part = len(self._columns) - len(self._parts)
        low = rows.min(axis=0)
        high = rows.max(axis=0)
        if not (np.maximum(high, -low) < OVER_RANGE).all():
            self._check_values(rows, lines)
            low = np.fmin.reduce(rows)
            high = np.fmax.reduce(rows)
        self._lowest = np.fmin(self._lowest, low[first_part:])
        self._highest = np.fmax(self._highest, high[first_part:])

        if self._frequency_column:
            keys = rows[:, first_part - 1]
        else:
            keys = np.broadcast_to(np.asarray(block, dtype=np.float64), len(rows))
        self._channels.add(channel)
        self._waiting.setdefault(channel, []).append((rows, lines, keys))
        sizes = [waiting[0].nbytes for blocks in self._waiting.values() for waiting in blocks]
        if len(sizes) > _MOST_WAITING_BLOCKS or sum(sizes) > BATCH_BYTES:
            self._flush()

    def _check_values(self, rows: Real, lines: Index) -> None:
        bad = ~(np.abs(rows) < OVER_RANGE)
        for place, column in enumerate(self._columns):
            if column.part == "amplitude":  # In dB, −∞ is a field of zero.
                bad[:, place] &= rows[:, place] != -np.inf
            if column.part and self._allow_nan:
                bad[:, place] &= ~np.isnan(rows[:, place])
        if bad.any():
            row, place = np.argwhere(bad)[0]
            raise InputError(
                f"{self._name}, line {lines[row]}: '{self._columns[place].title}' is NaN, infinite or over-range. "
                "Measure it again, or correct the file."
            )

    def _flush(self) -> None:
        """Move the waiting rows to the scratch file, each under its key."""
        for channel in list(self._waiting):
            self._store(channel)

    def _store(self, channel: str) -> None:
        rows, lines, keys = map(np.concatenate, zip(*self._waiting.pop(channel), strict=True))
        positions = rows[:, : len(self._coordinates)]
        values = rows[:, -len(self._parts) :]
        if self._is_wide:
            self._store_wide(positions, values, lines, channel)
            return

        if (np.diff(keys) < 0).any():
            order = np.argsort(keys, kind="stable")
            positions, values, lines, keys = positions[order], values[order], lines[order], keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-np.inf))
        self._keys.update(keys[starts].tolist())
        place = f"{self._name}, line {lines.max()}"
        check_sizes(place, samples=self._lines.count((keys[0], channel)), frequencies=len(self._keys))
        for start, stop in pairwise([*starts, keys.size]):
            key = float(keys[start]), channel
            self._positions.put(key, positions[start:stop])
            self._values.put(key, values[start:stop])
            self._lines.put(key, lines[start:stop])

    def _store_wide(self, positions: Real, values: Real, lines: Index, channel: str) -> None:
        self._keys = {_NO_FREQUENCY}
        self._positions.put((_NO_FREQUENCY, channel), positions)
        self._lines.put((_NO_FREQUENCY, channel), lines)
        for key, own_values in zip(self._groups, np.split(values, len(self._groups), axis=1), strict=True):
            self._values.put((key, channel), own_values)

    def finish(self, format: str, frequency: Sequence[float] | Real = (math.nan,)) -> FileSamples:
        """Settle the units and return the samples. `frequency` is that of each block, if the file comes in blocks."""
        self._flush()
        if not self._keys:
            raise InputError(f"{self._name} has no rows of numbers. Copy or export the file again.")
        units = Units(self._name, self._reading.hints)
        keys = sorted(self._keys)
        if self._frequency_column:
            frequency = units.frequencies(self._frequency_column, np.array(keys))
        elif _NO_FREQUENCY not in self._groups:
            frequency = [key if key > 0 else math.nan for key in self._groups]
        frequency = np.array(frequency, dtype=np.float64)

        channels = sorted(self._channels)
        first_key = keys[0], next(each for each in channels if self._lines.count((keys[0], each)))
        positions = self._positions.array(first_key)
        if positions.is_short:
            positions = positions.in_memory()
        for (index, key), channel in product(enumerate(keys), channels):
            if (key, channel) != first_key:
                self._match_positions((key, channel), frequency[index], first_key, frequency[0], first_rows=positions)

        groups = self._settled_groups(units)
        scales = units.coordinate_scales(self._coordinates, positions.reach.tolist())
        coordinates = {
            column.name: positions.column(place).map(partial(np.multiply, scale))
            for place, (column, scale) in enumerate(zip(self._coordinates, scales, strict=True))
        }
        value_keys = list(self._groups) if self._is_wide else keys

        def field(index: int) -> LongArray:
            components = groups[index] if self._is_wide else groups[0]
            by_channel = [
                self._rows_of(value_keys[index], each).map(partial(_as_field, components)) for each in channels
            ]
            if len(channels) == 1:
                return by_channel[0]
            return LongArray.combined(lambda *columns: np.hstack(columns), *by_channel)

        return FileSamples(
            name=self._name,
            format=format,
            coordinates=coordinates,
            components=tuple(channels if any(channels) else groups[0]),
            frequency=frequency,
            field=field,
            workspace=self._reading.workspace,
            locate=lambda sample: f"line {self._lines.array(first_key)[sample]}",
            notes=units.notes,
            cautions=units.cautions,
            unitless=units.unitless,
        )

    def _settled_groups(self, units: Units) -> list[_Components]:
        """Give each part of the field its unit, judged from the range of all the parts of its kind."""
        kinds = np.array([column.part for column in self._parts])
        bounds = {kind: (self._lowest[kinds == kind].min(), self._highest[kinds == kind].max()) for kind in set(kinds)}

        def settled(parts: tuple[Column, ...]) -> tuple[Column, ...]:
            return tuple(units.settled(column, *bounds[column.part]) for column in parts)

        return [{name: settled(parts) for name, parts in group.items()} for group in self._groups.values()]

    def _rows_of(self, key: float, channel: str) -> LongArray:
        """Return the parts of one frequency's field, in the order of the first frequency's rows."""
        values = self._values.array((key, channel))
        order = self._orders.array((_NO_FREQUENCY if self._is_wide else key, channel))
        return self._reading.workspace.reordered(values, order) if len(order) else values

    def _lie_apart(self, own_rows: LongArray, first_rows: LongArray, slack: Real) -> bool:
        """Tell whether most of one channel's positions are not among the other's."""
        from scipy.spatial import KDTree

        if not len(own_rows):
            return False
        self._reading.workspace.require(_MATCHING_BYTES * len(first_rows), f"{self._name}: matching its channels")
        some_rows = own_rows[np.arange(0, len(own_rows), 1 + len(own_rows) // 1000)]
        distance, _ = KDTree(first_rows[:] / slack, balanced_tree=False).query(some_rows / slack)
        return bool(np.median(distance) > 2)

    def _match_positions(
        self, key: _Key, frequency: float, first_key: _Key, first_frequency: float, first_rows: LongArray
    ) -> None:
        """Find and store the order that takes one frequency's rows to the first one's positions, `first_rows`."""
        own_rows = self._positions.array(key)
        count = len(first_rows)
        slack = _ROUNDING * first_rows.reach + 1e-12

        def agree(run: slice) -> bool:
            own, first = own_rows[run], first_rows[run]
            return np.array_equal(own, first) or bool((np.abs(own - first) <= slack).all())

        if len(own_rows) == count and all(map(agree, runs(count))):
            return
        this = "this block" if math.isnan(frequency) else format_frequency(frequency)
        first = "the first" if math.isnan(first_frequency) else format_frequency(first_frequency)
        each = "frequency"
        if key[1]:
            this = f"channel {key[1]}" + ("" if math.isnan(frequency) else f" at {this}")
            first = f"channel {first_key[1]}" + ("" if math.isnan(first_frequency) else f" at {first}")
            each = "channel and frequency"
        remedy = f"Every {each} needs the same positions. Correct the file or, if it is cut short, copy it again."
        is_other_channel = len(self._channels) == 2 and key[0] == first_key[0]
        if is_other_channel and self._lie_apart(own_rows, first_rows, slack):
            message = f"{self._name}: {this} is at other positions than {first}. {remedy}"
            raise ChannelsApart(message, tuple(sorted(self._channels)))
        if len(own_rows) != count:
            lines = self._lines.array(key if 0 < len(own_rows) < count else first_key)
            raise InputError(
                f"{self._name}, line {lines[len(lines) - 1]}: {this} has {counted(len(own_rows), 'row')}, but {first} "
                f"has {count:,}. {remedy}"
            )
        task = f"{self._name}: the rows at {this} are in another order than at {first}, and matching them"
        self._reading.workspace.require(_MATCHING_BYTES * count, task)
        positions, expected = own_rows[:], first_rows[:]

        # Sorting both is quick, but fails if rounding sorts them differently. Nearest neighbours then decide.
        order = np.empty(len(positions), dtype=np.int64)
        order[np.lexsort(np.rint(expected / slack).T)] = np.lexsort(np.rint(positions / slack).T)
        if not (np.abs(positions[order] - expected) <= slack).all():
            from scipy.spatial import KDTree

            distance, order = KDTree(positions / slack).query(expected / slack)
            if distance.max() > 2 or np.unique(order).size < order.size:
                stray = np.setdiff1d(np.arange(order.size), order[distance <= 2])[0]
                raise InputError(
                    f"{self._name}, line {self._lines.get(key)[stray]}: this position at {this} has no counterpart at "
                    f"{first}. {remedy}"
                )
        self._orders.put(key, order)

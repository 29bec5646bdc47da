"""Choosing which of a table's columns are read, where its titles leave a choice."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import LOWEST_FREQUENCY, Units, quoted_list
from hpcnf.formats.reading import Hints, Reading
from hpcnf.formats.text.attitude import attitude_columns
from hpcnf.formats.text.frames import in_own_axes
from hpcnf.formats.text.table_layout import Layout
from hpcnf.formats.text.titles import CHANNEL, Column

_Columns = dict[int, Column]
"""This maps the place of a column in the table to its meaning."""

_PAIRS = (("amplitude", "phase"), ("re", "im"))


def chosen_parameter(name: str, available: Collection[str], hints: Hints) -> str:
    """Choose the S-parameter that is the field: that of `--parameter`, else S21, else the only transmission."""
    transmissions = [parameter for parameter in sorted(available) if parameter[1] != parameter[2]]
    if hints.s_parameter in available:
        return hints.s_parameter
    if len(transmissions) == 1 and not hints.parameter:
        return transmissions[0]
    if not available:
        raise InputError(f"{name} names no S-parameter. Leave out --parameter.")
    raise InputError(
        f"{name} holds {', '.join(sorted(available))}, but not {hints.s_parameter}. Choose the one that is the "
        "probe's signal with --parameter."
    )


def choose_columns(layout: Layout, reading: Reading, units: Units) -> _Columns:
    """Choose the coordinates, the frequency, the channel and the field. `units` takes the notes on those choices."""
    columns = {place: column for place, column in enumerate(layout.columns) if column}
    if not any(column.part for column in columns.values()):
        complex_places = [place for place in range(layout.shape.width) if layout.shape.is_complex(place)]
        untitled = [place for place in complex_places if place not in columns]
        columns |= {place: Column(layout.titles[place], "", part="complex") for place in untitled}
    attitude = attitude_columns(layout.titles, columns, units)
    columns = _with_position_angle({place: column for place, column in columns.items() if place not in attitude})
    axes = {place: column for place, column in columns.items() if not column.part}
    fields = {place: column for place, column in columns.items() if column.part}

    complex_places = [place for place in fields if layout.shape.is_complex(place)]
    fields = _with_inherited_senses(_without_spares(fields))
    fields = _of_one_parameter(fields, complex_places, reading.hints, units)
    fields = _of_one_label(fields, complex_places, units)
    fields = _with_numbers_as_frequencies(fields, reading, units)
    chosen = in_own_axes(_chosen_axes(axes) | fields, units) | attitude
    labelled = [column.title for column in chosen.values() if column.label]
    if labelled:
        units.note(f"read {quoted_list(labelled, most=8)} by the words in them that are known; --columns names others")
    return dict(sorted(chosen.items()))


def _with_position_angle(columns: _Columns) -> _Columns:
    """Take a bare "angle" that comes before the field, and beside a single length, as φ and not as a phase."""
    coordinates = [
        column for column in columns.values() if not column.part and column.name not in ("frequency", CHANNEL)
    ]
    fields = [(place, column) for place, column in columns.items() if column.part]
    if not fields or any(column.name in ("x", "theta", "phi", "azimuth") for column in coordinates) or not coordinates:
        return columns
    place, first = fields[0]
    others_have_phase = any(column.part in ("phase", "im") for _, column in fields[1:])
    if first.title.lower().startswith("ang") and not first.name and others_have_phase:
        return columns | {place: replace(first, name="phi", part="")}
    return columns


def _chosen_axes(axes: _Columns) -> _Columns:
    """Take the titles whose words are all known. Others, such as "Stage X", serve if they alone fill a gap."""
    chosen = {place: column for place, column in axes.items() if not column.label}
    plain_names = {column.name for column in chosen.values()}
    by_label: dict[str, _Columns] = {}
    for place, column in axes.items():
        if column.name not in plain_names and column.name != CHANNEL:
            by_label.setdefault("" if column.name == "frequency" else column.label, {})[place] = column
    frequencies = by_label.pop("", {})
    if len(frequencies) == 1:
        chosen |= frequencies
    positions = [group for group in by_label.values() if len(group) > 1]
    if len(plain_names - {"frequency", CHANNEL, "r"}) < 2 and len(positions) == 1:
        chosen |= positions[0]
    return chosen


def _without_spares(fields: _Columns) -> _Columns:
    """Leave out a power or a gain if its component has another amplitude, and an unwrapped phase if it has another."""
    with_amplitude = {
        column.name for column in fields.values() if column.part in ("amplitude", "re") and not column.is_power
    }
    unwrapped = {place for place, column in fields.items() if "unwrap" in column.title.lower()}
    with_phase = {column.name for place, column in fields.items() if column.part == "phase" and place not in unwrapped}

    def is_spare(place: int, column: Column) -> bool:
        return column.name in with_amplitude if column.is_power else place in unwrapped and column.name in with_phase

    return {place: column for place, column in fields.items() if not is_spare(place, column)}


def _with_inherited_senses(fields: _Columns) -> _Columns:
    """Give a bare "phase" or "im" the label, S-parameter and number of the amplitude or real part before it."""

    def is_bare(column: Column) -> bool:
        return not (column.label or column.parameter) and column.number is None

    bare_parts = Counter(column.part for column in fields.values() if is_bare(column))
    result = dict(fields)
    for (_, before), (place, column) in pairwise(fields.items()):
        lacks_partner = bare_parts[column.part] > bare_parts[before.part]
        if (before.part, column.part) in _PAIRS and is_bare(column) and lacks_partner:
            result[place] = replace(column, label=before.label, parameter=before.parameter, number=before.number)
    return result


def _has_phase(fields: _Columns, complex_places: list[int]) -> bool:
    parts = {column.part for column in fields.values()}
    return any(parts >= set(pair) for pair in _PAIRS) or any(place in fields for place in complex_places)


def _of_one_parameter(fields: _Columns, complex_places: list[int], hints: Hints, units: Units) -> _Columns:
    available = {column.parameter for column in fields.values() if column.parameter}
    others = {place: column for place, column in fields.items() if not column.parameter}
    if not available or (_has_phase(others, complex_places) and not hints.parameter and "S21" not in available):
        return others
    parameter = chosen_parameter(units.name, available, hints)
    if len(available) > 1 and not hints.parameter:
        units.note(f"took {parameter} as the field; --parameter chooses another")
    own = {place: column for place, column in fields.items() if column.parameter == parameter}
    return own if hints.parameter and _has_phase(own, complex_places) else own | others


def _of_one_label(fields: _Columns, complex_places: list[int], units: Units) -> _Columns:
    """Take the titles whose words are all known. Others, such as "Trace amp", serve if they alone make a field."""
    by_label: dict[str, _Columns] = {}
    for place, column in fields.items():
        by_label.setdefault(column.label, {})[place] = column
    whole = [label for label, group in by_label.items() if _has_phase(group, complex_places)]
    if "" in whole or not whole:
        return by_label.get("", {})
    if len(whole) > 1:
        titles = [column.title for label in whole for column in by_label[label].values()]
        raise InputError(
            f"{units.name} has several fields ({quoted_list(titles, most=8)}), and the titles do not say how they "
            "belong together. Name every column with --columns, as in x,y,ex_re,ex_im,ey_re,ey_im, with - for those "
            "to pass over."
        )
    return by_label[whole[0]]


def _with_numbers_as_frequencies(fields: _Columns, reading: Reading, units: Units) -> _Columns:
    """Read the bare numbers in titles such as "Re9.5". Alone, 1 and 2 or 0 and 90 are the two components."""
    if {(column.name, column.number) for column in fields.values()} == {("", 0), ("", 90)}:
        return {place: replace(column, name="2" if column.number else "1") for place, column in fields.items()}
    if any(column.number is not None and not column.name for column in fields.values()):
        for place, column in fields.items():
            if column.name in ("1", "2") and column.number is None:
                fields[place] = replace(column, name="", number=float(column.name))
    numbered = {place: column for place, column in fields.items() if column.number is not None and not column.frequency}
    numbers = list(dict.fromkeys(column.number or 0.0 for column in numbered.values()))
    if not numbers:
        return fields
    first = next(iter(numbered.values()))
    has_unit = min(numbers) >= LOWEST_FREQUENCY or bool(reading.hints.unit("frequency"))
    if len(numbers) == 1 and not has_unit:  # It is only a name, as in "Ch3 amp".
        return fields
    if has_unit:
        frequencies = units.frequencies(Column(first.title, "frequency"), np.array(numbers))
    elif reading.frequencies:
        frequencies = np.linspace(-1, -len(numbers), len(numbers))  # These keep them apart until --frequency.
    else:
        listed = quoted_list([f"{number:g}" for number in numbers], most=4)
        raise InputError(
            f"{units.name}: titles such as '{first.title}' hold the numbers {listed}, with no unit. If these are the "
            "frequencies, give their unit, as in --units GHz. If they only count them, give each with --frequency. "
            "If they tell components apart, name those with --columns."
        )
    frequency_of = dict(zip(numbers, frequencies.tolist(), strict=True))
    return fields | {
        place: replace(column, frequency=frequency_of[column.number or 0.0]) for place, column in numbered.items()
    }

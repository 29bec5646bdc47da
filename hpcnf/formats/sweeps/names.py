"""The numbers in the names of a scan's files, and the coordinates that they state.

Names are read together, since only what differs between them shows which number is a coordinate, and whether a hyphen
is a minus sign.
"""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.packed import Entry, plain_name
from hpcnf.formats.reading import comma_separated
from hpcnf.formats.text.titles import ANGLES, UNIT_KINDS, Column, parse_title, unit_named
from hpcnf.model.arrays import Index, Real

_NUMBER = r"[0-9]+(?:[.p][0-9]+)?(?:e[-+]?[0-9]{1,3}(?![0-9]))?"
_SIGNS = dict.fromkeys(("", "+", "p", "pos", "plus"), 1.0) | dict.fromkeys(("-", "m", "n", "neg", "minus"), -1.0)
_SIGNED = rf"(?:neg|pos|minus|plus|[-+mnp ]){{0,8}}{_NUMBER}"
_NUMBERS = re.compile(rf"{_SIGNED}(?:,{_SIGNED})*")  # A comma may part two numbers, or mark the decimals of one.
_SPLIT = re.compile(f"({_NUMBER})")

_LABELS = {"x": "x", "y": "y", "z": "z", "rho": "rho", "r": "r", "radius": "r"}
_LABELS |= {"theta": "theta", "th": "theta", "θ": "theta", "phi": "phi", "ph": "phi", "φ": "phi"}
_LABELS |= dict.fromkeys(("az", "azi", "azimuth"), "azimuth") | dict.fromkeys(("el", "elev", "elevation"), "elevation")
_LABEL = f"({'|'.join(sorted(_LABELS, key=len, reverse=True))})"
_UNIT = r"(?:[ _]?(mm|cm|um|inch|mils?|degrees|deg|rad|°)|(m|in))"
_LEADING_UNIT = re.compile(rf"{_UNIT}(?={_LABEL}?(?![a-z]))")
_LABEL_BEFORE = re.compile(
    rf"(?:^|[\W_]|pos|scan){_LABEL}(?:[ _]?(?:position|pos|coord|axis))?(?:[ _(\[]+{_UNIT})?[^\w/]*_*[^\w/]*$"
)
_LABEL_AFTER = re.compile(rf"{_LABEL}(?:[_ ,/]|$)")

_MINUS = re.compile(r"(^|[^a-z0-9°)\]])-$")
_MINUS_OR_SEPARATOR = re.compile(rf"(^|[\W_]){_LABEL}(-|_?(m|n|neg|minus))$|_(m|n|neg|minus)$")
_OTHER_AXES = re.compile(r"(?<![a-z])(yx|[xy]z|z[xy])[\W_]*$")
_UPWARDS = re.compile(r"(?<![a-z])(v|vert?|vertical|row)[ _=]*$")
_ACROSS = re.compile(r"(?<![a-z])(h|hor|horiz?|horizontal|col|column)[ _=]*$")
_UNDERSCORED = re.compile(rf"((?<![a-z]){_LABEL}[_=]?(?:neg|pos|minus|plus|[-+mnp])?_?[0-9]+)_(?=[0-9])")

_SHOWN = "as in --coordinates 'x[mm],y[mm]'"


def stem_of(name: str) -> str:
    """Return a file's name, with its folders, in lower case and without its suffixes."""
    return re.sub(r"\.[a-z][a-z0-9]*$", "", plain_name(name).lower()).replace("\N{MINUS SIGN}", "-")


def shared_start(texts: Sequence[str]) -> str:
    """Return what all the texts begin with."""
    first, last = min(texts), max(texts)
    return first[: next((place for place, letter in enumerate(first) if letter != last[place]), len(first))]


def by_pattern(files: Iterable[Entry]) -> list[list[Entry]]:
    """Group the files whose names differ only in their numbers and the signs of those."""
    groups: dict[tuple[str, str], list[Entry]] = {}
    for file in files:
        stem = stem_of(file.name)
        suffix = file.name[len(stem) :].lower()
        groups.setdefault((_NUMBERS.sub("#", stem), suffix), []).append(file)
    return list(groups.values())


@dataclass(frozen=True, eq=False, kw_only=True)
class Number:
    """One of the numbers that every name has, with its `values` in them all, and the text `before` and `after` it.

    Its sign is `doubtful` if what stands before it in every name could be a minus sign or a separator.
    """

    values: Real
    before: str
    after: str
    in_folder: bool
    doubtful: bool

    @cached_property
    def distinct(self) -> Real:
        return np.unique(self.values)

    @property
    def unit(self) -> str:
        after = _LEADING_UNIT.match(self.after)
        before = _LABEL_BEFORE.search(_without_unit(self.before))
        word = (after and (after[1] or after[2])) or (before and (before[2] or before[3]))
        return unit_named(word) if word else ""

    @property
    def label_before(self) -> str:
        found = _LABEL_BEFORE.search(_without_unit(self.before))
        return _LABELS[found[1]] if found else ""

    @property
    def label_after(self) -> str:
        """The label of a name like 10x_20y. In x10y20, a label belongs to the number after it."""
        found = _LABEL_AFTER.match(_without_unit(self.after))
        return _LABELS[found[1]] if found else ""

    @property
    def is_index(self) -> bool:
        return self.distinct[0] in (0, 1) and bool((np.diff(self.distinct) == 1).all())

    @property
    def is_counter(self) -> bool:
        return self.distinct.size == self.values.size and not (self.values % 1).any()


def _without_unit(text: str) -> str:
    """Remove the unit of the number before this text."""
    found = _LEADING_UNIT.match(text)
    return text[found.end() :] if found else text


def _has_decimal_commas(stems: Sequence[str]) -> bool:
    """Tell 12,5_3,5 from 12,3 and (12,-3)."""
    own_names = [stem.rpartition("/")[2] for stem in stems if "," in stem]
    if any(re.search(r",\D|\d\.\d|,\d+,", name) for name in own_names):
        return False
    return len(own_names) < len(stems) or any(re.search(r"\d,\d+[^\d,]+\d+,\d", name) for name in own_names)


def numbers_in(files: Sequence[Entry]) -> list[Number]:
    """Read the numbers in the names of files that have one pattern."""
    stems = [stem_of(file.name) for file in files]
    if all(len(_UNDERSCORED.findall(stem)) > 1 for stem in stems):  # As in x12_5_y3_0, but not in x12_y3_90deg.
        stems = [_UNDERSCORED.sub(r"\1.", stem) for stem in stems]
    has_decimal_commas = _has_decimal_commas(stems)
    has_minus_zero = any(re.search(r"-0+[.,p]0+(?!\d)", stem) for stem in stems)
    wordings: dict[tuple[str, ...], int] = {}  # The texts between a name's numbers differ only in signs, so are few.
    wording_of = array("q")
    magnitudes = array("d")
    for stem in stems:
        parts = _SPLIT.split(re.sub(r"(?<=\d),(?=\d)", ".", stem) if has_decimal_commas else stem)
        wording_of.append(wordings.setdefault(tuple(parts[::2]), len(wordings)))
        magnitudes.extend(float(number.replace("p", ".")) for number in parts[1::2])
    if len(set(map(len, wordings))) > 1 or not np.isfinite(magnitudes).all():
        raise _unlike(files)

    variants = list(zip(*wordings, strict=True))
    shared = [shared_start(texts) for texts in variants]
    numbers = []
    for place, magnitude in enumerate(np.reshape(magnitudes, (len(files), -1)).T):
        before = shared[place]
        sign_words = [text[len(before) :].strip() for text in variants[place]]
        if not set(sign_words) <= set(_SIGNS):
            raise _unlike(files)
        signs = np.array([_SIGNS[word] for word in sign_words])[np.array(wording_of)]
        is_alike = not any(sign_words)
        if is_alike and _MINUS.search(before) and not (place and before == "-"):
            signs = -signs
        shows_separator = not magnitude.all() and not has_minus_zero  # As a rule, zero has no minus before it.
        doubtful = is_alike and not shows_separator and bool(_MINUS_OR_SEPARATOR.search(before))
        after = shared[place + 1] + ("" if place + 2 == len(shared) else "#")
        in_folder = any("/" in text for text in shared[place + 1 :])
        values = signs * magnitude + 0.0
        numbers.append(Number(values=values, before=before, after=after, in_folder=in_folder, doubtful=doubtful))
    return numbers


def _unlike(files: Sequence[Entry]) -> InputError:
    return InputError(
        f"the names from {files[0].name} to {files[-1].name} do not write their numbers alike. Rename the files, or "
        "list each with its position in a table, and give that with --positions."
    )


def varying(numbers: list[Number]) -> list[Number]:
    return [number for number in numbers if number.distinct.size > 1]


def in_numerical_order(numbers: list[Number], count: int) -> Index:
    """Sort `count` files by their numbers, the first being the most significant."""
    return np.lexsort([np.arange(count), *(number.values for number in reversed(numbers))])


def labelled(numbers: list[Number]) -> dict[str, Number]:
    """Find the numbers that are labelled as coordinates, as in x10_y20 or 10x_20y."""
    found = [(number.label_after, number) for number in numbers if number.label_after]
    if sum(number.distinct.size > 1 for _, number in found) < 2:
        found = [(number.label_before, number) for number in numbers if number.label_before]
    coordinates = {label: number for label, number in found if number.distinct.size > 1}
    for label, number in found:
        # A constant could be anything, such as a run's number, unless it is plainly the distance or the radius.
        is_distance = label == "z" and not number.in_folder
        if is_distance or (label in ("z", "r") and number.unit):
            coordinates.setdefault(label, number)
    return coordinates


def coordinates_in(name: str, numbers: list[Number], given: str) -> list[tuple[Column, Number]]:
    """Say which numbers in the names of the files `name` are which coordinates. `given` is from --coordinates."""
    if given:
        return _given_coordinates(name, numbers, given)
    coordinates = labelled(numbers)
    moving = varying(list(coordinates.values()))
    if len(moving) < 2:
        candidates = [number for number in numbers if number.distinct.size > 2]
        if len(candidates) > 2:
            candidates = [number for number in candidates if not number.is_counter]
        # The x of 10x20 is no label.
        is_product = moving == candidates[1:] and all(_without_unit(number.before) == "x" for number in moving)
        has_angles = any(number.unit in ("deg", "rad") for number in candidates)
        names_others = any(_OTHER_AXES.search(number.before) for number in candidates)
        if len(candidates) != 2 or has_angles or names_others or (moving and not is_product):
            raise _not_understood(name, numbers)
        first, second = candidates
        has_y_first = _UPWARDS.search(first.before) and _ACROSS.search(_without_unit(second.before))
        coordinates |= {"x": second, "y": first} if has_y_first else {"x": first, "y": second}
    _refuse_split_numbers(name, numbers, coordinates)
    for label, number in coordinates.items():
        if number.doubtful and number.distinct.size > 1:
            raise InputError(
                f"{name}: every name has '{number.before.rpartition('/')[2]}' before its {label}, which may or may not "
                f"be a minus sign. Name the numbers that vary, {_SHOWN}, with a minus before each that is negative."
            )
    return _with_units([(Column(label, label), number) for label, number in coordinates.items()])


def _refuse_split_numbers(name: str, numbers: list[Number], coordinates: dict[str, Number]) -> None:
    """Refuse to pass over digits that follow a coordinate and change with it, as its decimals would be."""
    for label, number in coordinates.items():
        for following in varying(numbers[numbers.index(number) + 1 :][:1]):
            is_spare = following not in coordinates.values() and not following.is_counter
            if is_spare and following.before in ("_", "-") and _depends_on(following.values, number.values):
                raise InputError(
                    f"{name}: the digits after {label} and '{following.before}' may be its decimals. Rename the files "
                    "with a point or a p for the decimal mark, or list each with its position in a table, and give "
                    "that with --positions."
                )


def _depends_on(digits: Real, coordinate: Real) -> bool:
    """Tell whether the `digits` differ between the values of a `coordinate`, but not along its lines of the scan."""
    pairs, counts = np.unique(np.column_stack([coordinate, digits]), axis=0, return_counts=True)
    is_repeated_scan = len(pairs) == np.unique(coordinate).size * np.unique(digits).size  # As with two polarisations.
    return not is_repeated_scan and counts.min() > 1


def _with_units(found: list[tuple[Column, Number]]) -> list[tuple[Column, Number]]:
    """Fill in the units that the names state. One unit may serve for two numbers, as in 10_20mm."""

    def unit_of(column: Column, number: Number) -> str:
        kind = "angle" if column.name in ANGLES else "length"
        stated = {other.unit for _, other in found if other.distinct.size > 1 and UNIT_KINDS.get(other.unit) == kind}
        if UNIT_KINDS.get(number.unit) == kind:
            return number.unit
        return stated.pop() if len(stated) == 1 else ""

    return [(replace(column, unit=column.unit or unit_of(column, number)), number) for column, number in found]


def _not_understood(name: str, numbers: list[Number]) -> InputError:
    count = len(varying(numbers))
    remedy = "give a table of the positions with --positions, or state a --grid."
    if count < 2:
        return InputError(f"{name} does not say where its sweeps were taken. For that, {remedy}")
    return InputError(
        f"{name}: {count} numbers vary between the names, which do not say what they are. If they are coordinates, "
        f"name each, {_SHOWN} or 'theta[deg],phi[deg]', with - for one to pass over. If not, {remedy}"
    )


def given_columns(given: str) -> list[tuple[Column | None, float]]:
    """Parse --coordinates into a column and a sign for each item. The column is None for an item to pass over."""
    columns: list[tuple[Column | None, float]] = []
    for item in comma_separated(given):
        column = parse_title(item.removeprefix("-"))
        if item != "-" and (column is None or column.part or column.name == "frequency"):
            raise InputError(f"--coordinates: '{item}' is not a coordinate. Name each, {_SHOWN}.")
        columns.append((None if item == "-" else column, -1.0 if item.startswith("-") else 1.0))
    names = [column.name for column, _ in columns if column]
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(f"--coordinates: name two or three different coordinates, {_SHOWN}.")
    return columns


def _given_coordinates(name: str, numbers: list[Number], given: str) -> list[tuple[Column, Number]]:
    columns = given_columns(given)
    in_own_name = [number for number in numbers if not number.in_folder]
    # A number of two values may only part the polarisations.
    choices = (varying(numbers), in_own_name, [number for number in numbers if number.distinct.size > 2])
    chosen = next((choice for choice in choices if len(choice) == len(columns)), None)
    if chosen is None:
        raise InputError(
            f"--coordinates has {len(columns)} items, but {len(choices[0])} numbers vary between the names {name}. "
            "Give an item for each, with - for one to pass over."
        )
    signed = zip(columns, chosen, strict=True)
    return _with_units(
        [(column, replace(each, values=sign * each.values + 0.0)) for (column, sign), each in signed if column]
    )

"""Conversion of the numbers in a file's columns or variables to SI units and complex fields.

A unit that the file does not state comes from `--units`, or from the values where they leave no doubt. A note tells
the user of each unit that was assumed.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.reading import Hints
from hpcnf.formats.text.titles import ANGLES, QUATERNION, TURNS, UNIT_KINDS, UNIT_SCALES, Column
from hpcnf.model.arrays import Complex, Real

OVER_RANGE = 1e30
"""Instruments write 9.9e37 for a reading that failed."""

LOWEST_FREQUENCY = 1e6
"""Below this, a bare number is more likely in MHz or GHz."""

_TURN = 2 * math.pi + 0.02  # A full turn in radians, with room for rounding.
_ANGLES = (*ANGLES, *TURNS)
_FORMS = (("complex",), ("re", "im"), ("amplitude", "phase"))


def quoted_list(titles: Sequence[str], most: int) -> str:
    """List titles for a message, with an ellipsis for those after the first `most`."""
    shown = [f"'{title}'" for title in titles[:most]]
    if len(titles) > most:
        shown.append("...")
    return ", ".join(shown)


def _quoted_titles(columns: Iterable[Column]) -> str:
    distinct = dict.fromkeys(column.title for column in columns)
    return quoted_list(list(distinct), most=6)


def components_of(name: str, columns: Sequence[Column], option: str) -> dict[str, tuple[Column, ...]]:
    """Group a field's columns by component: one complex part for each, or two real ones.

    `name` is the file's, and `option` is the flag with which a user can name the columns.
    """
    parts: dict[str, dict[str, Column]] = {}
    for column in columns:
        given = parts.setdefault(column.name, {})
        earlier = given.setdefault(column.part, column)
        if earlier is not column:
            raise InputError(
                f"{name}: '{earlier.title}' and '{column.title}' name the same quantity. Tell them apart with "
                f"{option}, by their components (as in ex_re and ey_re) or their frequencies (as in re_9GHz and "
                "re_10GHz), or leave one out."
            )
    components: dict[str, tuple[Column, ...]] = {}
    for component, given in parts.items():
        form = next((form for form in _FORMS if set(form) <= set(given)), None)
        is_normal = component in ("z", "r")
        is_total_magnitude = not component and set(given) == {"amplitude"} and len(parts) > 1
        if form:
            components[component] = tuple(given[part] for part in form)
        elif not is_normal and not is_total_magnitude:
            powers = " Convert a linear power or gain to dB first." if "phase" in given else ""
            raise InputError(
                f"{name} has no {_lacking_part(given)} to go with {_quoted_titles(given.values())}. A transform needs "
                f"amplitude and phase, or real and imaginary parts. If the file has them, name them with {option}."
                + powers
            )
    if not set(components) - {"r"}:
        raise InputError(
            f"{name} has no field with a phase. If it has amplitude and phase, or real and imaginary parts, name them "
            f"with {option}."
        )
    return components


def _lacking_part(given: dict[str, Column]) -> str:
    if "phase" in given:
        return "amplitude"
    if "im" in given:
        return "real part"
    return "phase"


def as_complex(parts: Sequence[Column], values: Sequence[NDArray[Any]], out: Complex) -> None:
    """Combine the `values` of one component's `parts`, whose units are settled, into `out`.

    `out` may share its memory with the `values`, so both parts are computed before either is stored.
    """
    first, second = parts[0], parts[-1]
    if first.part == "complex":
        np.multiply(values[0], first.factor, out=out)
    elif first.part == "re":
        out.real, out.imag = values[0] * first.factor, values[1] * second.factor
    else:
        with np.errstate(over="ignore", invalid="ignore"):  # What is not finite is reported later, with its place.
            amplitude = values[0].astype(np.float64)
            if first.unit == "dB":
                amplitude = np.exp(amplitude * (math.log(10) / 20))
            amplitude *= first.factor
            to_radians = 1.0 if second.unit == "rad" else math.pi / 180
            phase = values[1].astype(np.float64) * to_radians
            out.real, out.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)


@dataclass
class Units:
    """The units of the file `name`, as they are settled, with the notes and cautions that the user should see.

    The file is `unitless` if a length was only assumed to be in metres.
    """

    name: str
    hints: Hints
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    unitless: bool = False

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes += (note,)

    def caution(self, caution: str) -> None:
        if caution not in self.cautions:
            self.cautions += (caution,)

    def _unit(self, column: Column, kind: str) -> str:
        """Return the unit that the file states, or else the one that `--units` gives. It is empty if neither does."""
        given = self.hints.unit(kind)
        if column.unit and given and column.unit != given and kind != "angle":
            self.note(f"--units {given} does not apply where the file states {column.unit}")
        return column.unit or given

    def coordinates(self, columns: Sequence[Column], values: Sequence[Real]) -> dict[str, Real]:
        """Scale each column's `values` in place to metres or degrees, and return them by the coordinate's name."""
        reaches = [float(max(each.max(), -each.min())) for each in values]
        for each, scale in zip(values, self.coordinate_scales(columns, reaches), strict=True):
            each *= scale
        return {column.name: each for column, each in zip(columns, values, strict=True)}

    def coordinate_scales(self, columns: Sequence[Column], reaches: Sequence[float]) -> list[float]:
        """Return the factor to metres or degrees for each column. `reaches` are their largest magnitudes."""
        scales = []
        angle_reaches = [reach for column, reach in zip(columns, reaches, strict=True) if column.name in _ANGLES]
        could_be_radians = max(angle_reaches, default=0) < _TURN
        length_units = {column.unit for column in columns if UNIT_KINDS.get(column.unit) == "length"}
        assumed: dict[str, list[Column]] = {"metres": [], "degrees": []}
        for column, reach in zip(columns, reaches, strict=True):
            if column.name in QUATERNION or (column.name in ("latitude", "longitude") and not column.unit):
                scales.append(1.0)
                continue
            is_angle = column.name in (*_ANGLES, "latitude", "longitude")
            unit = self._unit(column, "angle" if is_angle else "length")
            if not unit and is_angle:
                if could_be_radians and (reach or column.name in ANGLES):
                    raise InputError(
                        f"{self.name}: '{column.title}' states no unit, and its values could be radians. Give "
                        "--units rad or --units deg."
                    )
                unit = "deg"
                assumed["degrees"].append(column)
            elif not unit:
                if length_units - {"m"} and reach:
                    raise InputError(
                        f"{self.name}: '{column.title}' states no unit, though other lengths are in "
                        f"{min(length_units)}. Give it, as in --units {min(length_units)}."
                    )
                unit = "m"
                assumed["metres"].append(column)
            if unit == "rad" and reach > 2 * _TURN:
                raise InputError(
                    f"{self.name}: '{column.title}' reaches {reach:g}, which cannot be radians. Correct its title, or "
                    f"name it as {column.name}[deg]."
                )
            scales.append(UNIT_SCALES[unit])
        for unit, unstated in assumed.items():
            if unstated:
                self.note(f"took {_quoted_titles(unstated)} as {unit}, since no unit is stated; --units gives another")
        self.unitless = bool(assumed["metres"])
        return scales

    def frequencies(self, column: Column, values: Real) -> Real:
        """Convert a column's values to Hz."""
        unit = self._unit(column, "frequency")
        if not (values > 0).all():
            raise InputError(f"{self.name}: '{column.title}' holds {values.min():g}. A frequency must be above zero.")
        if not unit and values.min() < LOWEST_FREQUENCY:
            raise InputError(
                f"{self.name}: '{column.title}' states no unit, and {values.min():g} Hz is not plausible. Give it, as "
                "in --units GHz."
            )
        if not unit:
            self.note(f"took '{column.title}' as Hz, since no unit is stated; --units gives another")
        return values * UNIT_SCALES[unit or "Hz"]

    def settled(self, column: Column, low: float, high: float) -> Column:
        """Return a part of the field with its unit filled in.

        `low` and `high` bound the values of all the file's parts of this kind, such as all its amplitudes.
        """
        if column.part == "amplitude":
            return replace(column, unit=self._amplitude_unit(column, low, high))
        if column.part == "phase":
            return replace(column, unit=self._phase_unit(column, max(high, -low)))
        return column

    def _amplitude_unit(self, column: Column, low: float, high: float) -> str:
        unit = self._unit(column, "amplitude")
        if not unit and low >= 0:
            raise InputError(
                f"{self.name}: '{column.title}' states no unit, and its values could be dB or linear. Give --units dB "
                "or --units linear."
            )
        if not unit:
            self.note("took the amplitudes as dB, since they state no unit and some are negative")
        if unit == "linear" and low < 0:
            raise InputError(
                f"{self.name}: '{column.title}' is linear, but amplitudes go down to {low:g}. If they are in dB, say "
                "so in the title or with --columns."
            )
        if unit == "dB" and 0 <= low < high <= 1.001:
            self.caution("its amplitudes in dB all lie between 0 and 1, as linear ones would. Check their unit.")
        return unit or "dB"

    def _phase_unit(self, column: Column, reach: float) -> str:
        unit = self._unit(column, "angle")
        if reach == 0:
            raise InputError(f"{self.name} has no phase: '{column.title}' is zero throughout. A transform needs one.")
        if not unit and not 90 < reach <= 360:
            raise InputError(
                f"{self.name}: '{column.title}' states no unit, and values up to {reach:.4g} could be degrees or "
                "radians. Give --units deg or --units rad."
            )
        if not unit:
            self.note("took the phases as degrees, since they state no unit; --units gives another")
        if unit == "deg" and 1 < reach < _TURN:
            self.caution(f"its phases in degrees reach only {reach:.3g}, as radians would. Check their unit.")
        if unit == "rad" and min(abs(reach - 178), abs(reach - 358)) <= 2:
            self.caution(f"its phases in radians reach {reach:.4g}, as degrees would. Check their unit.")
        return unit or "deg"

"""From the numbers in a file's columns or variables to SI units and complex fields.

A unit that is not stated comes from `--units`, or from the values where they leave no doubt. Either way it is said.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.reading import Hints
from hpcnf.formats.text.titles import ANGLES, UNIT_SCALES, Column
from hpcnf.model.arrays import Complex, Real

OVER_RANGE = 1e30
"""Instruments write 9.9e37 for a reading that failed."""

_TURN = 2 * math.pi + 0.02
_LOWEST_FREQUENCY = 1e6  # Below it, a bare number is more likely in MHz or GHz.
_FORMS = (("complex",), ("re", "im"), ("amplitude", "phase"))


def quoted(columns: Sequence[Column]) -> str:
    titles = list(dict.fromkeys(f"'{column.title}'" for column in columns))
    return ", ".join(titles[:6]) + ", ..." * (len(titles) > 6)


def components_of(name: str, columns: Sequence[Column], option: str) -> dict[str, tuple[Column, ...]]:
    """Each component's one complex part, or its two real ones. `option` is how a user names them."""
    parts: dict[str, dict[str, Column]] = {}
    for column in columns:
        if (twin := parts.setdefault(column.name, {}).setdefault(column.part, column)) is not column:
            raise InputError(
                f"{name}: '{twin.title}' and '{column.title}' name the same quantity. Tell them apart with {option}."
            )
    components: dict[str, tuple[Column, ...]] = {}
    for component, given in parts.items():
        if form := next((form for form in _FORMS if set(form) <= set(given)), None):
            components[component] = tuple(given[part] for part in form)
        elif component not in ("z", "r") and (component or set(given) != {"amplitude"} or len(parts) == 1):
            lacking = "amplitude" if "phase" in given else "real part" if "im" in given else "phase"
            raise InputError(
                f"{name} has no {lacking} to go with {quoted(list(given.values()))}. A transform needs amplitude and "
                f"phase, or real and imaginary parts. If the file has them, name them with {option}."
            )
    if not set(components) - {"z", "r"}:
        raise InputError(
            f"{name} has no field with a phase. If it has amplitude and phase, or real and imaginary parts, name them "
            f"with {option}."
        )
    return components


def as_complex(parts: Sequence[Column], values: Sequence[NDArray[Any]], out: Complex) -> None:
    """`parts` have their units. `out` may share its memory with the `values`."""
    first, second = parts[0], parts[-1]
    if first.part == "complex":
        np.multiply(values[0], first.factor, out=out)
    elif first.part == "re":
        out.real, out.imag = values[0] * first.factor, values[1] * second.factor
    else:
        with np.errstate(over="ignore", invalid="ignore"):  # What is not finite is reported by its place.
            size = values[0].astype(np.float64)
            size = (np.exp(size * (math.log(10) / 20)) if first.unit == "dB" else size) * first.factor
            angle = values[1].astype(np.float64) * (1.0 if second.unit == "rad" else math.pi / 180)
            out.real, out.imag = size * np.cos(angle), size * np.sin(angle)


@dataclass
class Units:
    """Settles the units in the file `name`, and keeps what is to be said about them."""

    name: str
    hints: Hints
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    unitless: bool = False

    def _note(self, note: str) -> None:
        self.notes += (note,) * (note not in self.notes)

    def _caution(self, caution: str) -> None:
        self.cautions += (caution,) * (caution not in self.cautions)

    def _unit(self, column: Column, kind: str) -> str:
        given = self.hints.unit(kind)
        if column.unit and given and column.unit != given and kind != "angle":
            self._note(f"--units {given} does not apply where the file states {column.unit}")
        return column.unit or given

    def coordinates(self, columns: Sequence[Column], values: Sequence[Real]) -> dict[str, Real]:
        """In metres and degrees. The `values` are scaled in place."""
        reach = [float(max(each.max(), -each.min())) for each in values]
        widest = max((size for column, size in zip(columns, reach, strict=True) if column.name in ANGLES), default=0)
        stated = {column.unit for column in columns if column.unit and column.name not in ANGLES}
        assumed: dict[str, list[Column]] = {"metres": [], "degrees": []}
        for column, each, size in zip(columns, values, reach, strict=True):
            angular = column.name in ANGLES
            if not (unit := self._unit(column, "angle" if angular else "length")):
                if angular and widest < _TURN:
                    raise InputError(
                        f"{self.name}: '{column.title}' states no unit, and its values could be radians. Give "
                        "--units rad or --units deg."
                    )
                if not angular and stated - {"m"} and size:
                    raise InputError(
                        f"{self.name}: '{column.title}' states no unit, though other lengths are in {min(stated)}. "
                        f"Give it, as in --units {min(stated)}."
                    )
                unit = "deg" if angular else "m"
                assumed["degrees" if angular else "metres"].append(column)
            if unit == "rad" and size > 2 * _TURN:
                raise InputError(
                    f"{self.name}: '{column.title}' reaches {size:g}, which cannot be radians. Correct its title, or "
                    f"name it as {column.name}[deg]."
                )
            each *= UNIT_SCALES[unit]
        for unit, unstated in assumed.items():
            if unstated:
                self._note(f"took {quoted(unstated)} as {unit}, since no unit is stated; --units gives another")
        self.unitless = bool(assumed["metres"])
        return {column.name: each for column, each in zip(columns, values, strict=True)}

    def frequencies(self, column: Column, values: Real) -> Real:
        unit = self._unit(column, "frequency")
        if not (values > 0).all():
            raise InputError(f"{self.name}: '{column.title}' holds {values.min():g}. A frequency must be above zero.")
        if not unit and values.min() < _LOWEST_FREQUENCY:
            raise InputError(
                f"{self.name}: '{column.title}' states no unit, and {values.min():g} Hz is not plausible. Give it, as "
                "in --units GHz."
            )
        if not unit:
            self._note(f"took '{column.title}' as Hz, since no unit is stated; --units gives another")
        return values * UNIT_SCALES[unit or "Hz"]

    def settled(self, column: Column, low: float, high: float) -> Column:
        """A part of the field with its unit. `low` and `high` bound all the file's parts of this kind."""
        if column.part == "amplitude":
            return replace(column, unit=self._amplitude_unit(column, low, high))
        if column.part == "phase":
            return replace(column, unit=self._phase_unit(column, max(high, -low)))
        if column.part == "im" and low == high == 0:
            self._caution("every imaginary part is zero. Check that the phase was saved.")
        return column

    def _amplitude_unit(self, column: Column, low: float, high: float) -> str:
        unit = self._unit(column, "amplitude")
        if not unit and low >= 0:
            raise InputError(
                f"{self.name}: '{column.title}' states no unit, and its values could be dB or linear. Give --units dB "
                "or --units linear."
            )
        if not unit:
            self._note("took the amplitudes as dB, since they state no unit and some are negative")
        if unit == "linear" and low < 0:
            raise InputError(
                f"{self.name}: '{column.title}' is linear, but amplitudes go down to {low:g}. If they are in dB, say "
                "so in the title or with --columns."
            )
        if unit == "dB" and 0 <= low < high <= 1.001:
            self._caution("its amplitudes in dB all lie between 0 and 1, as linear ones would. Check their unit.")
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
            self._note("took the phases as degrees, since they state no unit; --units gives another")
        if unit == "deg" and 1 < reach < _TURN:
            self._caution(f"its phases in degrees reach only {reach:.3g}, as radians would. Check their unit.")
        if unit == "rad" and min(abs(reach - 178), abs(reach - 358)) <= 2:
            self._caution(f"its phases in radians reach {reach:.4g}, as degrees would. Check their unit.")
        return unit or "deg"

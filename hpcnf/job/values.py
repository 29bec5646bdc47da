"""The kinds of value in a job file. Each is a type for `schema.py`, with the function that parses and checks it."""

import cmath
import math
import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator

from hpcnf.errors import InputError, suggestion
from hpcnf.job.paths import check_path
from hpcnf.model.arrays import Real
from hpcnf.model.axes import stepped
from hpcnf.model.units import Kind, parse_cone, parse_positive, parse_quantity
from hpcnf.probes.waveguide import standard_size


def _inline_table(value: dict[str, Any], keys: tuple[str, ...]) -> list[Any]:
    """The values of a table that must have exactly these `keys`, in their order."""
    for key in value:
        if key not in keys:
            raise InputError(f"unknown key '{key}'. {suggestion(key, keys)}")
    if missing := [key for key in keys if key not in value]:
        raise InputError(f"this needs {', '.join(keys)}. Add {' and '.join(missing)}.")
    return [value[key] for key in keys]


def _axis(kind: Kind) -> Callable[[object], Real]:
    """A parser of one quantity, a list of them, or a table of start, stop and step."""

    def parse(value: object) -> Real:
        if isinstance(value, dict):
            limits = _inline_table(value, ("start", "stop", "step"))
            return stepped(*(parse_quantity(item, kind) for item in limits))
        items = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
        if not items:
            raise InputError("the list is empty. Give at least one value.")
        return np.array([parse_quantity(item, kind) for item in items])

    return parse


def _level(value: object) -> float:
    level = parse_quantity(value, "level")
    if abs(level) > 300:
        raise InputError(f"{level:g} dB is out of range. Give a level within ±300 dB.")
    return level


def _error_level(value: object) -> float:
    level = _level(value)
    if not -120 <= level <= -20:
        raise InputError("this is an error level below the peak. Give one from -20 to -120 dB.")
    return level


def _ratio(value: object) -> complex:
    if not isinstance(value, dict):
        raise InputError('write a complex ratio as { amplitude = "-0.3 dB", phase = 12 }.')
    amplitude, phase = _inline_table(value, ("amplitude", "phase"))
    return cmath.rect(10 ** (_level(amplitude) / 20), math.radians(parse_quantity(phase, "angle")))


def _waveguide(value: object) -> tuple[float, float]:
    if not isinstance(value, list | tuple):
        return standard_size(value)
    walls = sorted((parse_positive(wall, "length") for wall in value), reverse=True)
    if len(walls) != 2:
        raise InputError('give two walls, as in ["22.86 mm", "10.16 mm"].')
    return walls[0], walls[1]


def _sides(value: object) -> tuple[float, float]:
    given = value if isinstance(value, list | tuple) else [value, value]
    sides = [parse_positive(side, "length") for side in given]
    if len(sides) != 2:
        raise InputError('give one length, or those along x and y, as in ["0.6 m", "0.4 m"].')
    return sides[0], sides[1]


def _gain(value: object) -> float | Real:
    """One gain, or rows of frequency and gain in order."""
    if not isinstance(value, list | tuple):
        return _level(value)
    if not value or not all(isinstance(row, list | tuple) and len(row) == 2 for row in value):
        raise InputError('give one gain in dBi, or pairs as in [["9 GHz", 6.2], ["10 GHz", 6.5]].')
    return np.array(sorted((parse_positive(frequency, "frequency"), _level(gain)) for frequency, gain in value))


def _memory(value: object) -> float:
    size = parse_positive(value, "memory")
    if size < 1e6:
        raise InputError(f'a bare number is bytes, and {size:g} are too few. Add a unit, as in "2 GB".')
    return size


def _duration(value: object) -> float:
    """Seconds, from a quantity or from Slurm's [days-]hours:minutes:seconds."""
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(value)):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        value = 86400 * days + 3600 * hours + 60 * minutes + seconds
    elif ":" in str(value):
        raise InputError(f'{value!r} could be hours or minutes. Write all three parts, as in "08:00:00", or "8 h".')
    return parse_positive(value, "time")


def _line(value: object) -> str:
    if not (isinstance(value, str) and value.strip() and value.isprintable()):
        raise InputError(f"{value!r} is not one line of text. Put it in quotes, with no line break or tab.")
    return value


def _switch_or_length(value: object) -> bool | float:
    return bool(value) if isinstance(value, bool | np.bool_) else parse_positive(value, "length")


Length = Annotated[float, PlainValidator(partial(parse_quantity, kind="length"))]
Width = Annotated[float, PlainValidator(lambda value: 0.0 if value == 0 else parse_positive(value, "length"))]
OptionalLength = Annotated[float | None, PlainValidator(partial(parse_positive, kind="length"))]
Sides = Annotated[tuple[float, float] | None, PlainValidator(_sides)]
Angle = Annotated[float, PlainValidator(partial(parse_quantity, kind="angle"))]
AngleLimit = Annotated[float, PlainValidator(partial(parse_positive, kind="angle"))]
LevelLimit = Annotated[float, PlainValidator(lambda value: _level(parse_positive(value, "level")))]
ErrorLevel = Annotated[float, PlainValidator(_error_level)]
Power = Annotated[float | None, PlainValidator(partial(parse_positive, kind="power"))]
Cone = Annotated[float | None, PlainValidator(parse_cone)]
Ratio = Annotated[complex, PlainValidator(_ratio)]
Waveguide = Annotated[tuple[float, float] | None, PlainValidator(_waveguide)]
Gain = Annotated[float | Real | None, PlainValidator(_gain)]
SwitchOrLength = Annotated[bool | float, PlainValidator(_switch_or_length)]
Lengths = Annotated[Real | None, PlainValidator(_axis("length"))]
Frequencies = Annotated[Real | None, PlainValidator(_axis("frequency"))]
OptionalAngles = Annotated[Real | None, PlainValidator(_axis("angle"))]
Angles = Annotated[Real, PlainValidator(_axis("angle"))]
Cosines = Annotated[Real, PlainValidator(_axis("number"))]
Memory = Annotated[float | None, PlainValidator(_memory)]
Duration = Annotated[float | None, PlainValidator(_duration)]
Line = Annotated[str, PlainValidator(_line)]
Ranks = Annotated[int | None, Field(ge=1)]
PathName = Annotated[str, Field(min_length=1), AfterValidator(check_path)]

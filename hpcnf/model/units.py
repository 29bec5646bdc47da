"""Quantities as people type and read them. A bare number is SI, or degrees for an angle."""

import math
import re
from typing import Literal, TypeAlias

from hpcnf.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0

SAME_FREQUENCY = 1e-6
"""How far, relatively, a frequency in a probe's or a reference's file may lie from the scan's."""

Kind: TypeAlias = Literal["length", "frequency", "angle", "level", "power", "number", "memory", "time"]

_UNITS: dict[Kind, dict[str, float]] = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "number": {},
    "memory": {"B": 1.0, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 2.0**20, "GiB": 2.0**30, "TiB": 2.0**40}
    | {"M": 2.0**20, "G": 2.0**30, "T": 2.0**40},  # As Slurm writes them.
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "level": {"dB": 1.0, "dBi": 1.0},
    "power": {"W": 1.0, "mW": 1e-3, "kW": 1e3},
    "angle": {"deg": 1.0, "rad": 180 / math.pi},
}
_SPELLINGS = {
    r"met(er|re)s?": "m",
    r"centimet(er|re)s?": "cm",
    r"millimet(er|re)s?": "mm",
    r"[µμ]m": "um",
    r"inch(es)?": "in",
    r"feet|foot": "ft",
    r"°|degrees?": "deg",
    r"radians?": "rad",
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,]*)\s*")


def unit_scale(unit: str, kind: Kind) -> float:
    """The factor that takes a value in `unit` to SI (degrees for an angle)."""
    name = unit.lower()
    name = next((short for spelling, short in _SPELLINGS.items() if re.fullmatch(spelling, name)), name)
    for known, scale in _UNITS[kind].items():
        if known.lower() == name:
            return scale
    raise InputError(f"'{unit}' is not a unit of {kind}. Use one of: {', '.join(_UNITS[kind]) or 'none'}.")


def parse_quantity(value: object, kind: Kind) -> float:
    """A finite number from `0.08`, `"80mm"` or `"9.65 GHz"`."""
    match = None if isinstance(value, bool) else _QUANTITY.fullmatch(str(value).replace("−", "-"))
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(
            f"{value!r} is not a valid {kind}. Write a number with a decimal point and, "
            f"optionally, one of: {', '.join(_UNITS[kind])}."
        )
    number = float(match[1])
    unit = match[2]
    if not unit:
        return number
    if kind == "power" and unit.lower() == "dbm":
        return 10 ** (min(number, 300) / 10 - 3)
    return number * unit_scale(unit, kind)


def parse_positive(value: object, kind: Kind) -> float:
    """As `parse_quantity`, for a quantity that must exceed zero."""
    number = parse_quantity(value, kind)
    if number <= 0:
        raise InputError(f"{value!r} is not a valid {kind} here. Give a value above zero.")
    return number


def parse_cone(value: object) -> float:
    """The half angle of a cone of forward directions."""
    angle = parse_quantity(value, "angle")
    if not 0 < angle <= 90:
        raise InputError(f"max_theta = {angle:g}° is out of range. Give an angle above 0° and up to 90°.")
    return angle


def wavelength_of(frequency: float) -> float:
    return SPEED_OF_LIGHT / float(frequency)


def wavenumber_of(frequency: float) -> float:
    return 2 * math.pi / wavelength_of(frequency)


def decibels(ratio: float) -> float:
    """20 log10 of a field ratio, with zero as −400 dB so that it stays a JSON number."""
    return 20 * math.log10(max(ratio, 1e-20))


def format_frequency(frequency: float) -> str:
    unit = next((name for name in ("THz", "GHz", "MHz", "kHz") if frequency >= _UNITS["frequency"][name]), "Hz")
    return f"{frequency / _UNITS['frequency'][unit]:.9g} {unit}"


def format_band(low: float, high: float) -> str:
    return " to ".join(map(format_frequency, sorted({low, high})))


def format_length(length: float, digits: int = 5) -> str:
    """A length in mm or m, to so many significant `digits`."""
    without_noise = round(float(length), 10)
    length = float(f"{without_noise:.{digits}g}") + 0.0  # Adding zero turns −0 into 0.
    if 0 < abs(length) < 1:
        return f"{length * 1e3:.5g} mm"
    return f"{length:.5g} m"


def format_size(size: float) -> str:
    """A number of bytes, in MB or GB."""
    if size >= 1e9:
        decimals = 1 if size >= 1e10 else 2
        return f"{size / 1e9:,.{decimals}f} GB"
    return f"{size / 1e6:.0f} MB"


def format_duration(seconds: float) -> str:
    if seconds < 100:
        decimals = 1 if seconds < 10 else 0
        return f"{seconds:.{decimals}f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 sample" or "3 frequencies"."""
    if count != 1:
        noun = re.sub("y$", "ie", noun) + "s"
    return f"{count:,} {noun}"

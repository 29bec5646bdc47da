"""What the title of a column, or the name of a variable, says that it holds."""

import math
import re
from dataclasses import dataclass, replace
from functools import cache

from hpcnf.model.units import unit_scale

_UNITS = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "mil": 2.54e-5, "ft": 0.3048},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "angle": {"deg": 1.0, "rad": 180 / math.pi},
    "amplitude": {"dB": 1.0, "linear": 1.0},
}
UNIT_KINDS = {unit: kind for kind, units in _UNITS.items() for unit in units}
UNIT_SCALES = {unit: scale for units in _UNITS.values() for unit, scale in units.items()}

LENGTHS = ("x", "y", "z", "rho", "r")
ANGLES = ("theta", "phi", "azimuth", "elevation")

# For each role that a word can have in a title, these are its meanings and their spellings.
_SPELLINGS = {
    "unit": {unit: unit.lower() for unit in UNIT_KINDS}
    | {
        "m": "m meter meters metre metres",
        "cm": "cm centimeter centimeters centimetre centimetres",
        "mm": "mm millimeter millimeters millimetre millimetres",
        "um": "um micron microns",
        "in": "in inch inches",
        "mil": "mil mils",
        "ft": "ft foot feet",
        "deg": "deg degs degree degrees",
        "rad": "rad rads radian radians",
        "dB": "db dbm dbv db20 logmag",
        "linear": "lin linear",
    },
    "part": {
        "re": "re real",
        "im": "im imag imaginary",
        "amplitude": "amp ampl amplitude mag magn magnitude abs level mod modulus",
        "phase": "phase pha phs ph arg ang angle cang",
    },
    "name": {
        "x": "x",
        "y": "y",
        "z": "z",
        "rho": "rho",
        "r": "r radius radial",
        "theta": "theta th",
        "phi": "phi",
        "azimuth": "az azi azimuth",
        "elevation": "el elev elevation",
    },
    "component": {
        "theta": "et",
        "phi": "ep eph",
        "co": "co copol copolar l3x",
        "cross": "cx cross xpol crosspol crosspolar xp l3y",
        "rhcp": "rhcp rhc",
        "lhcp": "lhcp lhc",
        "1": "1",
        "2": "2",
        "h": "h hor horizontal",
        "v": "v ver vert vertical",
    },
    "field": {"": "e field efield comp component s21 s12"},
    "frequency": {"": "freq freqs frequency frequencies"},
    "filler": {
        "": "near far nf part pos position coord coords coordinate cor axis mesh grid of at pol polar polarisation "
        "polarization probe ch channel value values measured measurement meas data scan au"
    },
}
_WORDS = {
    word: (role, meaning)
    for role, meanings in _SPELLINGS.items()
    for meaning, words in meanings.items()
    for word in words.split()
}
# These words are understood only when nothing but a unit follows them.
_ALONE = {"f": "frequency", "i": "re", "q": "im", "distance": "z"}
_SYMBOLS = str.maketrans(
    {"θ": " theta ", "ϑ": " theta ", "φ": " phi ", "ϕ": " phi ", "ρ": " rho ", "°": " deg ", "º": " deg "}
    | {"µ": "u", "μ": "u", "∠": " phase ", "|": " abs "}
)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
# This matches V/m, as in "mV/m" or "dBuV/m", or volts in brackets, as in "[mV]". Either group holds the prefix.
_VOLTS = re.compile(
    r"(?:(?<![a-z])|(?<=db))([kmun]?)v\s*(?:/|_per_)\s*m(?:eter)?(?![a-z])|[\[(]\s*([kmun]?)v(?:olts?)?\s*[\])]"
)
FREQUENCY = re.compile(r"(?<![\d.,])(\d+(?:[.,p]\d*)?(?:e[-+]?\d+)?)[\s_]*[(\[]?([kmgt]?hz)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """What a column holds: a coordinate, the frequency, or one part of a component of the field.

    `name` is the coordinate's, "frequency", or the component's, which may be empty. Only a field has a `part`: re, im,
    amplitude, phase or complex. `unit` is empty if it is not stated. `factor` takes a field to volts or V/m, and
    `frequency` is the one that the title names.
    """

    title: str
    name: str
    part: str = ""
    unit: str = ""
    factor: float = 1.0
    frequency: float | None = None


def frequency_in(found: re.Match[str]) -> float:
    """Return the value in Hz of a match of FREQUENCY."""
    return float(re.sub("[,pP]", ".", found[1])) * unit_scale(found[2], "frequency")


def unit_named(word: str) -> str:
    """Return the usual spelling of a unit, which is empty if the word is not one."""
    role, meaning = _WORDS.get(word.lower().translate(_SYMBOLS).strip(" []()"), ("", ""))
    return meaning if role == "unit" else ""


@cache
def _split(word: str) -> tuple[str, ...] | None:
    """Split a word such as `reex` into the fewest known words, or return None if there is no way."""
    if word in _WORDS:
        return (word,)
    splits = []
    for end in range(len(word) - 1, 0, -1):
        if word[:end] in _WORDS:
            rest = _split(word[end:])
            if rest:
                splits.append((word[:end], *rest))
    return min(splits, key=len, default=None)


def _meanings(text: str) -> dict[str, set[str]] | None:
    """Collect the meanings of a title's words by their role. Returns None if any word is not known."""
    words = re.findall(r"[^\W_]+", text)
    if words and words[0] in _ALONE and all(map(unit_named, words[1:])):
        words[0] = _ALONE[words[0]]
    meanings: dict[str, set[str]] = {role: set() for role in _SPELLINGS}
    for word in words:
        pieces = _split(word) if len(word) <= 40 else None
        if not pieces:
            return None
        for piece in pieces:
            role, meaning = _WORDS[piece]
            meanings[role].add(meaning)
    if len(meanings["unit"]) > 1:
        meanings["unit"].discard("in")  # As in "x in mm".
    return meanings


def _normalised(title: str) -> str:
    text = title.lower().translate(_SYMBOLS).replace("a.u.", "")
    text = re.sub(r"\bd[ _]b", "db", text)
    text = re.sub(r"\(\s*re(?=theta|phi|l3|[lr]hcp)", "(e", text)  # HFSS's rE is not a real part.
    if not text.startswith("e"):  # "X-pol" is the cross-polar component, but "E x-pol" is Ex.
        text = re.sub(r"\bx[- ]pol", "xpol", text)
    return text


def parse_title(title: str) -> Column | None:
    """Say what a column holds, or return None unless every word of its title is understood."""
    text = _normalised(title)
    frequency = FREQUENCY.search(text)
    volts = _VOLTS.search(text)
    words = _VOLTS.sub(" ", FREQUENCY.sub(" ", text, count=1))
    found = _meanings(words)
    if found is None:
        return None
    names = found["name"] | found["component"]
    if max(len(names), len(found["part"]), len(found["unit"])) > 1:
        return None
    name = min(names, default="")
    part = min(found["part"], default="")
    unit = min(found["unit"], default="")
    unit_kind = UNIT_KINDS.get(unit)

    names_field = bool(found["field"] or found["component"] or volts or frequency)
    if name in ANGLES and part == "phase" and not names_field and "angle" in text:
        part = ""  # As in "azimuth angle".
    if not (part or names_field or unit_kind == "amplitude"):
        if name and not found["frequency"]:
            expected_kind = "length" if name in LENGTHS else "angle"
            return Column(title, name, unit=unit) if unit_kind in (None, expected_kind) else None
        if found["frequency"] or unit_kind == "frequency":
            is_consistent = unit_kind in (None, "frequency") and not name
            return Column(title, "frequency", unit=unit) if is_consistent else None
        if unit_kind != "angle":  # A bare "deg" is a phase.
            return None
    column = Column(title, name, part=part, unit=unit, frequency=frequency_in(frequency) if frequency else None)
    return _as_field(column, volts)


def _as_field(column: Column, volts: re.Match[str] | None) -> Column | None:
    """Fill in a field's part, unit and factor from one another. Returns None if its unit does not suit its part."""
    unit = column.unit
    unit_kind = UNIT_KINDS.get(unit, "")
    part = column.part or {"amplitude": "amplitude", "angle": "phase"}.get(unit_kind, "complex")
    expected_kind = "angle" if part == "phase" else "amplitude"
    if unit_kind not in ("", expected_kind) or (unit == "dB" and part != "amplitude"):
        return None
    if not volts:
        return replace(column, part=part)
    if not unit and part == "amplitude":
        unit = "linear"
    prefix = volts[1] or volts[2] or ""
    return replace(column, part=part, unit=unit, factor=_PREFIXES[prefix])


def columns_named(*titles: str) -> list[Column | None]:
    """Describe a format's fixed columns by titles that `parse_title` understands."""
    return [parse_title(title) for title in titles]

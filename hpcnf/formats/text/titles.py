"""What the title of a column, or the name of a variable, says that it holds."""

import math
import re
from dataclasses import dataclass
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

LENGTHS, ANGLES = ("x", "y", "z", "rho", "r"), ("theta", "phi", "azimuth", "elevation")

# Each meaning of a word, with its spellings.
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
_ALONE = {"f": "frequency", "i": "re", "q": "im", "distance": "z"}
_SYMBOLS = str.maketrans(
    {"θ": " theta ", "ϑ": " theta ", "φ": " phi ", "ϕ": " phi ", "ρ": " rho ", "°": " deg ", "º": " deg "}
    | {"µ": "u", "μ": "u", "∠": " phase ", "|": " abs "}
)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_VOLTS = re.compile(
    r"(?:(?<![a-z])|(?<=db))([kmun]?)v\s*(?:/|_per_)\s*m(?:eter)?(?![a-z])|[\[(]\s*([kmun]?)v(?:olts?)?\s*[\])]"
)
FREQUENCY = re.compile(r"(?<![\d.,])(\d+(?:[.,p]\d*)?(?:e[-+]?\d+)?)[\s_]*[(\[]?([kmgt]?hz)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A coordinate or the frequency, by `name`; or one `part` of the field's component `name`, which may be empty.

    The parts are re, im, amplitude, phase and complex. `unit` is empty if it is not stated. `factor` takes a field to
    volts or V/m, and `frequency` is the one that the title names.
    """

    title: str
    name: str
    part: str = ""
    unit: str = ""
    factor: float = 1.0
    frequency: float | None = None


def frequency_in(found: re.Match[str]) -> float:
    """The value of a match of FREQUENCY."""
    return float(re.sub("[,pP]", ".", found[1])) * unit_scale(found[2], "frequency")


def unit_named(word: str) -> str:
    role, meaning = _WORDS.get(word.lower().translate(_SYMBOLS).strip(" []()"), ("", ""))
    return meaning if role == "unit" else ""


@cache
def _split(word: str) -> tuple[str, ...] | None:
    """The fewest known words that make up one such as `reex`."""
    if word in _WORDS:
        return (word,)
    splits = [
        (word[:end], *rest)
        for end in range(len(word) - 1, 0, -1)
        if word[:end] in _WORDS and (rest := _split(word[end:]))
    ]
    return min(splits, key=len, default=None)


def _meanings(text: str) -> dict[str, set[str]] | None:
    words = re.findall(r"[^\W_]+", text)
    if words and words[0] in _ALONE and all(map(unit_named, words[1:])):
        words[0] = _ALONE[words[0]]
    meanings: dict[str, set[str]] = {role: set() for role in _SPELLINGS}
    for word in words:
        if len(word) > 40 or not (pieces := _split(word)):
            return None
        for role, meaning in map(_WORDS.__getitem__, pieces):
            meanings[role].add(meaning)
    if len(meanings["unit"]) > 1:
        meanings["unit"].discard("in")  # As in "x in mm".
    return meanings


def parse_title(title: str) -> Column | None:
    """None unless every word of the title is understood."""
    text = title.lower().translate(_SYMBOLS).replace("a.u.", "")
    text = re.sub(r"\bd[ _]b", "db", text)
    text = re.sub(r"\(\s*re(?=theta|phi|l3|[lr]hcp)", "(e", text)  # HFSS's rE is not a real part.
    text = re.sub(r"\bx[- ]pol", "xpol", text) if "e" not in text[:1] else text
    stated, volts = FREQUENCY.search(text), _VOLTS.search(text)
    found = _meanings(_VOLTS.sub(" ", FREQUENCY.sub(" ", text, count=1)))
    if found is None:
        return None
    names = found["name"] | found["component"]
    if max(len(names), len(found["part"]), len(found["unit"])) > 1:
        return None
    name, part, unit = (min(each, default="") for each in (names, found["part"], found["unit"]))
    kind = UNIT_KINDS.get(unit)
    is_field = bool(found["field"] or found["component"] or volts or stated)
    if name in ANGLES and part == "phase" and not is_field and re.search("angle", text):
        part = ""  # As in "azimuth angle".
    if not (part or is_field or kind == "amplitude"):
        if name and not found["frequency"]:
            return Column(title, name, unit=unit) if kind in (None, "length" if name in LENGTHS else "angle") else None
        if found["frequency"] or kind == "frequency":
            return Column(title, "frequency", unit=unit) if kind in (None, "frequency") and not name else None
        if kind != "angle":
            return None
    part = part or {"amplitude": "amplitude", "angle": "phase"}.get(kind or "", "complex")
    if kind not in (None, "angle" if part == "phase" else "amplitude") or (unit == "dB" and part != "amplitude"):
        return None
    unit = unit or ("linear" if volts and part == "amplitude" else "")
    factor = _PREFIXES[volts[1] or volts[2] or ""] if volts else 1.0
    return Column(title, name, part, unit, factor, frequency_in(stated) if stated else None)


def columns_named(*titles: str) -> list[Column | None]:
    return [parse_title(title) for title in titles]

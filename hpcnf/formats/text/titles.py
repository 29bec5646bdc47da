"""What the title of a column, or the name of a variable, says that it holds."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from hpcnf.formats.text.vocabulary import OTHER_QUANTITIES, WORDS, known_words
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
QUATERNION = ("qx", "qy", "qz", "qw")
TURNS = ("roll", "pitch", "yaw")
PLACES = ("north", "east", "down", "up", "latitude", "longitude")

CHANNEL = "channel"
"""This names a column that says which component each row holds."""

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
# In "abs12GHz" or "phs10" the s ends a word.
_S_PARAMETER = re.compile(
    r"(?<!ab)(?<!ph)(?<!po)(?<!mea)(?<!axi)s[_(]?([1-9])[,_]?([1-9])(?![.p]\d|\s*[kmgt]?hz)", re.I
)
_SQUARED = re.compile(r"(?i)(?:\^|\*\*)\s*2|²|square|(?<![a-z])sqr?(?![a-z])")  # As in |Ex|^2, which is a power.
_NUMBER = re.compile(r"(?:(?<![a-z])(f)[\s_=]*)?(\d+(?:[.,p]\d+)?(?:e[-+]?\d+)?)")

# These rewrite a title, in small letters, so that each of its words has one sense.
_REWRITES = (
    (r"a\.u\.|\(u\)", ""),
    (r"\bd[ _]b|db20|20\W*log(?:10)?|log(?=[\s_-]*(?:mag|amp))", "db "),
    (r"in[\s_-]?phase", "re"),
    (r"(?<![a-z])tr(?:c|ace)?\d+", " "),  # An analyser numbers its traces.
    (r"(?<![\d.])(9?0)\s*deg", r"\1 "),  # This is the probe's angle, and not a phase's unit.
    (r"\(\s*re(?=theta|phi|l3|[lr]hcp)", "(e"),  # HFSS's rE is not a real part.
    (r"(?<=\d)([kmgt]?hz)", r"\1 "),
    (r"l3x", "co"),
    (r"l3y", "cross"),
    (r"^(?!e)(.*?)\bx[- ]pol", r"\1xpol"),  # "X-pol" is the cross-polar component, but "E x-pol" is Ex.
    (r"(?<![a-z])e_([tp])(?![a-z])", r"e\1"),
    (r"(?<![a-z])(e[xyz])([riq])(?![a-z])", r"\1 \2"),
)


@dataclass(frozen=True)
class Column:
    """What a column holds: a coordinate, the frequency, or one part of a component of the field.

    `name` is the coordinate's, "frequency", or the component's, which may be empty. Only a field has a `part`: re, im,
    amplitude, phase or complex. `unit` is empty if it is not stated. `factor` takes a field to volts or V/m, and
    `frequency` is the one that the title names.

    The rest has a meaning only beside the other columns: the `label` of words that are not known, an S-`parameter`, a
    `number` that may be a frequency, and whether an amplitude `is_power`, or a gain.
    """

    title: str
    name: str
    part: str = ""
    unit: str = ""
    factor: float = 1.0
    frequency: float | None = None
    label: str = ""
    parameter: str = ""
    number: float | None = None
    is_power: bool = False


def _decimal(digits: str) -> float:
    return float(re.sub("[,pP]", ".", digits))


def frequency_in(found: re.Match[str]) -> float:
    """Return the value in Hz of a match of FREQUENCY."""
    return _decimal(found[1]) * unit_scale(found[2], "frequency")


def unit_named(word: str) -> str:
    """Return the usual spelling of a unit, which is empty if the word is not one."""
    role, meaning = WORDS.get(word.lower().translate(_SYMBOLS).strip(" []()."), ("", ""))
    return meaning if role == "unit" else ""


class _Words:
    """A title taken apart. `meanings` holds those of its `known` words, by their role."""

    def __init__(self, title: str) -> None:
        text = title.lower().translate(_SYMBOLS)
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, replacement, text)
        parameter = _S_PARAMETER.search(text)
        self.parameter = f"S{parameter[1]}{parameter[2]}" if parameter else ""
        text = _S_PARAMETER.sub(" ", text, count=1)
        text = re.sub(r"(?<![\d.])([3-9]|\d\d+)_(\d)", r"\1.\2", text)  # A variable's name has 9_5 for 9.5.
        text = re.sub(r"(?<=\d)g(?![a-z])", "ghz", text)
        text = re.sub(r"(?<![a-z])f[\s_=]*(?=[\d.,p]+\s*[kmgt]?hz)", " ", text)
        frequency = FREQUENCY.search(text)
        self.frequency = frequency_in(frequency) if frequency else None
        self.volts = _VOLTS.search(text)
        text = _VOLTS.sub(" ", FREQUENCY.sub(" ", text, count=1))
        self.numbers = ["".join(found) for found in _NUMBER.findall(text)]
        self.bracketed = " ".join(re.findall(r"[(\[/].*", text))
        self.words: list[str] = re.findall(r"[^\W\d_]+", _NUMBER.sub(" ", text))

        self.known: list[str] = []
        self.unknown: list[str] = []
        for word in self._with_letters_spelled_out():
            pieces = known_words(word)
            self.known += pieces
            if not pieces:
                self.unknown.append(word)
        self.meanings: dict[str, set[str]] = defaultdict(set)
        for role, meaning in map(WORDS.__getitem__, self._with_ph_as_phi()):
            self.meanings[role].add(meaning)
        self._settle_units()

    def _with_letters_spelled_out(self) -> list[str]:
        """Spell out a letter that stands alone, or that follows a field, as in "Q" and "Ex_r"."""
        words = list(self.words)
        if self.parameter:
            words.insert(0, "field")
        if words and words[0] in _ALONE and all(map(unit_named, words[1:])):
            words[0] = _ALONE[words[0]]
        last = max((place for place, word in enumerate(words) if not unit_named(word)), default=0)
        follows_field = last and words[:last] != ["e"] and {"e", "et", "ep", "field"} & set(known_words(words[0]))
        if follows_field and words[last] in ("r", "i", "q"):
            words[last] = "re" if words[last] == "r" else "im"
        return words

    def _with_ph_as_phi(self) -> list[str]:
        """Read "ph" as φ in "E_ph" and "ph_re", but as the phase in "Ex_ph" and "E ph (deg)"."""
        if "ph" not in self.known:
            return self.known
        others = list(self.known)
        others.remove("ph")
        roles = {WORDS[word][0] for word in others}
        has_angle_unit = any(WORDS[word][1] in ("deg", "rad") for word in others)
        follows_e = "e" in others and not has_angle_unit
        if not roles & {"name", "component"} and ("part" in roles or follows_e):
            return [*others, "phi"]
        return self.known

    def _settle_units(self) -> None:
        units = self.meanings["unit"]
        if len(units) > 1:
            units.discard("in")  # As in "x in mm".
        is_no_phase = self.meanings["part"] - {"phase"} or self.volts
        if "rad" in self.known and not self.meanings["name"] and (len(units) > 1 or is_no_phase):
            units.discard("rad")  # As in CST's "Abs(Rad.)".
            self.meanings["name"].add("r")


@lru_cache(maxsize=4096)
def read_title(title: str) -> Column | None:
    """Say all that a title tells, or return None if it names no coordinate, frequency, channel or field."""
    words = _Words(title[:200])
    found = words.meanings
    names = found["name"] | found["component"] | found["place"]
    names_component = bool(found["component"])
    numbers = words.numbers
    if not (names or found["frequency"] or words.unknown) and numbers[:1] in (["1"], ["2"]):
        names = {numbers[0]}
        numbers = numbers[1:]
        names_component = True
    if max(len(names), len(found["part"]), len(found["unit"]), len(numbers)) > 1:
        return None
    if OTHER_QUANTITIES.intersection(words.words) or (_SQUARED.search(title) and found["unit"] != {"dB"}):
        return None
    column = Column(
        title,
        name=min(names, default=""),
        part=min(found["part"], default=""),
        unit=min(found["unit"], default=""),
        frequency=words.frequency,
        label=" ".join(words.unknown),
        parameter=words.parameter,
        number=_decimal(numbers[0].removeprefix("f")) if numbers else None,
        is_power=bool(found["power"]),
    )
    is_named_component = column.name and "component" in found["channel"]
    names_field = found["field"] or names_component or is_named_component or words.volts or words.frequency
    if names_field or column.is_power or UNIT_KINDS.get(column.unit) == "amplitude":
        return _as_field(column, words.volts)

    says_angle = any("angle".startswith(word) for word in words.known if len(word) > 2)
    could_be_angle = not column.part or (column.part == "phase" and says_angle)
    if could_be_angle and (axis := _as_axis(column, words, says_angle)):
        return axis
    is_bare_angle = not column.name and not column.label and UNIT_KINDS.get(column.unit) == "angle"
    return _as_field(column, None) if column.part or is_bare_angle else None  # A bare "deg" is a phase.


def _as_axis(column: Column, words: _Words, says_angle: bool) -> Column | None:
    """Read a title as a coordinate's, the frequency's or the channel's, if its unit allows that."""
    unit_kind = UNIT_KINDS.get(column.unit)
    name = column.name
    label = column.label
    if words.meanings["frequency"] or unit_kind == "frequency":
        if name or (label and not words.meanings["frequency"]):
            return None
        name, kind = "frequency", "frequency"
    elif name:
        kind = "angle" if name in (*ANGLES, "latitude", "longitude") else "length"
    elif words.meanings["channel"]:
        name, kind = CHANNEL, "angle"
        label = "" if label in ("rotation", "orientation", "roll") else label
    elif (label == "step" or "scan" in words.known) and (says_angle or unit_kind == "angle"):
        name, kind = label or "scan", "angle"
        label = ""
    else:
        return None
    has_unknown_unit = not column.unit and any(word in words.bracketed for word in label.split())
    if unit_kind not in (None, kind) or (says_angle and kind != "angle") or has_unknown_unit:
        return None
    if column.number is not None:
        label += f" {column.number:g}"
    return Column(column.title, name, unit=column.unit, label=label)


def parse_title(title: str, parameter: str = "") -> Column | None:
    """Say what a column holds, or return None unless its title tells that by itself, in words that are all known.

    Of the S-parameters only this `parameter` is a field, or by default S21 and S12.
    """
    column = read_title(title)
    if column is None or column.label or column.number is not None or column.is_power:
        return None
    if column.name in (*PLACES, CHANNEL, "step", "scan"):
        return None
    allowed = (parameter,) if parameter else ("S21", "S12")
    return column if column.parameter in ("", *allowed) else None


def in_context(columns: Sequence[Column | None]) -> list[Column | None]:
    """Settle the short titles that depend on the others: "ph" may be φ or a phase, and "I" in-phase or imaginary."""
    known = [column for column in columns if column]
    coordinates = {column.name for column in known if not column.part}
    has_theta_component = any(column.name == "theta" and column.part for column in known)
    has_bare_amplitude = any(column.part == "amplitude" and not column.name for column in known)
    has_quadrature = any(column.part == "im" and _last_word(column) == "q" for column in known)
    has_bare_imaginary = any(column.part == "im" and not column.name for column in known)

    def settled(column: Column) -> Column | None:
        last_word = _last_word(column)
        if last_word == "ph" and column.part == "phase" and not column.name:
            return replace(column, name="phi", part="") if coordinates & set(ANGLES) == {"theta"} else column
        if last_word == "ph" and column.part == "complex" and has_bare_amplitude and not has_theta_component:
            return replace(column, name="", part="phase")
        if last_word == "i" and column.part == "im" and has_quadrature:
            return replace(column, part="re")
        if column.title.lower() == "i" and not has_bare_imaginary:  # This is an index.
            return None
        return column

    return [column and settled(column) for column in columns]


def _last_word(column: Column) -> str:
    """Return the last word of a title, apart from its unit and from an E or Ex that is run into it."""
    words = [word for word in re.findall("[a-z]+", column.title.lower()) if not unit_named(word)]
    return re.sub("^e[xyz]?", "", words[-1]) if words else ""


def _as_field(column: Column, volts: re.Match[str] | None) -> Column | None:
    """Fill in a field's part, unit and factor from one another. Returns None if its unit does not suit its part."""
    unit = column.unit
    unit_kind = UNIT_KINDS.get(unit, "")
    part = column.part or {"amplitude": "amplitude", "angle": "phase"}.get(unit_kind, "complex")
    expected_kind = "angle" if part == "phase" else "amplitude"
    if unit_kind not in ("", expected_kind) or (unit == "dB" and part != "amplitude"):
        return None
    if column.is_power and unit != "dB":  # In linear units it is the square of an amplitude.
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

"""The words of which titles are made, however they are shortened or run together."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

Sense: TypeAlias = tuple[str, str]
"""A word's sense is its role in a title, and its meaning in that role."""

_LONGEST_WORD = 40

# For each role that a word can have in a title, these are its meanings and their spellings. A word with a star may
# also be shortened.
_SPELLINGS = {
    "unit": {unit: unit.lower() for unit in ("nm", "Hz", "kHz", "MHz", "GHz", "THz")}
    | {
        "m": "m meter meters metre metres",
        "cm": "cm centimeter centimeters centimetre centimetres",
        "mm": "mm millimeter millimeters millimetre millimetres",
        "um": "um micron microns",
        "in": "in inch inches",
        "mil": "mil mils",
        "ft": "ft foot feet",
        "deg": "degs degrees*",
        "rad": "rad rads radian radians",
        "dB": "db dbm dbv dbi dbfs decibel decibels mlog logm",
        "linear": "lin linear mlin",
    },
    "part": {
        "re": "re rl real*",
        "im": "im image imaj quadrature imaginary*",
        "amplitude": "amplitude* amplitudes magnitude* magnitudes abs absolute level* mod modulus",
        "phase": "ph phase* phases arg argument angle* cang",
    },
    "name": {
        "x": "x",
        "y": "y",
        "z": "z",
        "rho": "rho",
        "r": "r radius radial",
        "theta": "th theta* teta",
        "phi": "phi",
        "azimuth": "az azimuth*",
        "elevation": "el elevation*",
    },
    "place": {
        "north": "north northing",
        "east": "east easting",
        "down": "down",
        "up": "up height altitude*",
        "latitude": "latitude*",
        "longitude": "longitude*",
    },
    "component": {
        "theta": "et eth",
        "phi": "ep eph",
        "co": "co copol copolar",
        "cross": "cx cross xpol crosspol crosspolar xp",
        "rhcp": "rhcp rhc",
        "lhcp": "lhcp lhc",
        "h": "h horizontal*",
        "v": "v vertical*",
    },
    "field": {"": "e field efield"},
    "frequency": {"": "freqs frequency* frequencies"},
    "power": {"": "power pwr gain dir directivity"},
    "channel": {
        "component": "comp component",
        "probe": "pol polarisation* polarization* probe chi ch chan channel",
    },
    "filler": {
        "": "near far nf ff part position* coord coords coordinate cor axis mesh grid of at the polar value values val "
        "measured measurement meas data scan log rx au wrapped unwrapped formatted complex realized realised"
    },
}

_OTHER_QUANTITIES = (
    "ref reference err error std sigma delta diff offset noise ratio min max vel velocity speed acc accel gyro tx lo "
    "loss attenuation snr if ifbw bandwidth sampling w mw watt watts index idx line count counts steps pixel pixels "
    "lambda λ wavelength wavelengths wl"
)
OTHER_QUANTITIES = frozenset(_OTHER_QUANTITIES.split())
"""A title with one of these words is neither the scan's field nor its position, or is in no unit that can be used."""


def _abbreviations(word: str) -> Iterator[str]:
    """Yield a word's starts of three letters or more, also with vowels left out: "imag", "img", "phs", "frq"."""
    for kept in range(1, len(word) + 1):
        contracted = word[:kept] + re.sub("[aeiou]", "", word[kept:])
        for end in range(3, len(contracted) + 1):
            yield contracted[:end]


def _dictionary() -> tuple[dict[str, Sense], dict[str, Sense]]:
    """Return the sense of every word, and of those that may be shortened. A short form must have only one sense."""
    listed = {
        word: (role, meaning)
        for role, meanings in _SPELLINGS.items()
        for meaning, words in meanings.items()
        for word in words.split()
    }
    long_words = {word.removesuffix("*"): sense for word, sense in listed.items() if word.endswith("*")}
    senses: dict[str, set[Sense]] = {}
    for word, sense in long_words.items():
        for short in _abbreviations(word):
            senses.setdefault(short, set()).add(sense)
    shortened = {short: min(found) for short, found in senses.items() if len(found) == 1}
    return shortened | {word.removesuffix("*"): sense for word, sense in listed.items()}, long_words


WORDS, _LONG_WORDS = _dictionary()


@lru_cache(maxsize=4096)
def _split(word: str) -> tuple[str, ...]:
    """Split a word such as `reex` into the fewest known words. The result is empty if there is no way."""
    if word in WORDS:
        return (word,)
    splits = []
    for end in range(len(word) - 1, 0, -1):
        if word[:end] in WORDS and (rest := _split(word[end:])):
            splits.append((word[:end], *rest))
    return min(splits, key=len, default=())


def _with_other_ending(word: str) -> tuple[str, ...]:
    """Find the long word from which this one differs only in its ending, as "frequenz" does."""
    for known in _LONG_WORDS:
        shared = next(length for length in range(len(known), -1, -1) if word.startswith(known[:length]))
        if 6 <= shared < len(known) and len(word) - shared <= 3:
            return (known,)
    return ()


def known_words(word: str) -> tuple[str, ...]:
    """Return the keys of `WORDS` that a run of small letters stands for, or none if it is not understood."""
    if len(word) > _LONGEST_WORD:
        return ()
    if word in WORDS:
        return (word,)
    is_imaginary = re.fullmatch("ima?g?i?n?a?r?y?", word)  # People leave out any of its letters.
    return _with_other_ending(word) or _split(word) or (("imaginary",) if is_imaginary else ())

"""Rows that hold only complex components, whose places a header gives."""

import math

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.formats.reading import Reading
from hpcnf.formats.text.lines import TextFile
from hpcnf.model.arrays import Complex, Index
from hpcnf.model.spool import Records
from hpcnf.model.units import decibels


class Pairs:
    """A file's first two components, which wait on disk under a key, and the level of its third."""

    def __init__(self, reading: Reading) -> None:
        self._records = Records(reading.scratch)
        self._peak = 0.0
        self._third_peak = 0.0

    def store(self, text: TextFile, count: int, width: int, key: int) -> Index:
        """Read `count` rows of `width` numbers. Returns their line numbers."""
        line_numbers = []
        for rows, lines in text.rows(width, count):
            sizes = np.abs(rows)
            if not sizes.max() < OVER_RANGE:
                line = lines[(sizes < OVER_RANGE).all(axis=1).argmin()]
                raise InputError(f"{text.name}, line {line}: a value is NaN, infinite or over-range. Correct it.")
            self._peak = max(self._peak, sizes[:, :4].max())
            self._third_peak = max(self._third_peak, sizes[:, 4:].max(initial=0))
            self._records.put(key, np.ascontiguousarray(rows[:, :4]).view(np.complex128))
            line_numbers.append(lines)
        return np.concatenate(line_numbers)

    def get(self, key: int) -> Complex:
        """Return the pairs under a key, with shape (sample, component)."""
        return self._records.get(key)

    @property
    def third_db(self) -> float:
        """The third component's peak, relative to that of the other two."""
        return decibels(self._third_peak) - decibels(self._peak) if self._third_peak else -math.inf


def header_numbers(text: TextFile, what: str, *counts: int) -> list[float]:
    """Read a line of a header that has one of these `counts` of numbers, none of them absurd."""
    numbers = text.numbers(what, *counts)
    if max(map(abs, numbers)) > OVER_RANGE:
        raise InputError(f"{text.place}: a number in {what} is over-range. Correct the line.")
    return numbers

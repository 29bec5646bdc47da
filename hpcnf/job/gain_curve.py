"""A gain that a job gives as one number, or as a table over frequency."""

from collections.abc import Callable

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.units import SAME_FREQUENCY, format_frequency


def gain_curve(gain: float | Real | None, frequency: Real, place: str) -> Callable[[float], float] | None:
    """The gain in dBi as a function of frequency, or None if the job's key at `place` is not given.

    A table is interpolated in dB, and must cover every `frequency`.
    """
    if gain is None:
        return None
    if not isinstance(gain, np.ndarray):
        return lambda _: gain
    known, level = gain.T
    if frequency[0] < known[0] * (1 - SAME_FREQUENCY) or frequency[-1] > known[-1] * (1 + SAME_FREQUENCY):
        raise InputError(
            f"{place} runs from {format_frequency(known[0])} to {format_frequency(known[-1])}, and does not cover the "
            f"scan's {format_frequency(frequency[0])} to {format_frequency(frequency[-1])}. Add rows."
        )
    return lambda at: float(np.interp(at, known, level))

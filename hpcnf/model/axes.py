"""Coordinate axes: ranges of values, and the even spacing that fast transforms exploit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.units import Kind, parse_quantity

MOST_VALUES = 10_000_000

_ANGLE_STEPS = (2.0, 1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005)


def stepped(start: float, stop: float, step: float) -> Real:
    """Values from `start` in steps of `step`, with `stop` included when a step lands on it."""
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"a step of {step:g} never leads from {start:g} to {stop:g}. Correct the step.")
    steps = (stop - start) / step
    if steps >= MOST_VALUES:
        raise InputError(f"a step of {step:g} gives over {MOST_VALUES:,} values. Check the step's unit.")
    values = start + step * np.arange(math.floor(steps + 1e-9) + 1, dtype=np.float64)
    if abs(values[-1] - stop) <= 1e-9 * abs(step):
        values[-1] = stop
    return values


def round_angle_step(largest: float) -> float:
    """The coarsest round step, in degrees, that is at most `largest`."""
    return next((step for step in _ANGLE_STEPS if step <= largest), _ANGLE_STEPS[-1])


def full_turn(step: float) -> Real:
    """Angles from 0° up to, but without, 360°."""
    return stepped(0, 360 - step, step)


def parse_axis(text: str, kind: Kind) -> Real:
    """Values from `START:STOP:STEP` or from one quantity."""
    parts = [parse_quantity(part, kind) for part in text.split(":")]
    if len(parts) not in (1, 3):
        raise InputError(f"'{text}' is not a range. Write START:STOP:STEP, or one value.")
    return stepped(*parts) if len(parts) == 3 else np.array(parts)


def as_axis(values: ArrayLike, name: str) -> Real:
    """A caller's coordinates as a one-dimensional array."""
    axis = np.array(values, dtype=np.float64, ndmin=1)
    if axis.ndim != 1 or axis.size == 0 or not np.isfinite(axis).all():
        raise InputError(f"{name} must be a list of one or more finite numbers; it has shape {axis.shape}.")
    return axis


def even_step(values: Real, tolerance: float = 1e-14) -> float | None:
    """The step between evenly spaced values (zero for one value), or None if they are uneven.

    `tolerance` is relative to the largest value.
    """
    step = float(values[-1] - values[0]) / max(values.size - 1, 1)
    departure = np.abs(values - values[0] - step * np.arange(values.size)).max()
    return step if departure <= tolerance * np.abs(values).max() else None

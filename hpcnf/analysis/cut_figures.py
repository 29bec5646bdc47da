"""The beamwidth, the first nulls and the side lobes in one cut."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.analysis.cuts import HalfCut
from hpcnf.analysis.figures import Figures
from hpcnf.analysis.peaks import first_highest
from hpcnf.analysis.polarisation import FLOOR_DB
from hpcnf.model.arrays import Index, Mask, Real

RISE = 10 ** (0.5 / 10)
"""A strong side lobe's power exceeds that of the dip before it by this factor, 0.5 dB. Anything less is ripple."""

WEAK = 0.1
"""Below this share of the peak's power the main lobe falls steeply, and a far smaller rise makes a side lobe."""

WEAK_RISE = 10 ** (0.02 / 10)

FLOOR = 10 ** (FLOOR_DB / 10)
_MOST_BETWEEN = 1.003  # The most by which a smooth lobe exceeds its best sample on the interpolated cut.

WIDTH_COLUMNS = ("beamwidth_{}_deg", "null_below_{}_deg", "null_above_{}_deg")
LOBE_COLUMNS = ("first_side_lobe_{}_db", "side_lobe_{}_db", "side_lobe_{}_deg")


@dataclass(frozen=True, eq=False)
class Flank:
    """The main lobe on one `half` of a cut, with angles in degrees from the peak. None is what it does not show."""

    half: HalfCut
    half_power: float | None = None
    null: float | None = None
    first_lobe: float | None = None

    @classmethod
    def read(cls, half: HalfCut, max_theta: float) -> "Flank":
        """Read the half as far as it stays within `max_theta`."""
        field = half.field[: half.count_within(max_theta)]
        power = field.real**2 + field.imag**2
        edge = _first(power < 0.5)
        if not edge:
            return cls(half)
        overshoot = (0.5 - power[edge]) / (power[edge - 1] - power[edge])
        half_power = half.step * (edge - overshoot)

        rise = _first(power[edge:] > _rise_to(power[edge:]) * np.maximum(np.minimum.accumulate(power[edge:]), FLOOR))
        if rise is None:
            return cls(half, half_power)
        null = edge + int(power[edge : edge + rise].argmin())
        null_angle = half.step * float(_tops(-power, np.array([null]))[0][0])

        beyond = half.power[edge + rise : power.size]
        highest = np.maximum.accumulate(beyond)
        fall = _first(beyond * _rise_to(highest) < highest)
        first_lobe = edge + rise + int(beyond[:fall].argmax())
        return cls(half, half_power, null_angle, half.step * first_lobe)

    def lobes(self, other: "Flank", max_theta: float) -> tuple[Real, Real]:
        """The angles and powers of the maxima from the first lobe on. A closed cut ends at the `other` flank's null."""
        if self.first_lobe is None:
            return np.zeros(0), np.zeros(0)
        half = self.half
        power = half.power[: half.count_within(max_theta)]
        if half.is_closed:
            power = power[: round((360 - abs(other.null or other.half_power or 0)) / abs(half.step))]
        is_top = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]) & (power[1:-1] > FLOOR)
        places = np.flatnonzero(is_top) + 1
        places = places[places >= round(self.first_lobe / half.step)]
        place, level = _tops(power, places)
        # Where the basis changes behind the antenna the power may jump, and a parabola would overshoot.
        return half.step * place, np.minimum(level, power[places] * _MOST_BETWEEN)


def width_figures(name: str, below: Flank, above: Flank) -> Figures:
    """The beamwidth and the first nulls of the cut of this `name`."""
    width, *nulls = (column.format(name) for column in WIDTH_COLUMNS)
    figures = Figures()
    if below.half_power is None or above.half_power is None:
        figures.leave_empty([width], "the cut does not fall to half power on both sides within the valid region")
    else:
        figures.values[width] = above.half_power - below.half_power
    for column, flank in zip(nulls, (below, above), strict=True):
        if flank.null is None:
            figures.leave_empty([column], "the cut has no null within the valid region")
        else:
            figures.values[column] = flank.null
    return figures


def lobe_figures(
    name: str, below: Flank, above: Flank, max_theta: float, is_side_lobe: Callable[[Real], Mask]
) -> Figures:
    """The first and the highest side lobe within `max_theta`, in the cut of this `name`.

    A cut may meet the main lobe again. `is_side_lobe` tells that from the maxima's angles.
    """
    columns = [column.format(name) for column in LOBE_COLUMNS]
    halves = []
    for flank, other in ((above, below), (below, above)):
        angle, power = flank.lobes(other, max_theta)
        kept = is_side_lobe(angle)
        halves.append((angle[kept], power[kept]))
    angle, power = (np.concatenate(both) for both in zip(*halves, strict=True))

    figures = Figures()
    if not power.size:
        figures.leave_empty(columns, "the cut has no side lobe within the valid region")
        return figures
    first = max(half_power[0] for _, half_power in halves if half_power.size)
    highest = first_highest(power)
    offset = (angle[highest] + 179.999) % 360 - 179.999  # A lobe straight behind is at +180°, never −180°.
    values = 10 * math.log10(first), 10 * math.log10(power[highest]), float(offset)
    figures.values |= zip(columns, values, strict=True)
    return figures


def _rise_to(power: Real) -> Real:
    """The factor by which a lobe of this power must exceed the dips beside it."""
    return np.where(power < WEAK, WEAK_RISE, RISE)


def _first(chosen: Mask) -> int | None:
    return int(chosen.argmax()) if chosen.any() else None


def _tops(values: Real, places: Index) -> tuple[Real, Real]:
    """The fractional index and the value of the local maxima at these `places`, from a parabola."""
    before, at, after = values[places - 1], values[places], values[places + 1]
    shift = (before - after) / (2 * (before - 2 * at + after))
    return places + shift, at - (before - after) * shift / 4

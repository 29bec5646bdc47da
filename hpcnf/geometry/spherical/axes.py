"""Fitting even axes of θ and φ to a spherical scan's angles, which may have been rounded. All are in degrees."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import FormsNoGrid, name_sample
from hpcnf.geometry.spherical.angles import SAME_ANGLE, SampleAngles
from hpcnf.model.arrays import Index, Real
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted

_DEPARTURE_LIMIT = 0.03  # Of a step: how far an angle may lie from its even place.
_STRAY_SHARE = 0.005  # Of the angles: so few that lie further are more likely mistyped than measured.


class AngleAxis(NamedTuple):
    """Even `values` of an angle, any angle's place among them, and the largest `departure` in steps."""

    values: Real
    place_of: Callable[[Real], Index]
    departure: float


def fit_theta_axis(file: NearFieldFile, angles: SampleAngles, name: str) -> AngleAxis:
    """The axis of θ, which the file calls `name`."""
    theta = angles.theta
    if np.ptp(theta) < SAME_ANGLE:
        only_theta = 90.0 if abs(theta[0] - 90) < SAME_ANGLE else theta[0]
        return AngleAxis(np.array([only_theta]), lambda theta: np.zeros(theta.size, dtype=np.int64), departure=0.0)

    first, step = _fit_even_steps(file, theta, angles.sample, name)
    place_of = partial(_nearest_place, first, step)
    place = place_of(theta)
    intervals = place.max()
    last = first + step * intervals

    # An end that closes over a pole is put exactly on it, or half a step from it.
    north_gap = _half_steps_to_pole(first, step)
    south_gap = _half_steps_to_pole(180 - last, step)
    if north_gap is not None and south_gap is not None:
        step = 180 / (intervals + (north_gap + south_gap) / 2)
        first = north_gap * step / 2
        last = 180 - south_gap * step / 2
    elif north_gap is not None:
        first = north_gap * step / 2
        last = first + step * intervals
    elif south_gap is not None:
        last = 180 - south_gap * step / 2
        first = last - step * intervals

    values = np.linspace(first, last, intervals + 1)
    return AngleAxis(values, place_of, departure=float(np.abs(theta - values[place]).max() / step))


def _nearest_place(first: float, step: float, angle: Real) -> Index:
    return np.rint((angle - first) / step).astype(np.int64)


def _half_steps_to_pole(gap: float, step: float) -> float | None:
    """The `gap` between a pole and the nearest ring, as zero or one half steps. None if it is neither."""
    half_steps = 2 * gap / step
    nearest = float(np.rint(half_steps))
    if nearest <= 1 and abs(half_steps - nearest) < 4 * _DEPARTURE_LIMIT:
        return nearest
    return None


def fit_phi_axis(file: NearFieldFile, angles: SampleAngles, name: str) -> AngleAxis:
    """The axis of φ, which the file calls `name`, from `angles` that are not at a pole.

    A pole's samples may lie off it, and their places are then −1.
    """
    start = _start_of_turn(file, angles.phi, name)

    def unwrapped(phi: Real) -> Real:
        return (phi - start) % 360 + start

    phi = unwrapped(angles.phi)
    rough_first, rough_step = _fit_even_steps(file, phi, angles.sample, name)
    place = _nearest_place(rough_first, rough_step, phi)
    first, step = _prefer_round_numbers(file, phi, place, rough_step, name)
    count = int(place.max()) + 1

    def departure(phi: Real, place: Index) -> Real:
        return np.abs(phi - first - step * place) / step

    def place_of(stated: Real) -> Index:
        phi = unwrapped(stated)
        place = _nearest_place(rough_first, rough_step, phi)
        is_on_axis = (departure(phi, place) <= 2 * _DEPARTURE_LIMIT) & (place < count)
        return np.where(is_on_axis, place, -1)

    return AngleAxis(first + step * np.arange(count), place_of, departure=float(departure(phi, place).max()))


def _start_of_turn(file: NearFieldFile, phi: Real, name: str) -> float:
    """An angle a little before the scan's first φ. A sector starts after its widest gap, and a full turn after 0°."""
    ascending = np.sort(phi)
    gaps = np.diff(ascending, append=ascending[0] + 360)
    half_planes = int(np.count_nonzero(gaps > SAME_ANGLE))
    if half_planes < 3:
        raise InputError(
            f"{file.name} has only {counted(half_planes, 'half plane')} of {name}. A spherical scan "
            "needs more, and a single cut needs a whole great circle."
        )
    second_widest = np.sort(gaps)[-2]
    typical_gap = np.median(gaps[gaps > max(second_widest / 50, SAME_ANGLE)])
    is_sector = gaps.max() > 1.5 * typical_gap
    first = (gaps.argmax() + 1) % gaps.size if is_sector else 0
    return float(ascending[first] - typical_gap / 4)


def _prefer_round_numbers(file: NearFieldFile, phi: Real, place: Index, step: float, name: str) -> tuple[float, float]:
    """The first φ and the step: if possible a step that divides 360°, and a start at a whole number of half steps.

    These are taken if the angles scatter about them little more than about the fitted `step`.
    """
    scatter = np.ptp(phi - step * place) + 1e-6 * step
    steps_in_turn = round(360 / step)
    round_step = 360 / steps_in_turn
    round_scatter = np.ptp(phi - round_step * place)

    is_nearly_full_turn = place.max() + 2 >= steps_in_turn
    if is_nearly_full_turn and round_scatter > 2 * _DEPARTURE_LIMIT * step:
        raise FormsNoGrid(
            f"{file.name}: its step of {step:.6g}° in {name} does not divide 360°, as that of a full turn must. "
            "Use one that does."
        )
    takes_round_step = is_nearly_full_turn or round_scatter <= 2 * scatter
    step = round_step if takes_round_step else float(np.polyfit(place, phi, 1)[0])

    first = float(np.mean(phi - step * place))
    round_first = round(first / step * 2) * step / 2
    if abs(round_first - first) <= scatter:
        first = round_first
    return first, step


def _fit_even_steps(file: NearFieldFile, angle: Real, samples: Index, name: str) -> tuple[float, float]:
    """The first value and the step of the even axis that holds the `angle` of each of these `samples`."""
    ascending = np.sort(angle)
    gaps = np.diff(ascending)
    typical_gap = float(np.median(gaps[gaps > max(gaps.max() / 50, SAME_ANGLE)]))
    lines = ascending[np.append(True, gaps > typical_gap / 2)]
    line_numbers = np.append(0, np.cumsum(np.rint(np.diff(lines) / typical_gap)))
    step, first = np.polyfit(line_numbers, lines, 1)

    in_steps = (angle - first) / step
    departure = np.abs(in_steps - np.rint(in_steps))
    if departure.max() > _DEPARTURE_LIMIT:
        are_few = np.count_nonzero(departure > _DEPARTURE_LIMIT) <= max(1, _STRAY_SHARE * angle.size)
        raise (InputError if are_few else FormsNoGrid)(
            f"{file.name}: {name_sample(file, samples[departure.argmax()])} is {departure.max():.0%} of a step from an "
            f"even axis of {name} in steps of {step:.4g}° (limit {_DEPARTURE_LIMIT:.0%}). A spherical scan needs even "
            "steps, in degrees."
        )
    return float(first), float(step)

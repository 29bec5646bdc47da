"""Recognising a cylindrical scan from its angles and heights, a run of samples at a time."""

from itertools import starmap

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.geometry.layout import Layout, duplicate_error, whole
from hpcnf.model.arrays import Index, Real
from hpcnf.model.issues import POSITIONS, ScanIssue
from hpcnf.model.long_array import LongArray, run_of, runs
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels, format_length

_FEWEST_LINES = 3
_MOST_MISSING = 0.05  # Of the places. A scan that lacks more was thinned on purpose.
_DEPARTURE_LIMIT = 0.03  # Of a step: how far a sample may lie from its even place.
_ROUNDING_LIMIT_DB = -40.0  # Of the phase of the finest wave.
_SAME_ANGLE = 1e-4  # Degrees.
_SAME_HEIGHT = 1e-4  # Wavelengths.


def recognise_cylinder(file: NearFieldFile, wavelength: float) -> Layout | None:
    """The layout of an even grid on a cylinder, or None if the samples are not one."""
    if not (file.angles and file.angles.is_cylinder):
        return None
    angles = _distinct(file.positions.map(lambda rows: rows[:, 0] % 360), _SAME_ANGLE)
    heights = _distinct(file.positions.column(1), _SAME_HEIGHT * wavelength)
    phi, z = _fit_turn(angles), _fit_axis(heights)
    if phi is None or z is None or file.size < (1 - _MOST_MISSING) * phi.size * z.size:
        return None
    before_first = 1.5 * phi[0] - 0.5 * phi[1]
    departure = max(_departure((angles - before_first) % 360 + before_first, phi), _departure(heights, z))
    if departure > _DEPARTURE_LIMIT:
        return None
    cylinder = Cylinder(file.angles.radius, phi, z, file.frame.axes @ file.angles.axes)
    return _place_samples(file, cylinder).with_issues(*_review_departure(file, departure))


def _distinct(values: LongArray, resolution: float) -> Real:
    """The ascending values, of which only one is kept among those that agree to this `resolution`."""
    kept = np.empty(0)
    for piece in values.pieces():
        kept = np.append(kept, piece)
        kept = kept[np.unique(np.rint(kept / resolution), return_index=True)[1]]
    return kept


def _fit_axis(ascending: Real) -> Real | None:
    """The even axis that fits these values best, with one value for each group of them."""
    gaps = np.diff(ascending, prepend=ascending[0])
    line = np.cumsum(gaps > gaps.max() / 2)
    if line[-1] + 1 < _FEWEST_LINES:
        return None
    step, first = np.polyfit(line, ascending, 1)
    axis: Real = np.round(first + step * np.arange(line[-1] + 1), 11) + 0.0  # The sum turns −0 into 0.
    return axis


def _fit_turn(ascending: Real) -> Real | None:
    """The even axis of these angles. A partial turn starts after its widest gap, and a full one at about 0°."""
    gaps = np.diff(ascending, append=ascending[0] + 360)
    start = ascending[(gaps.argmax() + 1) % gaps.size]
    phi = _fit_axis(np.sort((ascending - start) % 360 + start))
    if phi is None:
        return None
    step = phi[1] - phi[0]
    if gaps.max() > 1.5 * step:
        return np.round(phi - 360 * (phi[-1] > 360 - step / 4), 9) + 0.0
    step = 360 / phi.size
    first = (np.mean(phi - step * np.arange(phi.size)) + step / 4) % step - step / 4
    return round(float(first), 9) + step * np.arange(phi.size)


def _departure(values: Real, axis: Real) -> float:
    """The largest distance of these values from the even `axis`, in its steps."""
    place = (values - axis[0]) / (axis[1] - axis[0])
    return float(np.abs(place - np.rint(place).clip(0, axis.size - 1)).max())


def _review_departure(file: NearFieldFile, departure: float) -> list[ScanIssue]:
    level = decibels(np.pi * departure)
    if level <= _ROUNDING_LIMIT_DB:
        return []
    message = (
        f"{file.name}: samples lie up to {departure:.1%} of a step from their even places, where the transform puts "
        f"them. If that is not rounding, the error is up to {level:.0f} dB (limit {_ROUNDING_LIMIT_DB:.0f} dB), and "
        "--irregular takes them as they are."
    )
    return [ScanIssue(POSITIONS, message, level)]


def _place_samples(file: NearFieldFile, cylinder: Cylinder) -> Layout:
    """Find the first sample at each of the cylinder's places. Later ones may only be those that close its rings."""

    def placed(run: slice, position: Real) -> tuple[Index, Index]:
        phi, z, _ = position.T
        column = (phi - cylinder.phi[0] + cylinder.phi_step / 2) % 360 // cylinder.phi_step
        row = np.rint((z - cylinder.z[0]) / cylinder.z_step)
        place = (row * cylinder.phi.size + column).astype(np.int64)
        return run_of(place), np.column_stack([place, np.arange(run.start, run.stop)])

    by_run = file.workspace.distributed(starmap(placed, file.positions.by_runs()))
    repeats: list[Index] = []

    def samples_at(places: slice) -> Index:
        place, sample = by_run.get(run_of(places.start)).reshape(-1, 2).T.astype(np.int64)
        order = np.full(places.stop - places.start, -1)
        order[place[::-1] - places.start] = sample[::-1]  # Backwards, so that the first at a place is written last.
        first = order[place - places.start]
        repeats.append(np.column_stack([first, sample])[first != sample])
        if run_of(sum(map(len, repeats))):  # Repeats are held, and only few of them cost nothing.
            whole(file)
        return order

    order = file.workspace.collected(map(samples_at, runs(cylinder.size)))
    repeated = np.concatenate(repeats)
    _check_no_duplicates(file, repeated)
    _check_none_missing(file, cylinder, order)
    return Layout(cylinder, order, repeats=repeated)


def _check_no_duplicates(file: NearFieldFile, repeats: Index) -> None:
    """Refuse a pair of samples whose stated angles are the same. Those a turn apart close their ring."""
    duplicates = repeats[np.ptp(file.positions[repeats][..., 0], axis=1) < 180]
    if duplicates.size:
        raise duplicate_error(file, *duplicates[0])


def _check_none_missing(file: NearFieldFile, cylinder: Cylinder, order: LongArray) -> None:
    is_missing = order.map(lambda samples: samples < 0)
    count = sum(map(np.count_nonzero, is_missing.pieces()))
    if count:
        row, column = divmod(is_missing.argmax(), cylinder.phi.size)
        raise InputError(
            f"{file.name} is missing {counted(count, 'point')} of its cylinder's {cylinder.phi.size} × "
            f"{cylinder.z.size} grid, first at φ = {cylinder.phi[column]:.6g}°, height "
            f"{format_length(cylinder.z[row])}. Measure what is missing, or crop the scan to whole rings."
        )

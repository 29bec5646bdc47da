"""How far a regular scan's stated positions lie from those of its geometry, and whether that is only rounding."""

import math
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.density import can_be_fitted
from hpcnf.geometry.layout import Layout, name_sample
from hpcnf.importing.shared_work import SharedWork
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import POSITION_LIMIT_DB, POSITIONS, ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import decibels, format_length

_DIGIT_SAMPLES = 1 << 18  # A long scan's digits are judged from so many samples round its worst one.


class _WorstSample(NamedTuple):
    """The sample of a file that lies furthest from its `place`, and the file's `disagreement` with the first one.

    That is the largest difference between their coordinates of one sample.
    """

    distance: float
    place: int
    disagreement: float


def review_positions(
    files: list[NearFieldFile], layouts: list[Layout], stated: LongArray, wavelength: float, work: SharedWork
) -> tuple[float, list[ScanIssue]]:
    """The largest real departure, and the doubt about a transform that takes the samples as at their regular places.

    The departure is zero if it is only rounding, or if the files disagree about it. `stated` are the first file's
    positions in the geometry's order.
    """
    geometry = layouts[0].geometry
    if geometry.is_irregular or files[0].angles:
        return 0.0, []

    def worst_of(number: int) -> _WorstSample:
        own = work.workspace.reordered(files[number].positions, layouts[number].long_order) if number else stated
        return _find_worst_sample(geometry, own, first=stated)

    first_with: dict[int, int] = {}  # Files that share their layout share their positions, and are looked at once.
    numbers = [number for number, layout in enumerate(layouts) if first_with.setdefault(id(layout), number) == number]
    worst_samples = work.map(worst_of, numbers)
    number, worst = max(zip(numbers, worst_samples, strict=True), key=lambda pair: pair[1].distance)
    if not worst.distance:
        return 0.0, []
    files_agree = max(each.disagreement for each in worst_samples) <= worst.distance / 100
    if any(layout.missed for layout in layouts):
        if not files_agree:
            raise InputError(
                f"{files[0].name} and the other files missed the plan's points at different places, and one archive "
                "holds one place for each sample. Import each frequency by itself, with both its components from the "
                "same places, or take the samples as on their points with --position-tolerance."
            )
        return worst.distance, []

    def judge() -> tuple[float, list[ScanIssue]]:
        near = _samples_near(worst.place, geometry.size)
        offset = files[0].frame.offset  # The digits are those of the file's own coordinates.
        regular = geometry.positions_of(near)
        is_real = geometry.departure_is_real(stated[near] + offset, regular + offset) if files_agree else None
        sample = layouts[number].long_order[worst.place]
        issues = _departure_issues(files[number], sample, worst.distance, is_real, wavelength)
        return worst.distance if is_real else 0.0, issues

    return work.once(judge)


def _samples_near(place: int, count: int) -> slice:
    start = max(min(place - _DIGIT_SAMPLES // 2, count - _DIGIT_SAMPLES), 0)
    return slice(start, min(start + _DIGIT_SAMPLES, count))


def _departure_issues(
    file: NearFieldFile, sample: int, distance: float, is_real: bool | None, wavelength: float
) -> list[ScanIssue]:
    level = decibels(2 * np.pi * distance / wavelength)
    if level <= POSITION_LIMIT_DB:
        return []
    if is_real:
        effect = "A method other than least_squares puts it there, so"
    else:
        effect = "The transform puts it there. If that is rounding it is harmless; if it is real,"
    message = (
        f"{file.name}: {name_sample(file, sample)} lies {format_length(distance)} from its "
        f"regular place. {effect} the error is up to {level:.0f} dB (limit {POSITION_LIMIT_DB:.0f} dB)."
    )
    if is_real is False and can_be_fitted(file, wavelength):
        message += " --irregular has the stated positions used."
    return [ScanIssue(POSITIONS, message, level)]


def _find_worst_sample(geometry: Geometry, stated: LongArray, first: LongArray) -> _WorstSample:
    distance = 0.0
    place = 0
    disagreement = 0.0
    for run, position in stated.by_runs():
        if stated is not first:
            disagreement = max(disagreement, float(np.abs(position - first[run]).max()))
        error = position - geometry.positions_of(run)
        squares = np.einsum("sx,sx->s", error, error)
        if math.sqrt(squares.max()) > distance:
            distance = math.sqrt(squares.max())
            place = run.start + int(squares.argmax())
    return _WorstSample(distance, place, disagreement)

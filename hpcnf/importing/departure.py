"""How far a regular scan's stated positions lie from those of its geometry, and whether that is only rounding."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.layout import Layout, name_sample, runs
from hpcnf.model.arrays import Real
from hpcnf.model.issues import POSITION_LIMIT_DB, POSITIONS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import decibels, format_length

_DIGIT_SAMPLES = 1 << 18  # A long scan's digits are judged within so many samples of its worst one.


@dataclass(frozen=True, eq=False)
class _WorstSample:
    """The `sample` of a `file` that lies furthest from its place, and the first file's positions round it."""

    distance: float
    file: NearFieldFile
    sample: int
    stated: Real
    regular: Real


def review_positions(
    files: list[NearFieldFile], layouts: list[Layout], wavelength: float
) -> tuple[float, list[ScanIssue]]:
    """The largest real departure, and the doubt about a transform that takes the samples as at their regular places.

    The departure is zero if it is only rounding, or if the files disagree about it.
    """
    geometry = layouts[0].geometry
    if geometry.is_irregular or files[0].angles:
        return 0.0, []
    worst, disagreement = _find_worst_sample(files, layouts)
    if worst is None:
        return 0.0, []
    files_agree = disagreement <= worst.distance / 100
    is_real = geometry.departure_is_real(worst.stated, worst.regular) if files_agree else None
    departure = worst.distance if is_real else 0.0

    level = decibels(2 * np.pi * worst.distance / wavelength)
    if level <= POSITION_LIMIT_DB:
        return departure, []
    if is_real:
        effect = "A method other than least_squares puts it there, so"
    else:
        effect = "The transform puts it there. If that is rounding it is harmless; if it is real,"
    message = (
        f"{worst.file.name}: {name_sample(worst.file, worst.sample)} lies {format_length(worst.distance)} from its "
        f"regular place. {effect} the error is up to {level:.0f} dB (limit {POSITION_LIMIT_DB:.0f} dB)."
    )
    if is_real is False:
        message += " --irregular has the stated positions used."
    return departure, [ScanIssue(POSITIONS, message, level)]


def _find_worst_sample(files: list[NearFieldFile], layouts: list[Layout]) -> tuple[_WorstSample | None, float]:
    """The worst sample, if any is off, and the largest difference between two files' coordinates of one sample."""
    geometry = layouts[0].geometry
    # Files that share their array of positions are looked at once.
    distinct: dict[int, tuple[NearFieldFile, Layout]] = {}
    for file, layout in zip(files, layouts, strict=True):
        distinct.setdefault(id(file.position), (file, layout))
    worst = None
    disagreement = 0.0
    for run in runs(geometry.size):
        regular = geometry.positions_of(run)
        first = files[0].position.take(layouts[0].order[run], axis=0)
        for file, layout in distinct.values():
            stated = first
            if file is not files[0]:
                stated = file.position.take(layout.order[run], axis=0)
                disagreement = max(disagreement, float(np.abs(stated - first).max()))
            error = stated - regular
            squares = np.einsum("sx,sx->s", error, error)
            place = int(squares.argmax())
            distance = math.sqrt(squares[place])
            if distance > (worst.distance if worst else 0.0):
                near = slice(max(place - _DIGIT_SAMPLES, 0), place + _DIGIT_SAMPLES)
                sample = layout.order[run][place]
                worst = _WorstSample(distance, file, sample, stated=first[near].copy(), regular=regular[near].copy())
    return worst, disagreement

"""A scan that follows no regular geometry, and the signs that its positions are not what was meant."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.layout import Layout, name_sample, whole
from hpcnf.geometry.planar.rounding import last_digit
from hpcnf.model.arrays import Real
from hpcnf.model.issues import POSITIONS, STRAY_POSITIONS, ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels, format_length

_ROUNDING_LIMIT_DB = -30.0  # Of one sample's phase. Independent roundings largely cancel in the far field.
_ISOLATED_SPACINGS = 8.0  # A sample is isolated if it lies so many mean spacings, and half wavelengths, from any other.


def irregular_layout(file: NearFieldFile, wavelength: float) -> Layout:
    """Take the samples at their stated positions, sorted by y, x and z so that files in different orders agree."""
    file = whole(file)
    order = np.lexsort(file.position.T[[2, 0, 1]])
    position = file.position[order]
    if _covers_no_area(position, wavelength):
        raise InputError(
            f"{file.name}: its {counted(len(position), 'position')} cover no area of a plane. "
            "A single line gives no far field. Check its coordinates, and that the scan is whole."
        )
    scatter = Scatter.surveyed(len(position), read=file.workspace.kept(LongArray.of(position)).__getitem__)
    issues = [
        *_isolated_sample_issues(file, scatter, wavelength),
        *_coarse_digit_issues(file.name, position + file.frame.offset, scatter.spacing, wavelength),
        *_unplanned_spiral_issues(file, wavelength),
    ]
    return Layout(scatter, order, issues=issues)


def _covers_no_area(position: Real, wavelength: float) -> bool:
    """Whether the samples are too few to span an area, or lie along one line."""
    if len(position) < 4:
        return True
    centred = position[:, :2] - position[:, :2].mean(axis=0)
    _, principal_axes = np.linalg.eigh(centred.T @ centred)
    least_width = np.ptp(centred @ principal_axes[:, 0])
    return bool(least_width <= min(wavelength / 50, np.ptp(centred) / 100))


def _isolated_sample_issues(file: NearFieldFile, scatter: Scatter, wavelength: float) -> list[ScanIssue]:
    """Warn of a corner of the outline that lies far from all other samples."""
    from scipy.spatial import KDTree

    tree = KDTree(file.position[:, :2], balanced_tree=False)
    distance, nearest = tree.query(scatter.outline.corners[:, :2], k=2)  # The corner itself, and then its neighbour.
    worst = int(distance[:, 1].argmax())
    gap = distance[worst, 1]
    if gap <= _ISOLATED_SPACINGS * max(scatter.spacing, wavelength / 2):
        return []
    message = (
        f"{file.name}: {name_sample(file, nearest[worst, 0])} is {format_length(gap, 3)} from "
        "any other, and stretches the scan. Correct its position if it is mistyped."
    )
    return [ScanIssue(STRAY_POSITIONS, message)]


def _coarse_digit_issues(name: str, position: Real, spacing: float, wavelength: float) -> list[ScanIssue]:
    """Warn if the positions have so few digits that rounding them would matter."""
    varies = np.ptp(position, axis=0) > 0
    digit = last_digit(LongArray.of(position[:, varies]))
    level = decibels(np.pi * digit / wavelength)
    if level <= _ROUNDING_LIMIT_DB or not _digits_are_exhausted(position, digit, spacing):
        return []
    message = (
        f"{name}: its positions are stated only to {format_length(digit, 2)}. If they were rounded, a sample's error "
        f"is up to {level:.0f} dB (limit {_ROUNDING_LIMIT_DB:.0f} dB). Save them with more digits."
    )
    return [ScanIssue(POSITIONS, message, level)]


def _digits_are_exhausted(position: Real, digit: float, spacing: float) -> bool:
    """Whether the positions use their last `digit` as rounded ones do, and are not simply a scan's round numbers.

    Rounding leaves values, or steps between them, that differ by one digit. If the digit is nearly as large as the
    `spacing`, an exact scan has those too, but only rounding brings some of its samples together.
    """
    if digit > spacing / 3:
        merged = 1 - len(np.unique(position, axis=0)) / len(position)
        return 0.02 < merged < 0.5
    for values in position.T:
        steps = np.unique(np.rint(np.diff(np.unique(values), prepend=values.min()) / digit))
        if (np.diff(steps) == 1).any():
            return True
    return False


def _unplanned_spiral_issues(file: NearFieldFile, wavelength: float) -> list[ScanIssue]:
    """Warn of a spiral that came without its plan. In the file's order, its radius falls to zero and then rises."""
    radius = np.hypot(file.position[:, 0], file.position[:, 1])
    pole = int(radius.argmin())
    slack = wavelength / 20
    winds_in = pole > 20 and (np.diff(radius[: pole + 1]) < slack).all()
    winds_out = (np.diff(radius[pole:]) > -slack).all()
    reaches_axis = radius[pole] < slack
    starts_within_scan = slack < radius[0] < radius[-1] + wavelength
    if not (winds_in and winds_out and reaches_axis and starts_within_scan):
        return []
    message = f"{file.name} looks like a spiral of 'hpcnf plan', which is too sparse to fit. Import it with --plan."
    return [ScanIssue("unplanned_spiral", message)]

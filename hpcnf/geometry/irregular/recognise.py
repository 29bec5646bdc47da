"""A scan that follows no regular geometry, and the signs that its positions are not what was meant."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.layout import Layout, name_sample
from hpcnf.geometry.planar.rounding import last_digit
from hpcnf.model.arrays import Real
from hpcnf.model.issues import POSITIONS, STRAY_POSITIONS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels, format_length

_ROUNDING_LIMIT_DB = -30.0  # Of one sample's phase. Independent roundings largely cancel in the far field.
_LONELY = 8.0  # Times the mean spacing, and the wavelength.


def irregular_layout(file: NearFieldFile, wavelength: float) -> Layout:
    order = np.lexsort(file.position.T[[2, 0, 1]])  # So that files in different orders agree.
    position = file.position[order]
    across = position[:, :2] - position[:, :2].mean(axis=0) if len(position) >= 4 else np.zeros((2, 2))
    if np.ptp(across @ np.linalg.eigh(across.T @ across)[1][:, 0]) <= min(wavelength / 50, np.ptp(across) / 100):
        raise InputError(
            f"{file.name}: its {counted(len(position), 'position')} cover no area of the x-y plane. "
            "Check that they are x, y and z in metres, and that the scan is whole."
        )
    scatter = Scatter.surveyed(len(position), position.__getitem__)
    issues = _lonely(file, scatter, wavelength) + _coarse_digits(file.name, position, wavelength)
    issues += _planned_spiral(file, wavelength)
    return Layout(scatter, order, issues=issues)


def _lonely(file: NearFieldFile, scatter: Scatter, wavelength: float) -> list[ScanIssue]:
    from scipy.spatial import KDTree

    distance, samples = KDTree(file.position[:, :2], balanced_tree=False).query(scatter.outline.corners[:, :2], 2)
    worst = int(distance[:, 1].argmax())
    message = (
        f"{file.name}: {name_sample(file, samples[worst, 0])} is {format_length(distance[worst, 1], 3)} from "
        "any other, and stretches the scan. Correct its position if it is mistyped."
    )
    return ScanIssue(STRAY_POSITIONS, message).only_if(
        distance[worst, 1] > _LONELY * max(scatter.spacing, wavelength / 2)
    )


def _planned_spiral(file: NearFieldFile, wavelength: float) -> list[ScanIssue]:
    """In the file's order, such a spiral's radius falls to zero and then rises."""
    radius = np.hypot(file.position[:, 0], file.position[:, 1])
    pole, slack = int(radius.argmin()), wavelength / 20
    winds = (np.diff(radius[: pole + 1]) < slack).all() and (np.diff(radius[pole:]) > -slack).all()
    message = f"{file.name} looks like a spiral of 'hpcnf plan', which is too sparse to fit. Import it with --plan."
    return ScanIssue("unplanned_spiral", message).only_if(
        winds and pole > 20 and radius[pole] < slack < radius[0] < radius[-1] + wavelength
    )


def _coarse_digits(name: str, position: Real, wavelength: float) -> list[ScanIssue]:
    digit = last_digit(position[:, np.ptp(position, axis=0) > 0])
    level = decibels(np.pi * digit / wavelength)
    message = (
        f"{name}: its positions are stated only to {format_length(digit, 2)}. If they were rounded, a sample's error "
        f"is up to {level:.0f} dB (limit {_ROUNDING_LIMIT_DB:.0f} dB). Save them with more digits."
    )
    return ScanIssue(POSITIONS, message, level).only_if(level > _ROUNDING_LIMIT_DB)

"""Signs that a file was misread: lengths in the wrong unit, or several scans taken as one."""

import math

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import AS_IRREGULAR, whole
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import TABLE, NearFieldFile
from hpcnf.model.units import format_frequency, format_length, wavelength_of

_WIDEST_STEP = 4.0  # Wavelengths.
_LARGEST_SPHERE = 50.0  # Metres.
_FURTHEST = 100.0  # Widths of the scan.


def unit_issues(file: NearFieldFile, frequency: float) -> list[ScanIssue]:
    """Warn of lengths that are implausible at the scan's lowest `frequency`.

    If they were only taken to be metres, they are refused.
    """
    if file.angles:
        if file.angles.radius > _LARGEST_SPHERE:
            return [_warn_or_refuse(file, doubt=f"its radius is {format_length(file.angles.radius)}")]
        return []
    if file.size < 4:
        return []

    width, height, _ = file.positions.span.tolist()
    step = math.sqrt(width * height / file.size)
    step_in_wavelengths = step / wavelength_of(frequency)
    if step_in_wavelengths > _WIDEST_STEP:
        doubt = (
            f"its samples are about {format_length(step, 3)} apart, which is {step_in_wavelengths:,.0f} λ at "
            f"{format_frequency(frequency)}"
        )
        return [_warn_or_refuse(file, doubt)]

    size = max(width, height)
    distance = float(file.positions[0][2])
    if size > 0 and distance > _FURTHEST * size:
        message = (
            f"{file.name}: the scan is {format_length(size, 3)} wide, but "
            f"{format_length(distance, 3)} from the antenna. Check the unit of that distance."
        )
        return [ScanIssue("implausible_units", message)]
    return []


def _warn_or_refuse(file: NearFieldFile, doubt: str) -> ScanIssue:
    if file.unitless:
        raise InputError(
            f"{file.name} states no unit of length, and in metres {doubt}. Give the unit, as in --units mm, and "
            "check the frequency."
        )
    message = f"{file.name}: {doubt}, which is not plausible. Check the units of its lengths and of the frequency."
    return ScanIssue("implausible_units", message)


def check_repeats(file: NearFieldFile) -> None:
    """Refuse a table that looks irregular only because it holds each position several times."""
    if file.format != TABLE:
        return
    count = file.size
    distinct = len(np.unique(whole(file).position, axis=0))
    if 2 * distinct <= count:
        raise InputError(
            f"{file.name} has {count:,} rows at only {distinct:,} positions. If a column holds the frequency, name "
            f"it with --columns; give each component columns of its own. {AS_IRREGULAR}"
        )

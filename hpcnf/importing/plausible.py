"""Signs that a file was misread: its lengths are in the wrong unit."""

import math

from hpcnf.errors import InputError
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import format_frequency, format_length, wavelength_of

_FINEST_STEP = 0.02  # These three are in wavelengths.
_USUAL_STEP = 0.4
_WIDEST_STEP = 4.0
_UNITS = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254}
_ANY_UNIT = "its unit, such as --units mm or --units cm"
_LARGEST_SPHERE = 50.0  # Metres.
_FURTHEST = 100.0  # Widths of the scan.


def unit_issues(file: NearFieldFile, frequency: float) -> list[ScanIssue]:
    """Warn of lengths that are implausible at the scan's lowest `frequency`.

    If they were only taken to be metres, they are refused.
    """
    if file.angles:
        if file.angles.radius > _LARGEST_SPHERE:
            return [_warn_or_refuse(file, f"its radius is {format_length(file.angles.radius)}", _ANY_UNIT)]
        return []
    if file.size < 4 or (file.poses and not file.unitless):  # Free poses may lie far out, and so far apart.
        return []

    width, height, _ = file.positions.span.tolist()
    step = math.sqrt(width * height / file.size)
    step_in_wavelengths = step / wavelength_of(frequency)
    if step_in_wavelengths > _WIDEST_STEP:
        doubt = (
            f"its samples are about {format_length(step, 3)} apart, which is {step_in_wavelengths:,.0f} λ at "
            f"{format_frequency(frequency)}"
        )
        return [_warn_or_refuse(file, doubt, _likely_units(step_in_wavelengths))]

    size = max(width, height)
    distance = float(file.positions[0][2])
    if size > 0 and distance > _FURTHEST * size:
        message = (
            f"{file.name}: the scan is {format_length(size, 3)} wide, but "
            f"{format_length(distance, 3)} from the antenna. Check the unit of that distance."
        )
        return [ScanIssue("implausible_units", message)]
    return []


def _likely_units(step: float) -> str:
    """Advice for a scan whose samples would be `step` wavelengths apart in metres, with the likeliest unit first."""
    steps = {unit: step * metres for unit, metres in _UNITS.items()}
    likely = [unit for unit in steps if _FINEST_STEP < steps[unit] <= _WIDEST_STEP]
    likely.sort(key=lambda unit: abs(math.log(steps[unit] / _USUAL_STEP)))
    choices = [f"--units {unit} for steps of {steps[unit]:.2g} λ" for unit in likely]
    return f"its unit: {', or '.join(choices)}" if choices else _ANY_UNIT


def _warn_or_refuse(file: NearFieldFile, doubt: str, advice: str) -> ScanIssue:
    if file.unitless:
        raise InputError(
            f"{file.name} states no unit of length, and in metres {doubt}. Check the frequency, and give {advice}."
        )
    message = f"{file.name}: {doubt}, which is not plausible. Check the units of its lengths and of the frequency."
    return ScanIssue("implausible_units", message)

"""Signs that a scan's units are wrong, or that its data is conjugated."""

import math
from collections.abc import Callable

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import AS_IRREGULAR, runs
from hpcnf.geometry.planar.plane import FEWEST_PAIRS
from hpcnf.model.arrays import Index, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import TABLE, NearFieldFile
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_frequency, format_length, wavelength_of

_WIDEST_STEP = 4.0  # Wavelengths.
_LARGEST_SPHERE = 50.0  # Metres.
_FURTHEST = 100.0  # Widths of the scan.
_CLEAR = 0.35  # A correlation.
_LEAST_LAG = 0.03  # Radians between neighbours.
_STRONG = 1e-3  # Of the peak power.


def unit_issues(file: NearFieldFile, frequency: float) -> list[ScanIssue]:
    """At the lowest frequency. Lengths that were only taken to be metres are refused if they cannot be."""
    if file.angles:
        doubt = f"its radius is {format_length(file.angles.radius)}" * (file.angles.radius > _LARGEST_SPHERE)
    elif len(file.position) < 4:
        return []
    else:
        width, height = (float(np.ptp(file.position[:, axis])) for axis in (0, 1))
        step = math.sqrt(width * height / len(file.position))
        waves, distance = step / wavelength_of(frequency), float(file.position[0, 2])
        doubt = (
            f"its samples are about {format_length(step, 3)} apart, which is {waves:,.0f} λ at "
            f"{format_frequency(frequency)}"
        ) * (waves > _WIDEST_STEP)
        if not doubt and distance > _FURTHEST * max(width, height) > 0:
            message = (
                f"{file.name}: the scan is {format_length(max(width, height), 3)} wide, but "
                f"{format_length(distance, 3)} from the antenna. Check the unit of that distance."
            )
            return [ScanIssue("implausible_units", message)]
    if doubt and file.unitless:
        raise InputError(
            f"{file.name} states no unit of length, and in metres {doubt}. Give the unit, as in --units mm, and "
            "check the frequency."
        )
    message = f"{file.name}: {doubt}, which is not plausible. Check the units of its lengths and of the frequency."
    return ScanIssue("implausible_units", message).only_if(doubt)


def check_repeats(file: NearFieldFile) -> None:
    """Of a table that is taken as irregular, when the user did not ask for that."""
    count = len(file.position)
    if file.format == TABLE and 2 * (distinct := len(np.unique(file.position, axis=0))) <= count:
        raise InputError(
            f"{file.name} has {count:,} rows at only {distinct:,} positions. If a column holds the frequency, name "
            f"it with --columns; give each component columns of its own. {AS_IRREGULAR}"
        )


def _outwardness(offset: Real, along: Real, lag: Real) -> float:
    """How well the `lag` in phase `along` each pair of the outer half follows its direction from the beam's centre."""
    radius = np.hypot(*offset.T)
    outer = radius > np.median(radius)
    if 2 * np.count_nonzero(outer) < FEWEST_PAIRS:
        return 0.0
    table, along = np.column_stack([lag, (offset * along).sum(axis=1)])[outer], along[outer]
    table[:, 1] /= radius[outer]
    lag, outward = (table - along @ np.linalg.lstsq(along, table)[0]).T  # Without the tilt of a steered beam.
    if abs(lag @ outward) <= _LEAST_LAG * outward @ outward:
        return 0.0
    return float(lag @ outward / (np.linalg.norm(lag) * np.linalg.norm(outward)))


def conjugation_issues(scan: Scan, position_of: Callable[[Index], Real], conjugated: bool) -> list[ScanIssue]:
    """In the outer half of a scan the wave travels away from the beam, even if the beam itself converges. So the phase
    lags from each sample to its outer neighbour, unless the data is conjugated. Noise favours neither way."""
    if (pairs := scan.geometry.neighbours()) is None:
        return []
    frequency = float(scan.frequency[0])
    ours, theirs = map(position_of, pairs)
    step, middle = (theirs - ours)[:, :2], (theirs + ours)[:, :2] / 2
    length = np.hypot(*step.T)
    near = (length > 0) & (length < 0.55 * wavelength_of(frequency)) & (np.abs(theirs - ours)[:, 2] < length / 20)
    if np.count_nonzero(near) < FEWEST_PAIRS:
        return []
    wanted = np.concatenate([pairs[0][near], pairs[1][near]])
    field = np.empty((2, wanted.size), dtype=np.complex128)
    for run in runs(scan.geometry.size):
        here = (wanted >= run.start) & (wanted < run.stop)
        field[:, here] = scan.read(0, run)[:, wanted[here] - run.start]
    before, after = np.split(field / (np.abs(field).max() or 1.0), 2, axis=1)
    product = (before * after.conj()).sum(axis=0)
    if not product.any():
        return []
    power, along = np.abs(product), step[near] / length[near, None]
    offset = middle[near] - power @ middle[near] / power.sum()
    # If the outer half is all noise, that of the strong samples decides.
    for kept in (power > 0, power > _STRONG * power.max()):
        if abs(agreement := _outwardness(offset[kept], along[kept], np.sin(np.angle(product[kept])))) > _CLEAR / 2:
            break
    if agreement > -_CLEAR:
        return []
    remedy = "import it without --conjugate" if conjugated else "import it with --conjugate"
    message = (
        f"the data looks conjugated: at {format_frequency(frequency)} the wave in the scan's outer half travels "
        f"towards the beam, not away from it. Unless the antenna focuses there, {remedy}."
    )
    return [ScanIssue("conjugated", message)]

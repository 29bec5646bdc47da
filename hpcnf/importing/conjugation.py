"""Noticing a planar scan whose data has the other time convention, exp(−iωt).

In the outer half of a scan the wave travels away from the beam, even if the beam itself converges. So the phase lags
from each sample to its outer neighbour, unless the data is conjugated. Noise favours neither way.
"""

import numpy as np

from hpcnf.geometry.planar.plane import FEWEST_PAIRS
from hpcnf.importing.merged_field import MergedField
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_frequency, wavelength_of

_CLEAR_CORRELATION = 0.35
_LEAST_LAG = 0.03  # Radians between neighbours.
_STRONG = 1e-3  # Of the peak power.


def conjugation_issues(scan: Scan, field: MergedField, positions: LongArray, conjugated: bool) -> list[ScanIssue]:
    """Warn if the wave travels inwards at the lowest frequency. `conjugated` says whether --conjugate was given."""
    pairs = scan.geometry.neighbours()
    if pairs is None or _outwardness(scan, pairs, field, positions) > -_CLEAR_CORRELATION:
        return []
    remedy = "import it without --conjugate" if conjugated else "import it with --conjugate"
    message = (
        f"the data looks conjugated: at {format_frequency(float(scan.frequency[0]))} the wave in the scan's outer half "
        f"travels towards the beam, not away from it. Unless the antenna focuses there, {remedy}."
    )
    return [ScanIssue("conjugated", message)]


def _outwardness(scan: Scan, pairs: tuple[Index, Index], field: MergedField, positions: LongArray) -> float:
    """From 1 for a wave that travels outwards to −1 for one that travels inwards. Zero if the `pairs` cannot tell."""
    first, second = pairs
    start, end = positions[np.stack(pairs)]
    step = end - start
    length = np.hypot(step[:, 0], step[:, 1])
    is_close = (length > 0) & (length < 0.55 * wavelength_of(scan.frequency[0]))
    is_level = np.abs(step[:, 2]) < length / 20
    usable = is_close & is_level
    if np.count_nonzero(usable) < FEWEST_PAIRS:
        return 0.0

    product = _cross_products(field, first[usable], second[usable])
    if not product.any():
        return 0.0
    power = np.abs(product)
    lag = np.sin(np.angle(product))
    direction = step[usable, :2] / length[usable, None]
    middle = (end[usable, :2] + start[usable, :2]) / 2
    beam_centre = power @ middle / power.sum()
    offset = middle - beam_centre

    # If the outer half is all noise, that of the strong samples decides.
    for kept in (power > 0, power > _STRONG * power.max()):
        correlation = _outward_correlation(offset[kept], direction[kept], lag[kept])
        if abs(correlation) > _CLEAR_CORRELATION / 2:
            break
    return correlation


def _cross_products(merged: MergedField, first: Index, second: Index) -> Complex:
    """The field at each `first` sample dotted with the conjugate of that at the `second`, over the largest power."""
    field = merged.at(0, np.concatenate([first, second]))
    field = field / (np.abs(field).max() or 1.0)
    at_first, at_second = np.split(field, 2, axis=1)
    return (at_first * at_second.conj()).sum(axis=0)


def _outward_correlation(offset: Real, direction: Real, lag: Real) -> float:
    """The correlation, in the outer half, between each pair's `lag` in phase and how far it points outwards.

    `offset` (pair, xy) is from the beam's centre, and `direction` (pair, xy) is the unit vector along the pair.
    """
    radius = np.hypot(*offset.T)
    outer = radius > np.median(radius)
    if 2 * np.count_nonzero(outer) < FEWEST_PAIRS:
        return 0.0
    direction = direction[outer]
    outward = (offset[outer] * direction).sum(axis=1) / radius[outer]

    # A steered beam adds a lag in proportion to the direction. Take that part out of both.
    both = np.column_stack([lag[outer], outward])
    tilt = direction @ np.linalg.lstsq(direction, both)[0]
    lag, outward = (both - tilt).T
    if abs(lag @ outward) <= _LEAST_LAG * outward @ outward:
        return 0.0
    return float(lag @ outward / (np.linalg.norm(lag) * np.linalg.norm(outward)))

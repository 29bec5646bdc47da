"""Telling a scan on or near a plane from one that goes round the antenna.

Caps, tilted planes, planes one behind another and clouds of displaced samples all count as near a plane, since plane
waves can be fitted to them. Cylinders, boxes and hemispheres do not.
"""

import math

import numpy as np

from hpcnf.model.arrays import Mask, Real
from hpcnf.model.long_array import LongArray

_MOST_SAMPLES = 20_000  # A longer scan is judged by so many of its samples.
_FEWEST_SAMPLES = 24  # Fewer show no shape.
_STRAY_PERCENT = 2.0  # So many samples at each end of an axis may be mistyped, and do not count.
_THIN = 0.25  # A scan faces along an axis if it is at most so deep for its width.
_STEEPEST_SLOPE = math.tan(math.radians(60))
_WALL_SHARE = 0.05  # Of the samples.
_WIDEST_ARC = math.radians(60)  # A sheet that is bent through less is a bowed plane, and not a cylinder.


def some_of(positions: LongArray) -> Real:
    """Enough of a scan's positions (sample, 3) to show its shape."""
    count = len(positions)
    if count <= _MOST_SAMPLES:
        chosen = np.arange(count)
    else:  # At random, since an even stride could keep to a few of a grid's lines.
        chosen = np.unique(np.random.default_rng(0).integers(0, count, _MOST_SAMPLES))
    points: Real = positions[chosen]
    return points


def robust_bounds(values: Real) -> Real:
    """The least and the greatest value along the first axis, but for a few strays."""
    bounds: Real = np.percentile(values, [_STRAY_PERCENT, 100 - _STRAY_PERCENT], axis=0, method="nearest")
    return bounds


def thin_axis(points: Real, wavelength: float) -> int | None:
    """The axis across which the `points` (sample, 3) form a sheet, or None if there is no such axis."""
    size = np.ptp(robust_bounds(points), axis=0)
    depth, width, _ = np.sort(size)
    return int(size.argmin()) if width > wavelength and depth < _THIN * width else None


def other_shape(points: Real, facing: int, wavelength: float) -> str | None:
    """Words for the surface of the `points` (sample, 3), or None if they are near a plane across the axis `facing`."""
    if len(points) < _FEWEST_SAMPLES or np.ptp(robust_bounds(points[:, facing])) < wavelength / 4:
        return None
    for axis, name in enumerate("xyz"):
        if _lie_on_arc(np.delete(points, axis, axis=1)):
            return f"a cylinder about the {name} axis"
    points = np.roll(points, 2 - facing, axis=1)  # The functions below look along z.
    if np.ptp(robust_bounds(points[:, :2]), axis=0).min() == 0:
        return None  # They cover no area, which is refused in other words.
    if has_two_sheets(points) and _in_middle_third(points).mean() > _WALL_SHARE / 2:
        return "a closed surface, such as a box or a sphere"
    if _wall_share(points) > _WALL_SHARE:
        return "a surface with upright sides, such as an open box or a hemisphere"
    return None


def goes_round(points: Real, wavelength: float) -> bool:
    """Whether the `points` (sample, 3) lie round the origin, in front of it and behind it along z.

    Planes on both sides of it are not, since it is better to keep those in front.
    """
    low, high = robust_bounds(points[:, 2])
    if min(-low, high) <= wavelength / 4 or thin_axis(points, wavelength) is not None:
        return False
    is_between = _in_middle_third(points)
    is_hollow = not (is_between & _is_central(points)).any()
    are_stacked = 2 * len(np.unique(points[:, :2], axis=0)) <= len(points)
    return bool(is_between.mean() > _WALL_SHARE / 2 and (is_hollow or not are_stacked))


def is_flat_arc(points: Real, normal: int) -> bool:
    """Whether the `points` (sample, 3) follow one arc about the axis `normal`."""
    return len(points) >= _FEWEST_SAMPLES and _lie_on_arc(np.delete(points, normal, axis=1))


def has_two_sheets(points: Real) -> bool:
    """Whether the scan's middle has samples in front and at the back, and next to none between."""
    low, high = robust_bounds(points[:, 2])
    is_central = _is_central(points)
    if np.count_nonzero(is_central) < _FEWEST_SAMPLES:
        return False
    in_front = points[is_central, 2] > (low + high) / 2
    is_between = _in_middle_third(points)[is_central]
    return bool(0.1 < in_front.mean() < 0.9 and is_between.mean() < _STRAY_PERCENT / 100)


def _in_middle_third(points: Real) -> Mask:
    low, high = robust_bounds(points[:, 2])
    is_within: Mask = np.abs(points[:, 2] - (low + high) / 2) < (high - low) / 6
    return is_within


def _is_central(points: Real) -> Mask:
    """Which samples lie in the inner half of the scan's width and of its height."""
    low, high = robust_bounds(points[:, :2])
    is_central: Mask = (np.abs(points[:, :2] - (low + high) / 2) <= (high - low) / 4).all(axis=1)
    return is_central


def _lie_on_arc(points: Real) -> bool:
    """Whether the `points` (sample, 2) follow a wide arc of one circle."""
    centred = points - points.mean(axis=0)
    # On a circle, x² + y² is linear in x and y.
    terms = np.column_stack([2 * centred, np.ones(len(centred))])
    centre = np.linalg.lstsq(terms, (centred**2).sum(axis=1))[0][:2]
    spokes = (centred - centre) @ [1, 1j]
    radius = np.median(np.abs(spokes))
    angles = np.sort(np.angle(spokes))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    arc = 2 * np.pi - gaps.max()
    sag = radius * (1 - math.cos(min(arc, np.pi) / 2))
    is_round = np.ptp(robust_bounds(np.abs(spokes))) < sag / 8
    has_many_steps = np.sort(gaps)[-2] < arc / 4.5  # A few lines, or two distant planes, fit some circle too.
    return bool(arc > _WIDEST_ARC and is_round and has_many_steps)


def _wall_share(points: Real) -> float:
    """The share of the samples that stand above one another, more steeply than the scan's roughness explains."""
    from scipy.spatial import KDTree

    low, high = robust_bounds(points[:, :2])
    spacing = math.sqrt(np.prod(high - low) / len(points))
    tallest = _STEEPEST_SLOPE * spacing + 2 * _roughness(points[_is_central(points)])

    # Each sample's column holds those that lie within half a spacing of it, seen along z.
    distance, nearest = KDTree(points[:, :2]).query(points[:, :2], k=12)
    in_column = distance <= spacing / 2
    z = np.where(in_column, points[nearest, 2], points[:, 2:])
    is_on_wall = (np.ptp(z, axis=1) > tallest) & (in_column.sum(axis=1) > 2)
    return float(is_on_wall.mean())


def _roughness(points: Real) -> float:
    """The difference in z that is seldom exceeded between samples that are neighbours when seen along z."""
    if len(points) < 5:
        return 0.0
    from scipy.spatial import KDTree

    _, nearest = KDTree(points[:, :2]).query(points[:, :2], k=5)
    return float(np.percentile(np.ptp(points[nearest, 2], axis=1), 90))

"""From a frequency's samples to a well-posed, weighted fit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcnf.geometry.irregular.outline import Outline, hull_points
from hpcnf.methods.least_squares import checks
from hpcnf.methods.least_squares.ambiguity import find_ambiguity
from hpcnf.methods.least_squares.gaps import Gaps, find_gaps
from hpcnf.methods.least_squares.method import LeastSquares, SampleWeights
from hpcnf.methods.least_squares.period import natural_period
from hpcnf.methods.least_squares.points import Points, dealt, points_of, thinned
from hpcnf.methods.least_squares.waves import Period, Waves
from hpcnf.methods.least_squares.weights import weights_of
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_group import RankGroup

_WALL_AREA = 0.04  # Square wavelengths: a quarter of a sample's, since the field there is only assumed.


@dataclass(frozen=True, eq=False)
class Problem:
    """This rank's `points` with their `weight`. All ranks' lie between `heights`, and within `outline`.

    `doubts` are the issues that can slow the iteration, and `issues` the others.
    """

    waves: Waves
    points: Points
    weight: Real
    heights: tuple[float, float]
    outline: Outline
    gaps: Gaps
    diagnostics: dict[str, Any]
    doubts: list[ScanIssue]
    issues: list[ScanIssue]


def pose(scan: Scan, samples: Samples[Geometry], options: LeastSquares, group: RankGroup) -> Problem:
    """The ranks of `group` hold different `samples`. All raise `FrequencyFailed` if these leave waves open."""
    band = samples.wavenumber * math.sin(math.radians(options.max_theta))
    wavelength = 2 * np.pi / band  # The shortest along the plane.
    points, assumed = points_of(scan, samples, wavelength)
    outline = _outline(points, group)
    period = natural_period(scan.geometry, points.position, outline, wavelength, options.trim is not False, group)
    if options.period:
        period = Period(period.centre - np.divide(options.period, 2), period.centre + np.divide(options.period, 2))
        checks.check_period(period, outline, wavelength)

    margin = -np.inf if options.trim is False else 0.0 if options.trim is True else options.trim
    kept, power, cropped = period.depth(points.position) >= margin, points.power, bool(options.period or margin > 0)
    peak, lost, assumed = np.sqrt(
        np.max(group.allgather((power.max(initial=0), power[~kept].max(initial=0), assumed)), axis=0)
    )
    issues = checks.review_cone(options.max_theta)
    if cropped:
        issues += checks.review_trimming(decibels(lost / (peak or 1.0)))
    if scan.departure:
        issues += checks.review_sparse_rings(
            decibels(samples.wavenumber * scan.departure.largest * assumed / (peak or 1.0))
        )

    given, points = len(points), points.only(kept)
    points = dealt(replace(points, position=period.wrapped(points.position)), period, group, options.thin)
    inside = len(points)
    if options.thin:
        points = thinned(points, period, options.thin)
    given, inside, used = group.allreduce_sum(np.array([given, inside, len(points)])).tolist()
    chosen = (given - used) * bool(cropped or options.thin)

    waves, area = Waves(period, samples.wavenumber, band, 0.0), float(period.size.prod())
    # A first count that needs no lattice, which wrong units would make vast. The second allows for wide holes.
    if 10 * used < min(outline.area, area) * band**2 / (4 * np.pi) or used < 4:
        checks.check_count(used, min(outline.area, area), waves, chosen)
    lowest, highest = _extremes(points.position, group)
    doubts = checks.check_depth(lowest, highest, samples.wavelength)
    outline = _outline(points, group) if cropped else outline
    gaps = find_gaps(points, period, outline, wavelength, group)
    checks.check_count(used, gaps.covered * area, waves, chosen)
    doubts += checks.check_holes(gaps, wavelength)
    if len(gaps.zeros):
        points = dealt(Points.joined([points, Points.of(gaps.zeros[group.rank :: group.size])]), period, group)

    # Every ray from the antenna that meets the scan crosses the period at the lowest height.
    heights = float(lowest[2]), float(highest[2])
    waves = replace(waves, height=heights[0])
    walls = _beside(gaps.walls, points, group)
    whole = Points.joined([points, Points.of(walls)])

    def weights(kind: SampleWeights) -> Real:
        own = weights_of(kind, waves, points.position, group)
        return np.append(
            own, np.full(len(walls), group.allreduce_sum(own.sum(keepdims=True))[0] * _WALL_AREA * wavelength**2 / area)
        )

    weight = weights("area")
    doubts += checks.check_ambiguity(find_ambiguity(waves, whole.position, weight, heights, group), waves)
    diagnostics = {
        "samples_used": used,
        "samples_trimmed": given - inside,
        "samples_thinned": inside - used,
        "unknowns": int(np.count_nonzero(waves.used)),
        "period_x_m": float(period.size[0]),
        "period_y_m": float(period.size[1]),
        "period_centre_m": period.centre.tolist(),
    }
    weight = weight if options.weights == "area" else weights(options.weights)
    return Problem(waves, whole, weight, heights, outline, gaps, diagnostics, doubts, issues)


def _outline(points: Points, group: RankGroup) -> Outline:
    return Outline.of(np.concatenate(group.allgather(hull_points(points.position))))


def _beside(shared: Real, points: Points, group: RankGroup) -> Real:
    """Those of the `shared` points that fall in this rank's strip."""
    tops = np.maximum.accumulate(group.allgather(points.position[:, 1].max(initial=-np.inf)))
    return shared[np.searchsorted(tops[:-1], shared[:, 1]) == group.rank]


def _extremes(position: Real, group: RankGroup) -> tuple[Real, Real]:
    """The lowest and the highest point of all ranks."""
    own = position[np.lexsort(position.T)[[0, -1]]] if len(position) else position
    lowest, *_, highest = sorted(np.concatenate(group.allgather(own)), key=lambda point: tuple(point[::-1]))
    return lowest, highest

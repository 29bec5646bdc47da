"""From a frequency's samples to a well-posed, weighted fit. `pose_problem` lists the steps."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcnf.geometry.irregular.outline import Outline
from hpcnf.methods.least_squares import checks
from hpcnf.methods.least_squares.ambiguity import find_ambiguity
from hpcnf.methods.least_squares.distribute import (
    exchange_into_slabs,
    gather_lowest_and_highest,
    gather_outline,
    in_own_slab,
)
from hpcnf.methods.least_squares.gaps import Gaps, find_gaps
from hpcnf.methods.least_squares.options import FitOptions, SampleWeights
from hpcnf.methods.least_squares.period import natural_period
from hpcnf.methods.least_squares.points import Points, points_of, thinned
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
    """The `waves` to find, and this rank's `points` with the `weight` of each.

    All ranks' points lie between `heights`, and within `outline`. `sampling_issues` are about the samples' places, and
    can slow the iteration. `selection_issues` are about what the fit leaves out or assumes.
    """

    waves: Waves
    points: Points
    weight: Real
    heights: tuple[float, float]
    outline: Outline
    gaps: Gaps
    diagnostics: dict[str, Any]
    sampling_issues: list[ScanIssue]
    selection_issues: list[ScanIssue]


@dataclass(frozen=True, eq=False)
class _Selection:
    """The period, and how many of all ranks' samples were `used`, `trimmed` off its sides, or `thinned` out.

    `outline` is that of the samples before any was left out.
    """

    period: Period
    outline: Outline
    used: int
    trimmed: int
    thinned: int
    issues: list[ScanIssue]


def pose_problem(scan: Scan, samples: Samples[Geometry], options: FitOptions, group: RankGroup) -> Problem:
    """Set up the fit. The ranks of `group` hold different `samples`.

    All raise `FrequencyFailed` if the samples leave waves undetermined.
    """
    band = samples.wavenumber * math.sin(math.radians(options.max_theta))
    wavelength = 2 * np.pi / band  # The shortest along the plane.
    points, selection = _select_samples(scan, samples, options, wavelength, group)
    period = selection.period
    waves = Waves(period, samples.wavenumber, band, height=0.0, group=group)

    # A first count needs no lattice, which wrong units would make vast. The second, below, allows for wide holes.
    left_out_by_job = selection.trimmed + selection.thinned if _job_crops(options) or options.thin else 0
    scanned_area = min(selection.outline.area, period.area)
    if 10 * selection.used < waves.count_in(scanned_area) or selection.used < checks.FEWEST_SAMPLES:
        checks.check_count(selection.used, scanned_area, waves, left_out_by_job)

    lowest, highest = gather_lowest_and_highest(points, group)
    sampling_issues = checks.check_depth(lowest, highest, samples.wavelength)
    heights = float(lowest[2]), float(highest[2])
    # Every ray from the antenna that meets the scan crosses the period at the lowest height.
    waves = replace(waves, height=heights[0])

    outline = gather_outline(points, group) if _job_crops(options) else selection.outline
    gaps = find_gaps(points, period, outline, wavelength, group)
    checks.check_count(selection.used, gaps.covered * period.area, waves, left_out_by_job)
    sampling_issues += checks.check_holes(gaps, wavelength)
    if gaps.has_zeros:
        points = exchange_into_slabs(Points.joined([points, Points.zeros_at(gaps.zeros)]), period, group)
    walls = in_own_slab(gaps.walls, points, group)
    with_walls = Points.joined([points, Points.zeros_at(walls)])

    weight = _weights_with_walls("area", waves, points, len(walls))
    ambiguity = find_ambiguity(waves, with_walls.position, weight, heights)
    sampling_issues += checks.check_ambiguity(ambiguity, waves)
    if options.weights != "area":
        weight = _weights_with_walls(options.weights, waves, points, len(walls))

    return Problem(
        waves=waves,
        points=with_walls,
        weight=weight,
        heights=heights,
        outline=outline,
        gaps=gaps,
        diagnostics=_diagnostics(selection, waves),
        sampling_issues=sampling_issues,
        selection_issues=selection.issues,
    )


def _select_samples(
    scan: Scan, samples: Samples[Geometry], options: FitOptions, wavelength: float, group: RankGroup
) -> tuple[Points, _Selection]:
    """Choose the period, and trim and thin the samples. The points that are returned are this rank's slab of them."""
    points, resampled_power = points_of(scan, samples, wavelength)
    outline = gather_outline(points, group)
    period = natural_period(
        scan.geometry, points.position, outline, wavelength, trim=options.trim is not False, group=group
    )
    if options.period:
        period = period.resized(options.period)
        checks.check_period(period, outline, wavelength)

    is_kept = period.depth(points.position) >= _trim_margin(options)
    power = points.power
    strongest = np.array([power.max(initial=0), power[~is_kept].max(initial=0), resampled_power])
    peak, trimmed_peak, resampled_peak = np.sqrt(group.allreduce_max(strongest))
    issues = checks.review_cone(options.max_theta)
    if _job_crops(options):
        issues += checks.review_trimming(decibels(trimmed_peak / (peak or 1.0)))
    if scan.departure:
        phase_error = samples.wavenumber * scan.departure.largest
        issues += checks.review_sparse_rings(decibels(phase_error * resampled_peak / (peak or 1.0)))

    given = len(points)
    points = points.only(is_kept)
    points = exchange_into_slabs(replace(points, position=period.wrapped(points.position)), period, group, options.thin)
    kept = len(points)
    if options.thin:
        points = thinned(points, period, options.thin)
    given, kept, used = group.allreduce_sum(np.array([given, kept, len(points)])).tolist()
    return points, _Selection(period, outline, used, trimmed=given - kept, thinned=kept - used, issues=issues)


def _trim_margin(options: FitOptions) -> float:
    """How far inside the period a sample must lie to be kept, in metres."""
    if options.trim is False:
        return -np.inf
    if options.trim is True:
        return 0.0
    return options.trim


def _job_crops(options: FitOptions) -> bool:
    """Whether the job itself asks for samples at the sides to be left out."""
    return bool(options.period) or _trim_margin(options) > 0


def _weights_with_walls(kind: SampleWeights, waves: Waves, points: Points, walls: int) -> Real:
    """The weights of the `points`, followed by those of so many points of `walls`."""
    weight = weights_of(kind, waves, points.position)
    total = waves.group.allreduce_sum(weight.sum(keepdims=True))[0]
    wall_weight = total * _WALL_AREA * waves.shortest_wavelength**2 / waves.period.area
    return np.append(weight, np.full(walls, wall_weight))


def _diagnostics(selection: _Selection, waves: Waves) -> dict[str, Any]:
    period = selection.period
    return {
        "samples_used": selection.used,
        "samples_trimmed": selection.trimmed,
        "samples_thinned": selection.thinned,
        "unknowns": waves.count,
        "period_x_m": float(period.size[0]),
        "period_y_m": float(period.size[1]),
        "period_centre_m": period.centre.tolist(),
    }

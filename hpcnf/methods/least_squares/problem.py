"""From a frequency's samples to a well-posed, weighted fit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcnf.methods.base import FitSettings
from hpcnf.methods.least_squares import checks
from hpcnf.methods.least_squares.ambiguity import find_ambiguity
from hpcnf.methods.least_squares.gaps import find_gaps
from hpcnf.methods.least_squares.period import natural_period
from hpcnf.methods.least_squares.points import Points, dealt, points_of, thinned
from hpcnf.methods.least_squares.waves import Period, Waves
from hpcnf.methods.least_squares.weights import weights_of
from hpcnf.model.arrays import Real
from hpcnf.model.findings import Finding
from hpcnf.model.geometry import Geometry
from hpcnf.model.outline import Outline, hull_points
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.units import decibels
from hpcnf.parallel.team import Team


@dataclass(frozen=True, eq=False)
class Problem:
    """This rank's `points` with their `weight`. All ranks' lie between `heights`. `doubts` are the findings
    that can slow the iteration, and `findings` the others. `gap` describes the widest that the fit must bridge."""

    waves: Waves
    points: Points
    weight: Real
    heights: tuple[float, float]
    diagnostics: dict[str, Any]
    doubts: list[Finding]
    findings: list[Finding]
    gap: str | None


def pose(scan: Scan, samples: Samples[Geometry], settings: FitSettings, team: Team) -> Problem:
    """The ranks of `team` hold different `samples`. All raise `Unsolved` if these cannot determine the waves."""
    band = samples.wavenumber * math.sin(math.radians(settings.max_theta))
    wavelength = 2 * np.pi / band  # The shortest along the plane.
    points, assumed = points_of(scan, samples, wavelength)
    outline = Outline.of(np.concatenate(team.gather(hull_points(points.position))))
    period = natural_period(scan.geometry, points.position, outline, wavelength, settings.trim is not False, team)
    if settings.period:
        period = Period(period.centre - np.divide(settings.period, 2), period.centre + np.divide(settings.period, 2))
        checks.check_period(period, outline, wavelength)

    margin = -np.inf if settings.trim is False else 0.0 if settings.trim is True else settings.trim
    kept, power = period.depth(points.position) >= margin, points.power
    peak, lost, assumed = np.sqrt(
        np.max(team.gather((power.max(initial=0), power[~kept].max(initial=0), assumed)), axis=0)
    )
    findings = []
    if settings.period or margin > 0:
        findings += checks.review_trimming(decibels(lost / (peak or 1.0)))
    if scan.departure:
        findings += checks.review_sparse_rings(
            decibels(samples.wavenumber * scan.departure.largest * assumed / (peak or 1.0))
        )

    given, points = len(points), points.only(kept)
    points = dealt(replace(points, position=period.wrapped(points.position)), period, team, settings.thin)
    inside = len(points)
    if settings.thin:
        points = thinned(points, period, settings.thin)
    given, inside, used = team.sum(np.array([given, inside, len(points)])).tolist()
    chosen = (given - used) * bool(settings.period or margin > 0 or settings.thin)

    waves = Waves(period, samples.wavenumber, band, 0.0)
    # A first count that needs no lattice, which wrong units would make vast. The second allows for wide holes.
    if (10 * used < outline.area * band**2 / (4 * np.pi) and not settings.period) or used < 4:
        checks.check_count(used, min(outline.area, float(period.size.prod())), waves, chosen)
    lowest, highest = _extremes(points.position, team)
    doubts = checks.check_depth(lowest, highest, samples.wavelength)
    gaps = find_gaps(points, period, outline, wavelength, team)
    checks.check_count(used, gaps.covered * float(period.size.prod()), waves, chosen)
    doubts += checks.check_holes(gaps, wavelength)
    if len(gaps.zeros):
        points = dealt(Points.joined([points, Points.of(gaps.zeros[team.rank :: team.size])]), period, team)

    # Every ray from the antenna that meets the scan crosses the period at the lowest height.
    heights = float(lowest[2]), float(highest[2])
    waves = replace(waves, height=heights[0])
    weight = weights_of("area", waves, points.position, team)
    doubts += checks.check_ambiguity(find_ambiguity(waves, points.position, weight, heights, team), waves)
    if settings.weights != "area":
        weight = weights_of(settings.weights, waves, points.position, team)
    diagnostics = {
        "samples_used": used,
        "samples_trimmed": given - inside,
        "samples_thinned": inside - used,
        "unknowns": int(np.count_nonzero(waves.used)),
        "period_x_m": float(period.size[0]),
        "period_y_m": float(period.size[1]),
        "period_centre_m": period.centre.tolist(),
    }
    gap = gaps.bridged.describe(wavelength) if gaps.bridged else None
    return Problem(waves, points, weight, heights, diagnostics, doubts, findings, gap)


def _extremes(position: Real, team: Team) -> tuple[Real, Real]:
    """The lowest and the highest point of all ranks."""
    own = position[np.lexsort(position.T)[[0, -1]]] if len(position) else position
    lowest, *_, highest = sorted(np.concatenate(team.gather(own)), key=lambda point: tuple(point[::-1]))
    return lowest, highest

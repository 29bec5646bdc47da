"""The errors of a sum over rings, estimated from the scan's own data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import RadialRule
from hpcnf.methods.fourier_bessel.pattern import RingPattern
from hpcnf.methods.fourier_bessel.radial import WINDOW_STEPS, radial_quadrature, surface
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_grid import RankGrid

_LIMIT_DB = -60.0
_WIDEST_THETA = 75.0  # The estimate for a curved surface grows as tan θ, and means nothing near 90°.


def review_rings(
    samples: Samples[Rings],
    widest_theta: float,
    ranks: RankGrid,
    *,
    tolerance: float,
    radial_rule: RadialRule,
    filter_radius: float | None = None,
) -> list[ScanIssue]:
    """Warn of the errors from a curved surface, the paper's radial rule, and few or uneven rings.

    Each is evaluated as a pattern of its own, out to `widest_theta` degrees. All of `ranks` call this together.
    """
    rings = samples.geometry
    interpolates_widely = rings.radial_step is None or rings.radius.size < WINDOW_STEPS
    if rings.is_flat and radial_rule == "accurate" and not interpolates_widely:
        return []

    widest_theta = min(widest_theta, _WIDEST_THETA)
    directions = _directions_on_every_lobe(rings, samples.wavelength, widest_theta)
    pattern_of = partial(RingPattern, tolerance=tolerance, radial_rule=radial_rule, filter_radius=filter_radius)
    accurate = pattern_of(samples, radial_rule="accurate")
    peak = ranks.peak(accurate, directions) or 1.0

    def level_of(error: Pattern) -> float:
        return decibels(ranks.peak(error, directions) / peak)

    def describe(level: float) -> str:
        return f"about {level:.0f} dB of the peak out to θ = {widest_theta:.4g}°"

    issues = []
    if not rings.is_flat:
        level = level_of(_SlopeTerm(samples, pattern_of))
        message = (
            f"the surface is curved, with a sag of {np.ptp(rings.z) / samples.wavelength:.3g} λ, so the transform "
            f"(Gregson's equation 12) is approximate: its error is {describe(level)}. A flatter scan lowers it."
        )
        issues.append(ScanIssue("curved_surface", message, level))
    if radial_rule == "paper":
        level = level_of(_Difference(pattern_of(samples), accurate))
        if level > _LIMIT_DB:
            message = (
                f"the plain sum over rings has an error of {describe(level)} (limit {_LIMIT_DB:.0f} dB). "
                'method = "fourier_bessel" with radial_rule = "accurate" removes it.'
            )
            issues.append(ScanIssue("radial_rule", message, level))
    elif interpolates_widely:
        other_interpolation = radial_quadrature(rings, samples.wavenumber, "accurate", edge_power=1e-2)
        level = level_of(_Difference(pattern_of(samples, quadrature=other_interpolation), accurate))
        if level > _LIMIT_DB:
            message = (
                f"the rings are too few or too uneven to fix the field between them: the doubt is {describe(level)} "
                f"(limit {_LIMIT_DB:.0f} dB). Measure more rings, evenly spaced."
            )
            issues.append(ScanIssue("radial_interpolation", message, level))
    return issues


def _directions_on_every_lobe(rings: Rings, wavelength: float, widest_theta: float) -> Directions:
    """A grid that is fine enough to hit every lobe, so that the figures hold between the user's angles."""
    lobes_a_radian = 2 * rings.reach / wavelength
    theta_count = math.ceil(lobes_a_radian * math.radians(widest_theta)) + 2
    phi_count = min(math.ceil(2 * np.pi * lobes_a_radian), 2 * int(rings.count.max()))
    return Directions.grid(np.linspace(0, widest_theta, theta_count), np.linspace(0, 360, phi_count, endpoint=False))


@dataclass(frozen=True)
class _Difference:
    """One pattern less another."""

    first: Pattern
    second: Pattern

    def far_field(self, directions: Directions) -> Complex:
        return self.first.far_field(directions) - self.second.far_field(directions)


class _SlopeTerm:
    """The pattern that Gregson's equation 12 leaves out, to first order in the surface's slope z′.

    A plane wave sees a sloping element's area scaled by 1 − z′ tan θ cos(φ − φ′); the equation takes 1.
    """

    def __init__(self, samples: Samples[Rings], pattern_of: Callable[[Samples[Rings]], Pattern]) -> None:
        rings = samples.geometry
        slope = surface(rings, rings.radius, derivative=1)
        sloped = samples.field * slope[rings.ring_of(samples.rows)]
        azimuth = rings.azimuths(samples.rows)
        self._along_x = pattern_of(replace(samples, field=sloped * np.cos(azimuth)))
        self._along_y = pattern_of(replace(samples, field=sloped * np.sin(azimuth)))

    def far_field(self, directions: Directions) -> Complex:
        term = self._along_x.far_field(directions) * np.cos(np.radians(directions.phi))
        term += self._along_y.far_field(directions) * np.sin(np.radians(directions.phi))
        return term * np.tan(np.radians(directions.theta))

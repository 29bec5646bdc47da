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


@dataclass(frozen=True)
class _Formula:
    evaluate: Callable[[Directions], Complex]

    def far_field(self, directions: Directions) -> Complex:
        return self.evaluate(directions)


def _difference(first: Pattern, second: Pattern) -> Pattern:
    return _Formula(lambda directions: first.far_field(directions) - second.far_field(directions))


def _slope_term(samples: Samples[Rings], pattern_of: Callable[[Samples[Rings]], Pattern]) -> Pattern:
    """What equation 12 leaves out, to first order in the surface's slope z′.

    A plane wave sees a sloping element's area scaled by 1 − z′ tan θ cos(φ − φ′); the equation takes 1.
    """
    rings = samples.geometry
    sloped = samples.field * surface(rings, rings.radius, derivative=1)[rings.ring_of(samples.rows)]
    azimuth = rings.azimuths(samples.rows)
    along_x = pattern_of(replace(samples, field=sloped * np.cos(azimuth)))
    along_y = pattern_of(replace(samples, field=sloped * np.sin(azimuth)))

    def evaluate(directions: Directions) -> Complex:
        term = along_x.far_field(directions) * np.cos(np.radians(directions.phi))
        term += along_y.far_field(directions) * np.sin(np.radians(directions.phi))
        return term * np.tan(np.radians(directions.theta))

    return _Formula(evaluate)


def review_rings(
    samples: Samples[Rings],
    widest_theta: float,
    ranks: RankGrid,
    tolerance: float,
    radial_rule: RadialRule,
    filter_radius: float | None = None,
) -> list[ScanIssue]:
    rings = samples.geometry
    interpolates_widely = rings.radial_step is None or rings.radius.size < WINDOW_STEPS
    if rings.is_flat and radial_rule == "accurate" and not interpolates_widely:
        return []

    # A grid of its own, fine enough to hit every lobe, so that the figures hold between the user's angles.
    widest_theta = min(widest_theta, _WIDEST_THETA)
    lobes = 2 * rings.reach / samples.wavelength
    theta = np.linspace(0, widest_theta, math.ceil(lobes * math.radians(widest_theta)) + 2)
    phi = np.linspace(0, 360, min(math.ceil(2 * np.pi * lobes), 2 * int(rings.count.max())), endpoint=False)
    pattern_of = partial(RingPattern, tolerance=tolerance, radial_rule=radial_rule, filter_radius=filter_radius)
    accurate = pattern_of(samples, radial_rule="accurate")
    peak = ranks.peak(accurate, Directions.grid(theta, phi)) or 1.0

    def level(error: Pattern) -> tuple[float, str]:
        figure = decibels(ranks.peak(error, Directions.grid(theta, phi)) / peak)
        return figure, f"about {figure:.0f} dB of the peak out to θ = {widest_theta:.4g}°"

    issues = []
    if not rings.is_flat:
        figure, error = level(_slope_term(samples, pattern_of))
        message = (
            f"the surface is curved, with a sag of {np.ptp(rings.z) / samples.wavelength:.3g} λ, so the "
            f"transform (Gregson's equation 12) is approximate: its error is {error}. A flatter scan lowers it."
        )
        issues.append(ScanIssue("curved_surface", message, figure))
    if radial_rule == "paper":
        figure, error = level(_difference(pattern_of(samples), accurate))
        message = (
            f"the plain sum over rings has an error of {error} (limit {_LIMIT_DB:.0f} dB). "
            'method = "fourier_bessel" with radial_rule = "accurate" removes it.'
        )
        issues += ScanIssue("radial_rule", message, figure).only_if(figure > _LIMIT_DB)
    elif interpolates_widely:
        other = radial_quadrature(rings, samples.wavenumber, "accurate", edge_power=1e-2)
        figure, error = level(_difference(pattern_of(samples, rule=other), accurate))
        message = (
            f"the rings are too few or too uneven to fix the field between them: the doubt is {error} "
            f"(limit {_LIMIT_DB:.0f} dB). Measure more rings, evenly spaced."
        )
        issues += ScanIssue("radial_interpolation", message, figure).only_if(figure > _LIMIT_DB)
    return issues

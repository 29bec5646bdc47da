"""The errors of a sum over rings, estimated from the scan's own data."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel.pattern import RingPattern
from hpcnf.methods.fourier_bessel.radial import WINDOW_STEPS, Quadrature, radial_quadrature, surface
from hpcnf.methods.fourier_bessel.ring_sum import RingSum
from hpcnf.methods.fourier_bessel.tabulated import ranks_for_tables, tabulate
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_grid import RankGrid

_LIMIT_DB = -60.0

WIDEST_THETA = 75.0
"""The review ends here. The estimate for a curved surface grows as tan θ, and means nothing near 90°."""


def interpolates_widely(rings: Rings) -> bool:
    """Whether the accurate rule interpolates between all of these rings, and not only near the centre."""
    return rings.radial_step is None or rings.radius.size < WINDOW_STEPS


def review_rings(ring_sum: RingSum, widest_theta: float, ranks: RankGrid, tabulated: bool = False) -> list[ScanIssue]:
    """Warn of the errors from a curved surface, the paper's radial rule, and few or uneven rings.

    Each is evaluated as a pattern of its own, out to `widest_theta` degrees: a `tabulated` one, or else one that
    each rank sums from its own rings. All of `ranks` call this together.
    """
    rings = ring_sum.rings
    is_plain = ring_sum.radial_rule == "paper"
    if rings.is_flat and not is_plain and not interpolates_widely(rings):
        return []

    widest_theta = min(widest_theta, WIDEST_THETA)
    wavelength = 2 * np.pi / ring_sum.wavenumber
    directions = _directions_on_every_lobe(rings, wavelength, widest_theta)
    at_once = 1 if rings.is_flat else 2  # The slope term has two patterns.
    sweeping = ranks_for_tables(ring_sum, ranks, at_once) if tabulated else ranks

    def pattern_of(summed: RingSum) -> Pattern:
        return tabulate(summed, widest_theta, ranks, at_once=at_once) if tabulated else RingPattern(summed)

    accurate = ring_sum
    if is_plain:
        quadrature = radial_quadrature(rings, ring_sum.wavenumber, "accurate")
        accurate = replace(ring_sum, radial_rule="accurate", quadrature=quadrature)
    peak = sweeping.peak(pattern_of(accurate), directions) or 1.0

    def level_of(error: Pattern) -> float:
        return decibels(sweeping.peak(error, directions) / peak)

    def level_of_change(other: Quadrature) -> float:
        return level_of(pattern_of(replace(accurate, quadrature=other.less(accurate.quadrature))))

    def describe(level: float) -> str:
        return f"about {level:.0f} dB of the peak out to θ = {widest_theta:.4g}°"

    issues = []
    if not rings.is_flat:
        level = level_of(_SlopeTerm(ring_sum, pattern_of))
        message = (
            f"the surface is curved, with a sag of {np.ptp(rings.z) / wavelength:.3g} λ, so the transform "
            f"(Gregson's equation 12) is approximate: its error is {describe(level)}. A flatter scan lowers it."
        )
        issues.append(ScanIssue("curved_surface", message, level))
    if is_plain:
        level = level_of_change(ring_sum.quadrature)
        if level > _LIMIT_DB:
            message = (
                f"the plain sum over rings has an error of {describe(level)} (limit {_LIMIT_DB:.0f} dB). "
                'method = "fourier_bessel" with radial_rule = "accurate" removes it.'
            )
            issues.append(ScanIssue("radial_rule", message, level))
    elif interpolates_widely(rings):
        level = level_of_change(radial_quadrature(rings, ring_sum.wavenumber, "accurate", edge_power=1e-2))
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


class _SlopeTerm:
    """The pattern that Gregson's equation 12 leaves out, to first order in the surface's slope z′.

    A plane wave sees a sloping element's area scaled by 1 − z′ tan θ cos(φ − φ′); the equation takes 1.
    """

    def __init__(self, ring_sum: RingSum, pattern_of: Callable[[RingSum], Pattern]) -> None:
        rings = ring_sum.rings
        slope = surface(rings, rings.radius, derivative=1)

        def pattern_along(part_of_azimuth: Callable[[Real], Real]) -> Pattern:
            def read(rows: range) -> Samples[Rings]:
                samples = ring_sum.read(rows)
                factor = slope[rings.ring_of(rows)] * part_of_azimuth(rings.azimuths(rows))
                return replace(samples, field=samples.field * factor)

            return pattern_of(replace(ring_sum, read=read))

        self._along_x = pattern_along(np.cos)
        self._along_y = pattern_along(np.sin)

    def far_field(self, directions: Directions) -> Complex:
        term = self._along_x.far_field(directions) * np.cos(np.radians(directions.phi))
        term += self._along_y.far_field(directions) * np.sin(np.radians(directions.phi))
        return term * np.tan(np.radians(directions.theta))

"""The error that sources outside the test sphere cause in a synthesised pattern.

The weights are right for the test sphere's degrees only, and the modes for all. So the two are compared, on the scan
tapered to nothing at its edge, which makes it a whole sphere. The taper spreads each degree over its neighbours. What
that alone causes is found from random sources inside the test sphere.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.plane_wave_synthesis.fitter import Fitter
from hpcnf.methods.plane_wave_synthesis.quadrature import weighted_rings
from hpcnf.methods.plane_wave_synthesis.quality import TestSphere
from hpcnf.methods.plane_wave_synthesis.weighting import shared_degree_matrices
from hpcnf.methods.spherical.order_table import Orders, OrderTable
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.methods.spherical.spread_expansion import SpreadExpansion
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels, format_length
from hpcnf.model.weights import Weighting
from hpcnf.parallel.rank_grid import RankGrid

_LIMIT_DB = -50.0
_CLEAR_DB = 6.0  # By which the error must exceed what noise, or the taper alone, causes.
_KAISER_BETA = 6.0


def review_outside(
    scan: SphereField, fitter: Fitter, weighting: Weighting, synthesised: Pattern, test_radius: float
) -> list[ScanIssue]:
    """Warn if the error exceeds the limit, and what noise or sources inside the test sphere would show."""
    highest = min(weighting.key.band, scan.sphere.highest_degree)
    weights = shared_degree_matrices(weighting, highest, scan.ranks.everyone)
    weights_error = weights - _exact_transform(fitter, highest, scan.range_kr)

    def error_db(scanned: SphereField, peak: float) -> float:
        """The largest error in the unmasked directions for this `scanned` field, in dB of its pattern's `peak`."""
        error = _tapered_expansion(scanned, highest).mapped(weights_error).pattern()
        return decibels(_peak_on_grid(error, scan, weighting.cap) / (peak or 1.0))

    peak = _peak_on_grid(synthesised, scan)
    level = error_db(scan, peak)
    if level <= _LIMIT_DB or level <= error_db(scan.noise_alone(), peak) + _CLEAR_DB:
        return []
    inside = _random_sources(fitter.test_sphere, scan.ranks)
    inside_peak = _peak_on_grid(inside.pattern(), scan)
    readings = inside.mapped(fitter.response.matrices(inside.degree)).pattern()
    inside_scan = replace(scan, read=lambda rows: readings.far_field(scan.directions(rows)))
    if level > error_db(inside_scan, inside_peak) + _CLEAR_DB:
        message = (
            f"part of the field comes from outside the test sphere of radius {format_length(test_radius, 3)}. Unless "
            f"it is echoes, the pattern is wrong by about {level:.0f} dB (limit {_LIMIT_DB:.0f} dB) or more: "
            "import with an --aut-radius that holds the antenna, measured from the sphere's centre, and check the "
            "components' order and signs."
        )
        return [ScanIssue("outside_test_sphere", message, level)]
    return []


def _peak_on_grid(pattern: Pattern, scan: SphereField, cap: float | None = None) -> float:
    """A pattern's largest magnitude at the scan's own angles. With a `cap`, only at those that it leaves unmasked."""
    peak = 0.0
    for rows in scan.runs():
        directions = scan.directions(rows)
        magnitude = np.linalg.norm(pattern.far_field(directions), axis=0)
        if cap is not None:
            magnitude = magnitude[scan.sphere.margin(directions) >= cap]
        peak = max(peak, float(magnitude.max(initial=0)))
    return scan.ranks.everyone.combine(peak, max)


def _exact_transform(fitter: Fitter, highest: int, range_kr: float) -> Complex:
    """The matrices of the modes' transform, with their gain limited. Where the probe is blind they would show noise."""
    exact = fitter.response.correction(highest, range_kr)
    gain = np.linalg.norm(exact, axis=(1, 2))
    most_gain = 2 * gain[: math.ceil(fitter.key.antenna_size)].max()
    exact *= (most_gain / np.maximum(gain, most_gain))[:, None, None]
    return exact


def _tapered_expansion(scan: SphereField, highest: int) -> SpreadExpansion:
    if scan.sphere.is_whole:
        return SpreadExpansion.of_whole(scan, highest)
    along_theta, along_phi = _taper(scan.sphere)

    def tapered(rows: range) -> Complex:
        return scan.read(rows) * np.outer(along_theta[rows.start : rows.stop], along_phi)

    return weighted_rings(replace(scan, read=tapered), highest).expansion()


def _taper(sphere: Sphere) -> tuple[Real, Real]:
    """Windows along θ and φ that fall to zero at a partial sphere's edges. A pole is no edge, nor is a ring's seam."""
    theta = sphere.theta
    north, south = sphere.poles
    first = -theta[-1] if north else theta[0]
    last = 360 - theta[0] if south else theta[-1]
    along_theta = _kaiser((2 * theta - first - last) / (last - first))
    along_phi = np.ones(sphere.phi.size)
    if not sphere.is_closed:
        along_phi = _kaiser(np.linspace(-1, 1, sphere.phi.size))
    return along_theta, along_phi


def _kaiser(position: Real) -> Real:
    """Kaiser's window without its pedestal: one in the middle, and zero at ±1."""
    bessel = special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - position**2, 0)))
    return (bessel - 1) / (special.i0(_KAISER_BETA) - 1)


def _random_sources(test_sphere: TestSphere, ranks: RankGrid) -> SpreadExpansion:
    """The far field of random sources on the test sphere. Each order has its own seed, whichever rank holds it."""
    highest = test_sphere.highest_degree
    amplitude = np.append(0, test_sphere.shares) / np.sqrt(2 * np.arange(highest + 1) + 1)

    def random_coefficients(block: range) -> Complex:
        coefficients = np.zeros((highest + 1, len(block), 2, 2), dtype=np.complex128)
        for place, order in enumerate(block):
            signs = 2 if order else 1
            real, imaginary = np.random.default_rng(order).normal(size=(2, highest + 1 - order, signs, 2))
            coefficients[order:, place, :signs] = (real + 1j * imaginary) * amplitude[order:, None, None]
        return coefficients

    orders = Orders.for_rows(highest + 1, highest, ranks)
    return SpreadExpansion(OrderTable.of_blocks(highest + 1, orders, random_coefficients))

"""The error that sources outside the test sphere cause in a synthesised pattern.

The weights are right for the test sphere's degrees only, and the modes for all. So the two are compared, on the scan
tapered to nothing at its edge, which makes it a whole sphere. The taper spreads each degree over its neighbours. What
that alone causes is found from random sources inside the test sphere.
"""

import math

import numpy as np
from scipy import special

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.plane_wave_synthesis.fitter import Fitter
from hpcnf.methods.plane_wave_synthesis.quadrature import weighted_rings
from hpcnf.methods.plane_wave_synthesis.quality import TestSphere
from hpcnf.methods.plane_wave_synthesis.weighting import degree_matrices
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels, format_length
from hpcnf.model.weights import Weighting
from hpcnf.patterns.expansion import Expansion

_LIMIT_DB = -50.0
_CLEAR_DB = 6.0  # By which the error must exceed what the taper alone causes.
_KAISER_BETA = 6.0


def review_outside(
    scan: SphereField, fitter: Fitter, weighting: Weighting, synthesised: Expansion, test_radius: float
) -> list[ScanIssue]:
    """Warn if the error exceeds both the limit and what sources inside the test sphere would show."""
    sphere = scan.sphere
    grid = Directions.grid(sphere.theta, sphere.phi)
    unmasked = sphere.margin(grid) >= weighting.cap
    if not unmasked.any():
        return []
    highest = min(weighting.key.band, sphere.highest_degree)
    weights_error = degree_matrices(weighting, highest) - _exact_transform(fitter, highest, scan.range_kr)

    def error_db(field: Complex, pattern: Expansion) -> float:
        """The largest error for this scanned `field`, in dB of the peak of its `pattern`."""
        expansion = _tapered_expansion(sphere, field, highest)
        error = np.linalg.norm(expansion.mapped(weights_error).far_field(grid), axis=0)
        peak = np.linalg.norm(pattern.far_field(grid), axis=0).max()
        return decibels(error[unmasked].max() / (peak or 1.0))

    level = error_db(scan.field, synthesised)
    if level <= _LIMIT_DB:
        return []
    inside = _random_sources(fitter.test_sphere)
    readings = inside.mapped(fitter.response.matrices(inside.degree)).far_field(grid)
    if level > error_db(readings, inside) + _CLEAR_DB:
        message = (
            f"part of the field comes from outside the test sphere of radius {format_length(test_radius, 3)}. Unless "
            f"it is echoes or noise, the pattern is wrong by about {level:.0f} dB (limit {_LIMIT_DB:.0f} dB) or more: "
            "import with an --aut-radius that holds the antenna, measured from the sphere's centre, and check the "
            "components' order and signs."
        )
        return [ScanIssue("outside_test_sphere", message, level)]
    return []


def _exact_transform(fitter: Fitter, highest: int, range_kr: float) -> Complex:
    """The matrices of the modes' transform, with their gain limited. Where the probe is blind they would show noise."""
    exact = fitter.response.correction(highest, range_kr)
    gain = np.linalg.norm(exact, axis=(1, 2))
    most_gain = 2 * gain[: math.ceil(fitter.key.antenna_size)].max()
    exact *= (most_gain / np.maximum(gain, most_gain))[:, None, None]
    return exact


def _tapered_expansion(sphere: Sphere, field: Complex, highest: int) -> Expansion:
    tapered = field * _taper(sphere)
    if sphere.is_whole:
        return Expansion.of_whole(sphere, tapered, highest)
    return weighted_rings(sphere, tapered, highest).expansion(highest)


def _taper(sphere: Sphere) -> Real:
    """A window (theta, phi) that falls to zero at the scan's edges. A pole is no edge, nor is a closed ring's seam."""
    theta = sphere.theta
    along_theta = np.ones(theta.size)
    if not sphere.is_whole:
        north, south = sphere.poles
        first = -theta[-1] if north else theta[0]
        last = 360 - theta[0] if south else theta[-1]
        along_theta = _kaiser((2 * theta - first - last) / (last - first))
    along_phi = np.ones(sphere.phi.size)
    if not sphere.is_closed:
        along_phi = _kaiser(np.linspace(-1, 1, sphere.phi.size))
    return np.outer(along_theta, along_phi)


def _kaiser(position: Real) -> Real:
    """Kaiser's window without its pedestal: one in the middle, and zero at ±1."""
    bessel = special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - position**2, 0)))
    return (bessel - 1) / (special.i0(_KAISER_BETA) - 1)


def _random_sources(test_sphere: TestSphere) -> Expansion:
    """The far field of random sources on the test sphere."""
    order, degree = np.triu_indices(test_sphere.highest_degree + 1)
    real, imaginary = np.random.default_rng(0).normal(size=(2, 2, 2, order.size))
    amplitude = np.append(0, test_sphere.shares)[degree] / np.sqrt(2 * degree + 1)
    return Expansion(test_sphere.highest_degree, (real + 1j * imaginary * (order > 0)) * amplitude)

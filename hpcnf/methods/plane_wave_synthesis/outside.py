"""The error that sources outside the test sphere cause in a synthesised pattern.

The weights are right for the test sphere's degrees only, and the modes for all. So the two are compared, on the scan
tapered to nothing at its edge, which makes it a whole sphere. The taper spreads each degree over its neighbours. What
that alone causes is found from random sources inside the test sphere.
"""

import math

import numpy as np
from scipy import special

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.plane_wave_synthesis.composite import ring_sum
from hpcnf.methods.plane_wave_synthesis.weighting import Fitter, matrices
from hpcnf.methods.spherical.degrees import inverse, to_range
from hpcnf.methods.spherical.setting import Setting
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import decibels
from hpcnf.model.weights import Weighting
from hpcnf.patterns.expansion import Expansion

_TAPER = 6.0  # Kaiser's β.
_CLEAR_DB = 6.0


def _bell(way: Real) -> Real:
    """One in the middle, and zero at ±1."""
    return (special.i0(_TAPER * np.sqrt(np.maximum(1 - way**2, 0))) - 1) / (special.i0(_TAPER) - 1)


def _taper(sphere: Sphere) -> Real:
    (north, south), theta = sphere.poles, sphere.theta
    first, last = -theta[-1] if north else theta[0], 360 - theta[0] if south else theta[-1]
    along_theta = np.ones(theta.size) if sphere.is_whole else _bell((2 * theta - first - last) / (last - first))
    return np.outer(along_theta, _bell(np.linspace(-1, 1, sphere.phi.size) * (not sphere.is_closed)))


def _inside(fitter: Fitter) -> Expansion:
    """The far field of random sources on the test sphere."""
    degree, shares = fitter.sphere.degrees, fitter.sphere.shares
    order, degrees = np.triu_indices(degree + 1)
    real, imaginary = np.random.default_rng(0).normal(size=(2, 2, 2, order.size))
    amplitude = np.append(0, shares)[degrees] / np.sqrt(2 * degrees + 1)
    return Expansion(degree, (real + 1j * imaginary * (order > 0)) * amplitude)


def outside_error(
    setting: Setting, fitter: Fitter, weighting: Weighting, synthesised: Expansion, limit: float
) -> float | None:
    """In dB of the `synthesised` peak, over the directions that are not masked. None unless it exceeds `limit`
    and what sources inside the test sphere would show."""
    sphere, grid = setting.sphere, Directions.grid(setting.sphere.theta, setting.sphere.phi)
    degree, supported = min(weighting.key.band, sphere.highest_degree), sphere.margin(grid) >= weighting.cap
    if not supported.any():
        return None
    own = matrices(weighting, degree)
    exact = to_range(degree, setting.range_size) @ inverse(fitter.response.matrices(degree))
    # Where the probe is blind, dividing by it would show only noise.
    gain = np.linalg.norm(exact, axis=(1, 2))
    most = 2 * gain[: math.ceil(fitter.key.antenna_size)].max()
    exact *= (most / np.maximum(gain, most))[:, None, None]

    def error(field: Complex, pattern: Expansion) -> float:
        tapered = field * _taper(sphere)
        if sphere.is_whole:
            expansion = Expansion.of_whole(sphere, tapered, degree)
        else:
            rings = ring_sum(sphere, tapered, degree)
            expansion = Expansion.of_sum(rings.theta, rings.first_phi, rings.weighted, degree)
        wrong, peak = (
            np.linalg.norm(each.far_field(grid), axis=0) for each in (expansion.mapped(own - exact), pattern)
        )
        return decibels(wrong[supported].max() / (peak.max() or 1.0))

    if (level := error(setting.field, synthesised)) <= limit:
        return None
    inside = _inside(fitter)
    readings = inside.mapped(fitter.response.matrices(inside.degree)).far_field(grid)
    return level if level > error(readings, inside) + _CLEAR_DB else None

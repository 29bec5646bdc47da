"""The dependence on z as a short sum of products: exp(−jγz) = carrier(z) Σ_l wave_l(γ) sample_l(z).

Each term costs one two-dimensional transform. The paper interpolates between Chebyshev planes. The singular
value decomposition gives the fewest terms.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.partition import blocks

_BLOCK = 1 << 13


@dataclass(frozen=True, eq=False)
class DepthTerms:
    """The factors of that sum: `carrier` (sample,), `of_wave` (term, wave) and `of_sample` (term, sample)."""

    carrier: Complex
    of_wave: Complex
    of_sample: Real


def depth_terms(waves: Waves, z: Real, heights: tuple[float, float], accuracy: float) -> DepthTerms:
    """Find the terms for this rank's `waves`, and for its samples at heights `z` that lie between `heights`."""
    middle_z = (heights[0] + heights[1]) / 2
    half_depth = (heights[1] - heights[0]) / 2
    least_axial, greatest_axial = waves.axial_range
    middle_axial = (greatest_axial + least_axial) / 2
    half_spread = (greatest_axial - least_axial) / 2
    # One rank's waves meet another's samples, and another kind of processor could find terms of the opposite sign.
    values, series = waves.group.broadcast(_separate(half_spread * half_depth, accuracy))

    axial = waves.axial
    of_wave = values[:, None] * _chebyshev_sums(series, (axial - middle_axial) / (half_spread or 1.0))
    of_wave *= np.exp(-1j * (axial - middle_axial) * middle_z)
    carrier = np.exp(-1j * middle_axial * z)
    of_sample = _chebyshev_sums(series, (z - middle_z) / (half_depth or 1.0))
    return DepthTerms(carrier, of_wave, of_sample)


def _separate(largest_phase: float, accuracy: float) -> tuple[Complex, Real]:
    """Write exp(−j·`largest_phase`·s·t) as Σ_l value_l f_l(s) f_l(t), for s and t from −1 to 1.

    Returns the values, strongest first, and the Chebyshev series (term, coefficient) of the functions f_l.
    """
    nodes = chebyshev.chebpts1(order_limit(largest_phase, 1e-16) + 2)
    phase = largest_phase * np.outer(nodes, nodes)
    # The cosine and the sine are real and symmetric, so their terms are real, and the same in s as in t.
    even_values, even_vectors = np.linalg.eigh(np.cos(phase))
    odd_values, odd_vectors = np.linalg.eigh(np.sin(phase))
    values = np.concatenate([even_values, -1j * odd_values])
    vectors = np.hstack([even_vectors, odd_vectors])

    strength = np.abs(values) / nodes.size
    terms = np.count_nonzero(strength > max(accuracy / 2, 1e-15))
    kept = np.argsort(-strength, kind="stable")[:terms]
    series = np.linalg.solve(chebyshev.chebvander(nodes, nodes.size - 1), vectors[:, kept]).T
    return values[kept], series


def _chebyshev_sums(series: Real, points: Real) -> Real:
    """Each of the `series` (term, coefficient) at these points, shape (term, point)."""
    terms, coefficients = series.shape
    sums = np.empty((terms, points.size))
    for block in blocks(points.size, _BLOCK):
        sums[:, block] = series @ chebyshev.chebvander(points[block], coefficients - 1).T
    return sums

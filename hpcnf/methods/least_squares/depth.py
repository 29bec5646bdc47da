"""The dependence on z as a short sum of products: exp(−jγz) = carrier(z) Σ_l wave_l(γ) sample_l(z).

Each term costs one two-dimensional transform. The paper interpolates between Chebyshev planes. The singular
value decomposition gives the fewest terms.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.partition import blocks

_BLOCK = 1 << 13


@dataclass(frozen=True, eq=False)
class DepthTerms:
    """`of_wave` is (term, wave) and `of_sample` (term, sample)."""

    carrier: Complex
    of_wave: Complex
    of_sample: Real


def depth_terms(axial: Real, z: Real, heights: tuple[float, float], accuracy: float) -> DepthTerms:
    """For the wavenumbers `axial`, at heights `z` that lie between `heights`."""
    middle, half = (heights[0] + heights[1]) / 2, (heights[1] - heights[0]) / 2
    centre, spread = (axial.max() + axial.min()) / 2, np.ptp(axial) / 2
    nodes = chebyshev.chebpts1(order_limit(spread * half, 1e-16) + 2)
    phase = spread * half * np.outer(nodes, nodes)
    # The cosine and the sine are real and symmetric, so their terms are real, and the same in γ as in z.
    (even, even_vectors), (odd, odd_vectors) = np.linalg.eigh(np.cos(phase)), np.linalg.eigh(np.sin(phase))
    values, vectors = np.concatenate([even, -1j * odd]), np.hstack([even_vectors, odd_vectors])
    strength = np.abs(values) / nodes.size
    kept = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > max(accuracy / 2, 1e-15))]
    series = np.linalg.solve(chebyshev.chebvander(nodes, nodes.size - 1), vectors[:, kept]).T

    def at(points: Real) -> Real:
        terms = np.empty((len(series), points.size))
        for block in blocks(points.size, _BLOCK):
            terms[:, block] = series @ chebyshev.chebvander(points[block], nodes.size - 1).T
        return terms

    of_wave = values[kept, None] * at((axial - centre) / (spread or 1.0))
    of_wave *= np.exp(-1j * (axial - centre) * middle)
    return DepthTerms(np.exp(-1j * centre * z), of_wave, at((z - middle) / (half or 1.0)))

"""Primary weighting functions: how to excite a cap of probes so that the test sphere is lit by a plane wave.

For a first-order probe the function is two profiles over the cap's polar angle, for each helicity. Each profile is a
series of terms, and each term acts on a degree l as one factor. Caps are given by their half angle, in degrees.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from hpcnf.methods.spherical.degrees import wigner
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.weights import Weighting
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_group import RankGroup

_NODES_AT_ONCE = 256  # Wigner's functions at all of them would be the largest table of a fit.
_EDGE_POWER = 4  # The profiles fall to zero at the cap's edge as this power of the distance.


def profiles(weighting: Weighting, cosine: Real) -> Complex:
    """The function's profiles (out, in, angle), at these cosines of the angle from the cap's centre."""
    return weighting.series @ _basis(weighting.cap, weighting.terms, cosine).T


def degree_matrices(weighting: Weighting, highest: int) -> Complex:
    """The function as one matrix on the helicities for each degree, shape (degree, out, in)."""
    factors, _ = term_integrals(weighting.cap, weighting.terms, highest)
    return series_matrices(factors, weighting.series)


def shared_degree_matrices(weighting: Weighting, highest: int, group: RankGroup) -> Complex:
    """`degree_matrices` on every rank. The first finds them, since it has the memory for that from the fit."""
    return group.broadcast(degree_matrices(weighting, highest) if group.is_root else np.empty(0, np.complex128))


def term_integrals(cap: float, terms: int, highest: int) -> tuple[Real, Real]:
    """Integrate each term over the cap. Both results have the same and the crossed helicity on their first axis.

    The first, (2, degree, term), is the factor by which a term acts on a degree. The second, (2, node, term), is the
    root of the term's power at each node of the quadrature.
    """
    nodes, weights = special.roots_legendre(math.ceil(math.radians(cap) * highest / 3.5) + terms + 12)
    cap_height = 1 - math.cos(math.radians(cap))
    cosine = 1 - cap_height * (nodes + 1) / 2
    solid_angle = np.pi * cap_height * weights
    shapes = np.array([(1 + spin * cosine)[:, None] / 2 * _basis(cap, terms, cosine) for spin in (1, -1)])
    factors = np.zeros((2, highest, terms))
    for run in blocks(cosine.size, _NODES_AT_ONCE):
        for helicity, spin in enumerate((1, -1)):
            factors[helicity] += wigner(highest, spin, cosine[run]) @ (shapes[helicity, run] * solid_angle[run, None])
    return factors, shapes * np.sqrt(solid_angle)[:, None]


def series_matrices(factors: Real, series: Complex) -> Complex:
    """The matrices (degree, out, in) of a `series` (out, in, term) whose terms have these `factors`."""
    same, cross = factors
    matrices = [
        [same @ series[0, 0], cross @ series[0, 1]],
        [cross @ series[1, 0], same @ series[1, 1]],
    ]
    return np.array(matrices).transpose(2, 0, 1)


def _basis(cap: float, terms: int, cosine: Real) -> Real:
    """The terms (angle, term): Chebyshev polynomials that are tapered to zero at the cap's edge, and beyond."""
    towards_edge = np.minimum((1 - cosine) / (1 - math.cos(math.radians(cap))), 1)
    taper = (1 - towards_edge) ** _EDGE_POWER
    return chebyshev.chebvander(2 * towards_edge - 1, terms - 1) * taper[:, None]

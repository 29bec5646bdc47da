"""Linear maps of a tangential field on a sphere that are the same in every direction.

Such a map acts on each degree l alone, as a 2 × 2 matrix on the helicities Eθ ± jEφ. These matrices are held with shape
(degree, out, in), for the degrees from one to `highest`.
"""

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.jit import compiled

_LARGEST_HANKEL = 1e100  # Hankel functions stop here. Such a mode cannot be radiated.


def orders_per_degree(highest: int) -> Real:
    """The number 2l + 1 of orders in each degree l, from one to `highest`."""
    return 2 * np.arange(1.0, highest + 1) + 1


def cosine_matrix(highest: int, spin: int) -> tuple[Real, Real]:
    """Multiplication by cos θ, as a tridiagonal matrix on the orthonormal functions d(l; 1, spin).

    Returns its diagonal and its off-diagonal, which are also the coefficients of the functions' recurrence.
    """
    degree = np.arange(1.0, highest + 1)
    diagonal = spin / (degree * (degree + 1))
    higher = degree[1:]
    off_diagonal = np.sqrt((higher**2 - 1) * (higher**2 - spin**2) / (4 * higher**2 - 1)) / higher
    return diagonal, off_diagonal


def wigner(highest: int, spin: int, cosine: Real) -> Real:
    """Wigner's d(l; 1, spin), for a spin of 1, 0 or −1. Shape (degree, angle)."""
    table = np.empty((highest, cosine.size))
    if spin:
        table[0] = (1 + spin * cosine) / 2
    else:
        table[0] = np.sqrt(np.maximum(1 - cosine**2, 0) / 2)
    table[0] *= np.sqrt(3)  # The recurrence is that of the functions times √(2l + 1).
    diagonal, off_diagonal = cosine_matrix(highest, spin)
    _fill_by_recurrence(table, np.ascontiguousarray(cosine), diagonal, off_diagonal)
    return table / np.sqrt(orders_per_degree(highest))[:, None]


@compiled()
def _fill_by_recurrence(table: Real, cosine: Real, diagonal: Real, off_diagonal: Real) -> None:
    for row in range(len(table) - 1):
        for angle in range(cosine.size):
            before = off_diagonal[row - 1] * table[row - 1, angle] if row else 0.0
            table[row + 1, angle] = ((cosine[angle] - diagonal[row]) * table[row, angle] - before) / off_diagonal[row]


def to_range(highest: int, kr: float) -> Complex:
    """The matrices that take the far field to r·exp(jkr)·E at this `kr`. They are the identity at infinity."""
    if np.isinf(kr):
        return np.tile(np.eye(2, dtype=np.complex128), (highest, 1, 1))
    hankel = _scaled_hankel(highest, kr)
    magnetic = hankel[1:]
    electric = hankel[:-1] - 1j * np.arange(1, highest + 1) / kr * magnetic
    same = (electric + magnetic) / 2
    cross = (electric - magnetic) / 2
    return np.array([[same, cross], [cross, same]]).transpose(2, 0, 1)


def _scaled_hankel(highest: int, x: float) -> Complex:
    """The spherical Hankel functions as x·h(l; x)·exp(jx) / j^(l + 1), from l = 0. Each tends to one as x grows."""
    hankel = np.full(highest + 1, _LARGEST_HANKEL, dtype=np.complex128)
    before = current = 1 + 0j
    for degree in range(highest + 1):
        if abs(current) > _LARGEST_HANKEL:
            break
        hankel[degree] = current
        before, current = current, before - 1j * (2 * degree + 1) / x * current
    return hankel


def inverse(matrices: Complex) -> Complex:
    """The inverse of each degree's matrix, or zero where it has none."""
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    determinant = a * d - b * c
    adjugate = np.array([[d, -b], [-c, a]]).transpose(2, 0, 1)
    return adjugate / np.where(determinant == 0, np.inf, determinant)[:, None, None]

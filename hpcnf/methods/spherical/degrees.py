"""Linear maps of a tangential field on a sphere that are the same in every direction.

Such a map acts on each degree l alone, as a 2 × 2 matrix on the helicities Eθ ± jEφ. These matrices are held with shape
(degree, out, in), for the degrees from one up.
"""

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.jit import compiled

_LARGEST = 1e100  # Hankel functions stop here. Such a mode cannot be radiated.


def recurrence(count: int, spin: int) -> tuple[Real, Real]:
    """Multiplication by cos θ in the orthonormal functions d(l; 1, spin): its diagonal, and the one beside it."""
    degree = np.arange(1.0, count + 1)
    higher = degree[1:]
    return spin / (degree * (degree + 1)), np.sqrt(
        (higher**2 - 1) * (higher**2 - spin**2) / (4 * higher**2 - 1)
    ) / higher


def wigner(count: int, spin: int, cosine: Real) -> Real:
    """Wigner's d(l; 1, spin), for a spin of 1, 0 or −1. Shape (degree, angle)."""
    diagonal, beside = recurrence(count, spin)
    table = np.empty((count, cosine.size))
    table[0] = (1 + spin * cosine) / 2 if spin else np.sqrt(np.maximum(1 - cosine**2, 0) / 2)
    table[0] *= np.sqrt(3)
    _recur(table, np.ascontiguousarray(cosine), diagonal, beside)
    return table / np.sqrt(2 * np.arange(1, count + 1) + 1)[:, None]


@compiled()
def _recur(table: Real, cosine: Real, diagonal: Real, beside: Real) -> None:
    for row in range(len(table) - 1):
        for angle in range(cosine.size):
            before = beside[row - 1] * table[row - 1, angle] if row else 0.0
            table[row + 1, angle] = ((cosine[angle] - diagonal[row]) * table[row, angle] - before) / beside[row]


def to_range(count: int, size: float) -> Complex:
    """From the far field to r·exp(jkr)·E at kr = `size`. It is the identity at infinity."""
    if np.isinf(size):
        return np.tile(np.eye(2, dtype=np.complex128), (count, 1, 1))
    hankel = np.full(count + 1, _LARGEST, dtype=np.complex128)  # x·h(l; x)·exp(jx) / j^(l + 1), from l = 0.
    before, current = 1 + 0j, 1 + 0j
    for degree in range(count + 1):
        if abs(current) > _LARGEST:
            break
        hankel[degree] = current
        before, current = current, before - 1j * (2 * degree + 1) / size * current
    magnetic = hankel[1:]
    electric = hankel[:-1] - 1j * np.arange(1, count + 1) / size * magnetic
    same, cross = (electric + magnetic) / 2, (electric - magnetic) / 2
    return np.array([[same, cross], [cross, same]]).transpose(2, 0, 1)


def inverse(matrices: Complex) -> Complex:
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    determinant = a * d - b * c
    return (
        np.array([[d, -b], [-c, a]]).transpose(2, 0, 1) / np.where(determinant == 0, np.inf, determinant)[:, None, None]
    )

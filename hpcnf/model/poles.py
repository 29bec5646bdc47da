"""The two ways in which files give the field at a pole of a sphere, or at the centre of a ρ-φ scan.

A pole is one point, which a file lists for every φ. hpcnf's components turn with φ there, as they do everywhere else.
GRASP and others repeat one vector instead, in the basis of φ = 0. No field that turns is the same at every φ, so the
samples show which way a file has taken.
"""

import numpy as np

from hpcnf.model.arrays import Complex, Mask, Real

_AT_POLE = 1e-4  # Degrees.
_CLEARLY_LESS = 0.05


def at_pole(theta: Real) -> Mask:
    """Mark the angles θ, in degrees, that lie on either pole."""
    return np.abs((theta + 90) % 180 - 90) < _AT_POLE


def basis_turn(theta: Real | float, phi: Real) -> Real:
    """The angle, in radians, by which the θ-φ basis near a pole is turned from that at φ = 0."""
    return np.radians(phi) * np.sign(np.cos(np.radians(theta)))


def scatter(pairs: Complex) -> float:
    """The rms distance of pairs of components (2, sample) from their mean."""
    offsets = pairs - pairs.mean(axis=1, keepdims=True)
    return float(np.sqrt((np.abs(offsets) ** 2).sum(axis=0).mean()))


def repeats_one_vector(stated: Complex, turned_back: Complex) -> bool:
    """Tell whether samples (2, sample) agree far better as they are `stated` than when they are `turned_back` to φ = 0.

    The second is how they would agree if their basis turned with φ.
    """
    rounding = 1e-9 * np.abs(stated).max()
    return bool(scatter(stated) + rounding < _CLEARLY_LESS * scatter(turned_back))

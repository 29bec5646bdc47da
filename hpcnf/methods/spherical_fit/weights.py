"""The solid angle that each reading stands for. With these weights, a fit on a closed surface takes few iterations."""

import numpy as np
from ducc0 import sht

from hpcnf.model.arrays import Real
from hpcnf.parallel.rank_group import RankGroup

_ROUNDS = 3
_WIDTH = 2.5  # Of the Gaussian that the density is smoothed with, in radians times the degree.
_ACCURACY = 1e-12  # So that the weights do not depend on how ranks share the readings.


def solid_angles(position: Real, degree: int, group: RankGroup) -> Real:
    """Weights for readings at `position` whose smoothed sum is two, one for each polarisation, wherever there are any.

    It is the iteration of Pipe and Menon: each weight is divided by the smoothed sum at its place.
    """
    highest = 2 * degree
    degrees = np.triu_indices(highest + 1)[1]
    width = _WIDTH / degree
    smoothing = np.exp(-degrees * (degrees + 1) * width**2 / 2)

    x, y, z = position.T
    angles = np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])
    options = {"spin": 0, "lmax": highest, "loc": angles, "epsilon": _ACCURACY}
    weight = np.ones(len(position))
    for _ in range(_ROUNDS):
        own = np.zeros((1, degrees.size), dtype=np.complex128)
        if weight.size:
            own = sht.adjoint_synthesis_general(map=weight[None], **options)
        total = group.allreduce_sum(own)
        if weight.size:
            density = sht.synthesis_general(alm=total * smoothing, **options)[0]
            weight = 2 * weight / np.maximum(density, weight / (2 * np.pi * width**2))
    return weight

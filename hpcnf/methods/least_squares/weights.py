"""The weight of each sample, which is the iteration's preconditioner."""

import numpy as np

from hpcnf.methods.least_squares.method import SampleWeights
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Real
from hpcnf.numerics.nufft.slabs import PointSlab
from hpcnf.parallel.rank_group import RankGroup

_ROUNDS = 3
_ACCURACY = 1e-3


def weights_of(kind: SampleWeights, waves: Waves, position: Real, group: RankGroup) -> Real:
    if kind == "area":
        return _areas(waves, position, group)
    if kind == "radius":  # A sample on the axis still counts.
        return np.maximum(np.hypot(position[:, 0], position[:, 1]), 0.1 / waves.band)
    return np.ones(len(position))


def _areas(waves: Waves, position: Real, group: RankGroup) -> Real:
    """The share of the period that each of this rank's samples stands for.

    Each round divides the weights by their own smoothed density. The smoothing kernel is the square of the
    waves' point-spread function, so the normal matrix of coplanar samples tends to the nearest to the identity
    that weights can make it. Unlike Voronoi cells, this needs no rank to know another's samples.
    """
    lags = Waves(waves.period, 2 * waves.band, 2 * waves.band, 0.0)
    ratio = lags.transverse[lags.used] / lags.band
    overlap = (np.arccos(ratio) - ratio * np.sqrt(1 - ratio**2)) * (2 / np.pi)  # Of two discs of waves.
    # Shifted off the period's centre lines. There the kernel ends, and each rank could round that differently.
    y, x = waves.period.angles(position)
    strip = PointSlab(lags.used, y + 1e-3, x + 1e-3, 1, _ACCURACY)
    overlap *= strip.correction**2
    weight = np.ones(len(position))
    for _ in range(_ROUNDS):
        density = strip.forward(group.allreduce_sum(strip.adjoint(weight[None].astype(np.complex128))) * overlap)[
            0
        ].real
        weight /= np.maximum(density, weight)  # A sample's own weight bounds it, whatever the rounding.
    return weight

"""The weight of each sample, which is the iteration's preconditioner."""

from dataclasses import replace

import numpy as np

from hpcnf.methods.least_squares.options import SampleWeights
from hpcnf.methods.least_squares.waves import Waves
from hpcnf.model.arrays import Real
from hpcnf.numerics.nufft.slabs import PointSlab

_ROUNDS = 3
_ACCURACY = 1e-3


def weights_of(kind: SampleWeights, waves: Waves, position: Real) -> Real:
    """The weights of this rank's samples, which are at `position` (sample, 3)."""
    if kind == "area":
        return _areas(waves, position)
    if kind == "radius":  # A sample on the axis still counts.
        return np.maximum(np.hypot(position[:, 0], position[:, 1]), 0.1 / waves.band)
    return np.ones(len(position))


def _areas(waves: Waves, position: Real) -> Real:
    """The share of the period that each of this rank's samples stands for.

    Each round divides the weights by their own smoothed density. The smoothing kernel is the square of the
    waves' point-spread function, so the normal matrix of coplanar samples tends to the nearest to the identity
    that weights can make it. Unlike Voronoi cells, this needs no rank to know another's samples.
    """
    lags = replace(waves, wavenumber=2 * waves.band, band=2 * waves.band)
    ratio = lags.transverse(*lags.orders.own()) / lags.band
    kernel = (np.arccos(ratio) - ratio * np.sqrt(1 - ratio**2)) * (2 / np.pi)  # The overlap of two discs of waves.
    # Shifted off the period's centre lines. There the kernel ends, and each rank could round that differently.
    y, x = waves.period.angles(position)
    slab = PointSlab(lags.orders, y + 1e-3, x + 1e-3, components=1, accuracy=_ACCURACY)
    kernel *= slab.correction**2

    def smoothed(weight: Real) -> Real:
        spectrum = slab.adjoint(weight[None].astype(np.complex128)) * kernel
        return slab.forward(spectrum)[0].real

    weight = np.ones(len(position))
    for _ in range(_ROUNDS):
        weight /= np.maximum(smoothed(weight), weight)  # A sample's own weight bounds its density, despite rounding.
    return weight

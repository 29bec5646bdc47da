"""A weighting function for an ideal probe."""

import numpy as np

from hpcnf.methods.plane_wave_synthesis.fitter import Fitter, band_for
from hpcnf.methods.spherical.response import probe_response
from hpcnf.model.weights import WeightKey
from support.spheres import (
    K,
)


def fitted(radius, distance, step=1.5, cap=None):
    key = WeightKey(K * distance, K * radius, np.inf, band_for(K * radius, 360 / step), "ideal", -68, cap, 90, False)
    return Fitter.of(key, probe_response(None, key.size, key.antenna_size)).fit()

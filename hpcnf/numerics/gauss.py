"""Gauss-Legendre quadrature."""

import numpy as np
from ducc0 import misc

from hpcnf.model.arrays import Real


def gauss_legendre(count: int) -> tuple[Real, Real]:
    """Return `count` ascending nodes on (−1, 1), and their weights.

    ducc0 needs a time in proportion to `count`, where SciPy needs one in proportion to its square.
    """
    return -np.cos(misc.GL_thetas(count)), misc.GL_weights(count, 1) / (2 * np.pi)

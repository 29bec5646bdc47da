"""Sums of complex exponentials, by FINUFFT.

All run near machine precision whatever the job's tolerance. A non-uniform FFT's error depends on
how its input is divided, and results must not depend on the number of ranks. Each uses one thread.
"""

from functools import partial

import finufft
import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.axes import even_step
from hpcnf.numerics import threads

# Rounding limits a transform of N orders to about N·1e-16. FINUFFT would refuse a large one for that.
COMMON_OPTIONS = {"nthreads": 1, "allow_tol_too_small": 1, "showwarn": 0}

_OPTIONS = COMMON_OPTIONS | {"eps": 1e-13, "upsampfac": 2.0}


def _wrapped(phase: Real) -> Real:
    return phase - 2 * np.pi * np.rint(phase / (2 * np.pi))


def series_at(coefficients: Complex, angle: Real) -> Complex:
    """Σ_m coefficients[..., M + m] exp(+jm·angle) for m from −M to M; shape (..., angle)."""
    rows = np.ascontiguousarray(coefficients).reshape(-1, coefficients.shape[-1])
    values: Complex = finufft.nufft1d2(_wrapped(angle), rows, isign=1, **_OPTIONS)
    return values.reshape(*coefficients.shape[:-1], angle.size)


def waves_to_points(amplitude: Complex, kx: Real, ky: Real, x: Real, y: Real) -> Complex:
    """Σ amplitude[c, wave] exp(−j(kx·x + ky·y)) at the points (x[n], y[n]); shape (c, point)."""
    return finufft.nufft2d3(ky, kx, np.ascontiguousarray(amplitude), y, x, isign=-1, **_OPTIONS)


def waves_to_grid(amplitude: Complex, kx: Real, ky: Real, x: Real, y: Real) -> Complex:
    """As `waves_to_points`, on the grid of any two axes; shape (c, y, x)."""
    step_x, step_y = even_step(x), even_step(y)
    if step_x is None or step_y is None:
        at_x, at_y = (axis.ravel() for axis in np.meshgrid(x, y))
        return waves_to_points(amplitude, kx, ky, at_x, at_y).reshape(-1, y.size, x.size)
    centred = np.ascontiguousarray(amplitude * np.exp(-1j * (kx * x[x.size // 2] + ky * y[y.size // 2])))
    transform = partial(
        finufft.nufft2d1, _wrapped(ky * step_y), _wrapped(kx * step_x), n_modes=(y.size, x.size), isign=-1
    )
    return np.array(threads.each(partial(transform, **_OPTIONS), list(centred)))

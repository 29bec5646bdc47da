"""Sums of complex exponentials, by FINUFFT.

All run near machine precision whatever the job's tolerance. A non-uniform FFT's error depends on
how its input is divided, and results must not depend on the number of ranks. Each uses one thread.
"""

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
    """Σ amplitude[c, wave] exp(−j(kx·x + ky·y)) on the grid of any two axes `x` and `y`; shape (c, y, x)."""
    step_x, step_y = even_step(x), even_step(y)
    if step_x is None or step_y is None:
        grid_x, grid_y = np.meshgrid(x, y)
        return waves_to_points(amplitude, kx, ky, grid_x.ravel(), grid_y.ravel()).reshape(-1, y.size, x.size)
    centred = np.ascontiguousarray(amplitude * np.exp(-1j * (kx * x[x.size // 2] + ky * y[y.size // 2])))
    phase_y = _wrapped(ky * step_y)
    phase_x = _wrapped(kx * step_x)

    def transform(component: Complex) -> Complex:
        return finufft.nufft2d1(phase_y, phase_x, component, n_modes=(y.size, x.size), isign=-1, **_OPTIONS)

    return np.array(threads.each(transform, list(centred)))

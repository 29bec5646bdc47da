"""The relation between a planar scan's spectrum and the far field (Hess and McBride, equations 4 and 5)."""

from typing import Any

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.numerics.simd import WIDTH, add, load, multiply, splat, store, subtract, times_j
from hpcnf.parallel.partition import blocks

_BLOCK_VALUES = 1 << 16


def spectrum_to_far_field(spectrum: Complex, directions: Directions, wavenumber: float, z: float) -> Complex:
    """Turn (Fx, Fy), with shape (2, row, column), into (Eθ, Eφ) in place.

    F = ∬ E exp(+j(kx·x + ky·y)) dx dy on the plane at height `z`. Then, with p = (j/λ) exp(+j kz·z),
    Eθ = p (Fx cos φ + Fy sin φ) and Eφ = p cos θ (Fy cos φ − Fx sin φ).
    """
    cos_theta = np.cos(np.radians(directions.theta))
    azimuth = np.radians(directions.phi)
    scale = 1j * wavenumber / (2 * np.pi) * np.exp(1j * wavenumber * z * cos_theta)
    spectrum = np.ascontiguousarray(spectrum, np.complex128)
    _, row_count, column_count = spectrum.shape
    is_theta_phi_grid = scale.shape[1] <= 1 and azimuth.shape[0] <= 1 and azimuth.size >= column_count
    if not is_theta_phi_grid:
        spectrum[:] = rotated(spectrum, -azimuth) * scale
        spectrum[1] *= cos_theta
        return spectrum

    row_scale = np.broadcast_to(np.hstack([scale, scale * cos_theta]), (row_count, 2)).copy()
    interleaved = spectrum.view(np.float64)
    cos_phi = np.repeat(np.cos(azimuth), 2)
    sin_phi = np.repeat(np.sin(azimuth), 2)
    row_blocks = blocks(row_count, max(1, _BLOCK_VALUES // column_count))
    threads.each(lambda rows: _on_grid(interleaved, rows.start, row_scale[rows], cos_phi, sin_phi), row_blocks)
    return spectrum


@compiled()
def _on_grid(spectrum: Real, first: int, scale: Complex, cos_phi: Real, sin_phi: Real) -> None:
    """Convert the rows from `first` on, in place. `scale` (row, 2) holds the factors of Eθ and Eφ.

    Real and imaginary parts alternate along φ in `spectrum`, so `cos_phi` and `sin_phi` hold each value twice.
    """
    size = cos_phi.size
    whole = size // WIDTH * WIDTH  # So many values fill whole vectors. The rest are taken one by one.
    for row in range(len(scale)):
        along_x, along_y = spectrum[0, first + row], spectrum[1, first + row]
        theta_scale, phi_scale = scale[row, 0], scale[row, 1]
        for at in range(0, whole, WIDTH):
            x, y = load(along_x, at), load(along_y, at)
            cos, sin = load(cos_phi, at), load(sin_phi, at)
            store(along_x, at, _times(theta_scale, add(multiply(x, cos), multiply(y, sin))))
            store(along_y, at, _times(phi_scale, subtract(multiply(y, cos), multiply(x, sin))))
        for at in range(whole, size, 2):
            f_x = complex(along_x[at], along_x[at + 1])
            f_y = complex(along_y[at], along_y[at + 1])
            e_theta = theta_scale * (f_x * cos_phi[at] + f_y * sin_phi[at])
            e_phi = phi_scale * (f_y * cos_phi[at] - f_x * sin_phi[at])
            along_x[at], along_x[at + 1] = e_theta.real, e_theta.imag
            along_y[at], along_y[at + 1] = e_phi.real, e_phi.imag


@leaf
def _times(factor: complex, vector: Any) -> Any:
    return add(multiply(splat(factor.real), vector), multiply(splat(factor.imag), times_j(vector)))


def transverse_components(far_field: Complex, directions: Directions) -> Complex:
    """The x and y components of (Eθ, Eφ), both with shape (2, row, column)."""
    radial = far_field[0] * np.cos(np.radians(directions.theta))
    return rotated(np.stack([radial, far_field[1]]), np.radians(directions.phi))

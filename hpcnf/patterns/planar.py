"""The relation between a planar scan's spectrum and the far field (Hess and McBride, equations 4 and 5)."""

from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.numerics.simd import WIDTH, add, load, multiply, splat, store, subtract, times_j
from hpcnf.parallel.partition import blocks

_RUN_VALUES = 1 << 16


def check_forward(theta: Real, place: str) -> None:
    """Refuse directions behind the scan plane."""
    if np.abs(theta).max() > 90:
        raise InputError(
            f"{place}: θ reaches {theta[np.abs(theta).argmax()]:g}°, but a planar scan shows only "
            "the forward hemisphere. Keep θ between −90° and 90°."
        )


def spectrum_to_far_field(spectrum: Complex, directions: Directions, wavenumber: float, z: float) -> Complex:
    """Turn (Fx, Fy), with shape (2, row, column), into (Eθ, Eφ) in place.

    F = ∬ E exp(+j(kx·x + ky·y)) dx dy on the plane at height `z`. Then, with p = (j/λ) exp(+j kz·z),
    Eθ = p (Fx cos φ + Fy sin φ) and Eφ = p cos θ (Fy cos φ − Fx sin φ).
    """
    cos_theta, azimuth = np.cos(np.radians(directions.theta)), np.radians(directions.phi)
    scale = 1j * wavenumber / (2 * np.pi) * np.exp(1j * wavenumber * z * cos_theta)
    spectrum, cos_phi, sin_phi = np.ascontiguousarray(spectrum, np.complex128), np.cos(azimuth), np.sin(azimuth)
    if scale.shape[1] > 1 or cos_phi.shape[0] > 1 or cos_phi.size < spectrum.shape[2]:  # No plain grid of θ and φ.
        spectrum[:] = rotated(spectrum, -azimuth) * scale
        spectrum[1] *= cos_theta
    else:
        each = np.broadcast_to(np.hstack([scale, scale * cos_theta]), (spectrum.shape[1], 2)).copy()
        runs = blocks(spectrum.shape[1], max(1, _RUN_VALUES // spectrum.shape[2]))
        parts, cos_phi, sin_phi = spectrum.view(np.float64), np.repeat(cos_phi, 2), np.repeat(sin_phi, 2)
        threads.each(lambda rows: _on_grid(parts, rows.start, each[rows], cos_phi, sin_phi), runs)
    return spectrum


@compiled()
def _on_grid(spectrum: Real, first: int, scale: Complex, cos_phi: Real, sin_phi: Real) -> None:
    """Real and imaginary parts alternate along φ."""
    size, whole = cos_phi.size, cos_phi.size // WIDTH * WIDTH
    for row in range(len(scale)):
        along_x, along_y = spectrum[0, first + row], spectrum[1, first + row]
        of_theta, of_phi = scale[row, 0], scale[row, 1]
        for at in range(0, whole, WIDTH):
            x, y, cos, sin = load(along_x, at), load(along_y, at), load(cos_phi, at), load(sin_phi, at)
            store(along_x, at, _times(of_theta, add(multiply(x, cos), multiply(y, sin))))
            store(along_y, at, _times(of_phi, subtract(multiply(y, cos), multiply(x, sin))))
        for at in range(whole, size, 2):
            one, other = complex(along_x[at], along_x[at + 1]), complex(along_y[at], along_y[at + 1])
            e_theta = of_theta * (one * cos_phi[at] + other * sin_phi[at])
            e_phi = of_phi * (other * cos_phi[at] - one * sin_phi[at])
            along_x[at], along_x[at + 1], along_y[at], along_y[at + 1] = (
                e_theta.real,
                e_theta.imag,
                e_phi.real,
                e_phi.imag,
            )


@leaf
def _times(factor: complex, vector: Any) -> Any:
    return add(multiply(splat(factor.real), vector), multiply(splat(factor.imag), times_j(vector)))


def transverse_components(far_field: Complex, directions: Directions) -> Complex:
    """The x and y components of (Eθ, Eφ), both with shape (2, row, column)."""
    radial = far_field[0] * np.cos(np.radians(directions.theta))
    return rotated(np.stack([radial, far_field[1]]), np.radians(directions.phi))

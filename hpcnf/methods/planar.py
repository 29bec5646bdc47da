"""The relation between a planar scan's spectrum and the far field (Hess and McBride, equations 4 and 5)."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated
from hpcnf.parallel.partition import blocks

_CACHED_VALUES = 1 << 13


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
    cos_phi, sin_phi = (np.broadcast_to(part + 0j, directions.shape) for part in (np.cos(azimuth), np.sin(azimuth)))
    scale = 1j * wavenumber / (2 * np.pi) * np.exp(1j * wavenumber * z * cos_theta)
    for rows in blocks(spectrum.shape[1], max(1, _CACHED_VALUES // spectrum.shape[2])):
        along_x, along_y = spectrum[:, rows]
        radial = along_x * cos_phi[rows]
        radial += along_y * sin_phi[rows]
        along_y *= cos_phi[rows]
        along_y -= along_x * sin_phi[rows]
        along_y *= scale[rows] * cos_theta[rows]
        np.multiply(radial, scale[rows], out=along_x)
    return spectrum


def transverse_components(far_field: Complex, directions: Directions) -> Complex:
    """The x and y components of (Eθ, Eφ), both with shape (2, row, column)."""
    radial = far_field[0] * np.cos(np.radians(directions.theta))
    return rotated(np.stack([radial, far_field[1]]), np.radians(directions.phi))

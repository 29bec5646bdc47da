"""The relation between a planar scan's spectrum and the far field (Hess and McBride, equations 4 and 5)."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real


def check_forward(theta: Real, place: str) -> None:
    """Refuse directions behind the scan plane."""
    if np.abs(theta).max() > 90:
        raise InputError(
            f"{place}: θ reaches {theta[np.abs(theta).argmax()]:g}°, but a planar scan shows only "
            "the forward hemisphere. Keep θ between −90° and 90°."
        )


def wave_vectors(wavenumber: float, theta: Real, phi: Real) -> Real:
    """(kx, ky, kz) on a grid of angles in degrees, shape (3, theta, phi)."""
    polar, azimuth = np.radians(theta)[:, None], np.radians(phi)
    across = np.sin(polar)
    parts = np.broadcast_arrays(across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar))
    return wavenumber * np.stack(parts)


def spectrum_to_far_field(spectrum: Complex, theta: Real, phi: Real, wavenumber: float, z: float) -> Complex:
    """Turn (Fx, Fy), with shape (2, theta, phi), into (Eθ, Eφ) in place.

    F = ∬ E exp(+j(kx·x + ky·y)) dx dy on the plane at height `z`. Then, with p = (j/λ) exp(+j kz·z),
    Eθ = p (Fx cos φ + Fy sin φ) and Eφ = p cos θ (Fy cos φ − Fx sin φ).
    """
    cos_theta = np.cos(np.radians(theta))[:, None]
    turn = np.exp(1j * np.radians(phi))
    cos_phi, sin_phi = turn.real + 0j, turn.imag + 0j
    scale = 1j * wavenumber / (2 * np.pi) * np.exp(1j * wavenumber * z * cos_theta)
    along_x, along_y = spectrum
    radial = along_x * cos_phi
    radial += along_y * sin_phi
    along_y *= cos_phi
    along_y -= along_x * sin_phi
    along_y *= scale * cos_theta
    np.multiply(radial, scale, out=along_x)
    return spectrum


def transverse_components(far_field: Complex, theta: Real, phi: Real) -> Complex:
    """The x and y components of (Eθ, Eφ), both with shape (2, theta, phi)."""
    radial = far_field[0] * np.cos(np.radians(theta))[:, None]
    cos_phi, sin_phi = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.stack([radial * cos_phi - far_field[1] * sin_phi, radial * sin_phi + far_field[1] * cos_phi])

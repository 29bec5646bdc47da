"""The wave that a weighting function synthesises, on one plane through the test sphere.

A wave of one helicity has only three azimuthal orders there, so each is a profile over the radius.
"""

import math

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from hpcnf.methods.plane_wave_synthesis.synthesis import Synthesis
from hpcnf.methods.plane_wave_synthesis.weighting import degree_matrices
from hpcnf.methods.spherical.degrees import to_range
from hpcnf.model.arrays import Complex, Real
from hpcnf.parallel.partition import blocks

_STEPS_A_WAVELENGTH = 24  # Cubics between them are good to 1e-4 of the residual.
_RADII_AT_ONCE = 64
_POINTS_AT_ONCE = 4096


class ZoneField:
    """The x-polarised wave on the plane at `z`. The wanted one is exp(+jkz) V/m, unless the range is finite."""

    def __init__(self, synthesis: Synthesis, z: float) -> None:
        fitter, self._wavenumber = synthesis.fitter, synthesis.wavenumber
        test_sphere, kz = fitter.test_sphere, self._wavenumber * z
        self._rim = math.sqrt(fitter.key.antenna_size**2 - kz**2)  # As kρ.

        highest = test_sphere.highest_degree
        wave = degree_matrices(synthesis.weighting, highest) @ fitter.response.matrices(highest)
        residual = wave - to_range(highest, fitter.key.range_size)

        k_rho = np.linspace(0, self._rim, math.ceil(_STEPS_A_WAVELENGTH * self._rim / (2 * np.pi)) + 16)
        table = [test_sphere.on_plane([wave, residual], k_rho[run], kz) for run in blocks(k_rho.size, _RADII_AT_ONCE)]
        self._profiles = CubicSpline(k_rho, np.concatenate(table, axis=-1), axis=-1)

    def wave_and_residual(self, x: Real, y: Real) -> Complex:
        """The x, y and z components of the wave, and then those of its residual. They are NaN beyond the rim."""
        k_rho = self._wavenumber * np.hypot(x, y).ravel()
        phi = np.arctan2(y, x).ravel()
        inside = np.flatnonzero(k_rho <= self._rim * (1 + 1e-9))
        field = np.full((6, x.size), np.nan, dtype=np.complex128)
        for run in blocks(inside.size, _POINTS_AT_ONCE):
            points = inside[run]
            wave, residual = self._profiles(k_rho[points])
            field[:, points] = [*_x_polarised(wave, phi[points]), *_x_polarised(residual, phi[points])]
        return field.reshape(6, *x.shape)

    def residual_spectrum(self, theta: Real, phi: Real) -> Complex:
        """The mean over the disc of the residual's x and y components times exp(−j k·ρ), shape (2, theta, phi)."""
        nodes, weights = special.roots_legendre(math.ceil(0.6 * self._rim) + 24)
        radius = (nodes + 1) / 2  # Over the rim's.
        _, residual = self._profiles(self._rim * radius) * (radius * weights)

        # A part of the azimuthal order m has a Hankel transform of that order, times (−j)^m.
        spectrum = np.zeros((2, 3, theta.size, 1), dtype=np.complex128)
        for run in blocks(theta.size, _RADII_AT_ONCE):
            argument = np.outer(self._rim * radius, np.sin(np.radians(theta[run])))
            spectrum[:, 0, run, 0] = residual[:, 0] @ special.j0(argument)
            spectrum[:, 1, run, 0] = -residual[:, 1] @ special.jv(2, argument)
        return _x_polarised(spectrum, np.radians(phi))[:2]


def _x_polarised(parts: Complex, phi: Real) -> Complex:
    """The components (xyz, …) of the mean of two helicities' waves, from the `parts` of `TestSphere.on_plane`."""
    field = []
    for sign, (co, cross, axial) in zip((1, -1), parts, strict=True):
        turn = np.exp(1j * sign * phi)
        field.append([co + cross * turn**2, 1j * sign * (co - cross * turn**2), axial * turn])
    return np.mean(field, axis=0)

"""Arrays of Hertzian magnetic dipoles, whose near and far fields are known exactly.

A small slot with field E over an area A is the magnetic dipole M = −2A ẑ × E. At distance R it gives

    E = (jk + 1/R) exp(−jkR) / (4πR) · R̂ × M
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import wavelength_of, wavenumber_of
from hpcnf.numerics.jit import compiled, inlined
from hpcnf.parallel.partition import blocks
from hpcnf.patterns.planar import spectrum_to_far_field

# The Taylor coefficients of cos(πt) and of sin(πt)/t, in powers of t² from the highest.
_TERMS = 11
_COSINE = np.array([(-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(_TERMS)][::-1])
_SINE = np.array([(-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(_TERMS)][::-1])
_BLOCK_DIRECTIONS = 256
_BLOCK_TERMS = 1 << 16


@dataclass(frozen=True, eq=False)
class SlotArray:
    """A grid of slots on the axes `x` and `y` in the plane z = 0, radiating at `frequency`.

    A slot's field times its area is its `excitation` (y, x), in V·m, times the (x, y) components `polarisation`.
    """

    frequency: float
    x: Real
    y: Real
    excitation: Complex
    polarisation: tuple[complex, complex]

    def near_field(self, position: Real) -> Complex:
        """(Ex, Ey) in V/m, shape (2, point), at points (point, 3) with z > 0."""
        wavelength = wavelength_of(self.frequency)
        x = np.tile(self.x / wavelength, self.y.size)
        y = np.repeat(self.y / wavelength, self.x.size)
        real = self.excitation.real.flatten()
        imaginary = self.excitation.imag.flatten()
        field = np.empty(len(position), dtype=np.complex128)
        _near_sum(x, y, real, imaginary, np.ascontiguousarray(position / wavelength), field)
        return np.outer(self.polarisation, field / wavelength**2)

    def vector_field(self, position: Real) -> Complex:
        """(Ex, Ey, Ez), shape (3, point), at any points (point, 3) off the slots."""
        slots = np.stack([*np.meshgrid(self.x, self.y), np.zeros(self.excitation.shape)]).reshape(3, 1, -1)
        wavelength = wavelength_of(self.frequency)
        sums = np.empty((3, len(position)), dtype=np.complex128)
        for block in blocks(len(position), max(1, _BLOCK_TERMS // slots.size)):
            offset = position[block].T[..., None] - slots
            distance = np.linalg.norm(offset, axis=0)
            wave = (1j / wavelength + 1 / (2 * np.pi * distance)) * _phasors(-distance / wavelength) / distance**2
            sums[:, block] = (offset * wave) @ self.excitation.ravel()
        along_x, along_y = self.polarisation
        return np.stack([along_x * sums[2], along_y * sums[2], -along_x * sums[0] - along_y * sums[1]])

    def far_field(self, directions: Directions) -> Complex:
        u, v, _ = directions.radial().reshape(3, -1) / wavelength_of(self.frequency)
        factor = np.empty(u.size, dtype=np.complex128)
        for block in blocks(u.size, _BLOCK_DIRECTIONS):
            rows = _phasors(np.outer(u[block], self.x)) @ self.excitation.T
            factor[block] = (rows * _phasors(np.outer(v[block], self.y))).sum(axis=1)
        spectrum = np.multiply.outer(self.polarisation, factor.reshape(directions.shape))
        return spectrum_to_far_field(spectrum, directions, wavenumber_of(self.frequency), 0.0)


@inlined
def _cos_sin(turns: float) -> tuple[float, float]:
    """The cosine and the sine of 2π·turns, to rounding error. Unlike calls to the C library's, these vectorise."""
    part = turns - np.rint(turns)
    cosine = sine = 0.0
    for n in range(_TERMS):  # Taylor series of half the angle.
        cosine = cosine * (part * part) + _COSINE[n]
        sine = sine * (part * part) + _SINE[n]
    sine *= part
    return cosine * cosine - sine * sine, 2 * sine * cosine


@compiled(reorder_sums=True)
def _phasors(turns: Real) -> Complex:
    """exp(+j·2π·turns) of a two-dimensional array."""
    phasors = np.empty(turns.shape, dtype=np.complex128)
    for row in range(turns.shape[0]):
        for column in range(turns.shape[1]):
            cosine, sine = _cos_sin(turns[row, column])
            phasors[row, column] = complex(cosine, sine)
    return phasors


@compiled(reorder_sums=True)
def _near_sum(x: Real, y: Real, real: Real, imaginary: Real, position: Real, field: Complex) -> None:
    """Fill `field` with the sum over the slots at (x, y), whose excitations are `real` + j·`imaginary`.

    A slot's tangential field is its own times z (jk + 1/R) exp(−jkR) / (2πR²). Lengths are in wavelengths.
    """
    for point in range(field.size):
        at_x, at_y, at_z = position[point, 0], position[point, 1], position[point, 2]
        total_real = total_imaginary = 0.0
        for n in range(x.size):
            across, up = at_x - x[n], at_y - y[n]
            distance = math.sqrt(across * across + up * up + at_z * at_z)
            cosine, sine = _cos_sin(distance)
            inverse = 1 / distance
            static = inverse * (0.5 / math.pi)
            wave_real = (static * cosine + sine) * inverse * inverse
            wave_imaginary = (cosine - static * sine) * inverse * inverse
            total_real += real[n] * wave_real - imaginary[n] * wave_imaginary
            total_imaginary += real[n] * wave_imaginary + imaginary[n] * wave_real
        field[point] = at_z * complex(total_real, total_imaginary)

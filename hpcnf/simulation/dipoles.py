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
        field = np.empty(len(position), dtype=np.complex128)
        _near_sum(*self._slots(), np.ascontiguousarray(position / wavelength), field)
        return np.outer(self.polarisation, field / wavelength**2)

    def vector_field(self, position: Real) -> Complex:
        """(Ex, Ey, Ez), shape (3, point), at any points (point, 3) off the slots."""
        wavelength = wavelength_of(self.frequency)
        sums = np.empty((3, len(position)), dtype=np.complex128)
        _vector_sum(*self._slots(), np.ascontiguousarray(position / wavelength), sums)
        along_x, along_y = np.array(self.polarisation) / wavelength**2
        return np.stack([along_x * sums[2], along_y * sums[2], -along_x * sums[0] - along_y * sums[1]])

    def _slots(self) -> tuple[Real, Real, Real, Real]:
        """Each slot's x and y in wavelengths, and the real and imaginary parts of its excitation."""
        wavelength = wavelength_of(self.frequency)
        x = np.tile(self.x / wavelength, self.y.size)
        y = np.repeat(self.y / wavelength, self.x.size)
        return x, y, self.excitation.real.flatten(), self.excitation.imag.flatten()

    def far_field(self, directions: Directions) -> Complex:
        u, v, _ = directions.radial().reshape(3, -1) / wavelength_of(self.frequency)
        factor = np.empty(u.size, dtype=np.complex128)
        for block in blocks(u.size, _BLOCK_DIRECTIONS):
            rows = _phasors(np.outer(u[block], self.x)) @ self.excitation.T
            factor[block] = (rows * _phasors(np.outer(v[block], self.y))).sum(axis=1)
        spectrum = np.multiply.outer(self.polarisation, factor.reshape(directions.shape))
        return spectrum_to_far_field(spectrum, directions, wavenumber_of(self.frequency), 0.0)


@dataclass(frozen=True, eq=False)
class TurnedArray:
    """The `slots`, turned so that their own x, y and z axes lie along the columns of `frame`."""

    slots: SlotArray
    frame: Real

    def vector_field(self, position: Real) -> Complex:
        return self.frame @ self.slots.vector_field(position @ self.frame)

    def far_field(self, directions: Directions) -> Complex:
        own = Directions.of_vectors(*np.tensordot(self.frame.T, directions.radial(), 1))
        own_xyz = np.einsum("cxtp,ctp->xtp", own.tangents(), self.slots.far_field(own))
        return np.einsum("cxtp,xtp->ctp", directions.tangents(), np.tensordot(self.frame, own_xyz, 1))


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


@inlined
def _wave(distance: float) -> tuple[float, float]:
    """The real and imaginary parts of (jk + 1/R) exp(−jkR) / (2πR²), for a `distance` R in wavelengths."""
    cosine, sine = _cos_sin(distance)
    inverse = 1 / distance
    static = inverse * (0.5 / math.pi)
    return (static * cosine + sine) * inverse * inverse, (cosine - static * sine) * inverse * inverse


@compiled(reorder_sums=True)
def _near_sum(x: Real, y: Real, real: Real, imaginary: Real, position: Real, field: Complex) -> None:
    """Fill `field` with the sum over the slots at (x, y), whose excitations are `real` + j·`imaginary`.

    A slot's tangential field is its own times z times its `_wave`. Lengths are in wavelengths.
    """
    for point in range(field.size):
        at_x, at_y, at_z = position[point, 0], position[point, 1], position[point, 2]
        total_real = total_imaginary = 0.0
        for n in range(x.size):
            across, up = at_x - x[n], at_y - y[n]
            wave_real, wave_imaginary = _wave(math.sqrt(across * across + up * up + at_z * at_z))
            total_real += real[n] * wave_real - imaginary[n] * wave_imaginary
            total_imaginary += real[n] * wave_imaginary + imaginary[n] * wave_real
        field[point] = at_z * complex(total_real, total_imaginary)


@compiled(reorder_sums=True)
def _vector_sum(x: Real, y: Real, real: Real, imaginary: Real, position: Real, sums: Complex) -> None:
    """As `_near_sum`, for `sums` (xyz, point) in which each slot's wave is times the point's offset from that slot."""
    for point in range(len(position)):
        at_x, at_y, at_z = position[point, 0], position[point, 1], position[point, 2]
        x_real = x_imaginary = y_real = y_imaginary = z_real = z_imaginary = 0.0
        for n in range(x.size):
            across, up = at_x - x[n], at_y - y[n]
            wave_real, wave_imaginary = _wave(math.sqrt(across * across + up * up + at_z * at_z))
            term_real = real[n] * wave_real - imaginary[n] * wave_imaginary
            term_imaginary = real[n] * wave_imaginary + imaginary[n] * wave_real
            x_real += across * term_real
            x_imaginary += across * term_imaginary
            y_real += up * term_real
            y_imaginary += up * term_imaginary
            z_real += term_real
            z_imaginary += term_imaginary
        sums[0, point] = complex(x_real, x_imaginary)
        sums[1, point] = complex(y_real, y_imaginary)
        sums[2, point] = at_z * complex(z_real, z_imaginary)

"""A complex tangential field on a sphere as vector spherical harmonics, by ducc0's spin-1 transforms.

This is the form that files of modes hold, all on one rank. The methods use `methods/spherical/spread_expansion.py`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ducc0 import sht

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.numerics.fourier import sum_modes
from hpcnf.numerics.jit import compiled

_BLOCK_CUTS = 512


@dataclass(frozen=True, eq=False)
class Expansion:
    """A field as a sum of vector spherical harmonics up to `degree`.

    `coefficients` has shape (2, 2, mode): the field's real and imaginary part, the electric and the magnetic type, and
    the modes in ducc0's order.
    """

    degree: int
    coefficients: Complex

    @classmethod
    def of_whole(cls, sphere: Sphere, field: Complex, degree: int) -> "Expansion":
        """Expand `field` (2, theta, phi) on a sphere that has both poles. That is exact if it has no higher degree."""
        coefficients = np.empty((2, 2, (degree + 1) * (degree + 2) // 2), dtype=np.complex128)
        first_phi = np.radians(sphere.phi[0])
        for part, out in zip((field.real, field.imag), coefficients, strict=True):
            sht.analysis_2d(map=np.ascontiguousarray(part), spin=1, lmax=degree, geometry="CC", phi0=first_phi, alm=out)
        return cls(degree, coefficients)

    @cached_property
    def modes(self) -> tuple[Index, Index]:
        """Each coefficient's order m ≥ 0, and its degree."""
        return np.triu_indices(self.degree + 1)

    def power(self) -> Real:
        """The power of each mode, with shape (degree from zero, order from zero). The orders ±m count together."""
        order, degree = self.modes
        table = np.zeros((self.degree + 1,) * 2)
        squares = (self.coefficients.real**2 + self.coefficients.imag**2).sum(axis=(0, 1))
        table[degree, order] = squares * (1 + (order > 0))  # An order above zero stands for its negative too.
        return table

    def far_field(self, directions: Directions) -> Complex:
        """The field's (θ, φ) components, with shape (2, row, column)."""
        return sum_modes(self._on_rings, (self.degree + 1, 2), directions.theta, directions.phi, _BLOCK_CUTS)

    def _on_rings(self, theta: Real) -> Complex:
        """The azimuthal modes (order, ring, sign, component) on the rings at `theta`."""
        signed = (theta + 180) % 360 - 180
        polar = np.radians(np.abs(signed))
        real = sht.alm2leg(alm=self.coefficients[0], lmax=self.degree, theta=polar, spin=1)
        imaginary = sht.alm2leg(alm=self.coefficients[1], lmax=self.degree, theta=polar, spin=1)
        modes = np.empty((theta.size, 2, 2, self.degree + 1), dtype=np.complex128)
        _combine(real, imaginary, signed < 0, modes)
        return modes.transpose(3, 0, 1, 2)


@compiled()
def _combine(real: Complex, imaginary: Complex, mirrored: Mask, modes: Complex) -> None:
    """Fill `modes` (ring, sign, component, order) of a complex field from those of its real and imaginary part."""
    for ring in range(modes.shape[0]):
        for component in range(2):
            for order in range(modes.shape[3]):
                # Through the pole, φ gains half a turn and both unit vectors reverse.
                sign = -1.0 if mirrored[ring] and order % 2 == 0 else 1.0
                a, b = sign * real[component, ring, order], sign * imaginary[component, ring, order]
                modes[ring, 0, component, order] = a + 1j * b
                modes[ring, 1, component, order] = a.conjugate() + 1j * b.conjugate() if order else 0

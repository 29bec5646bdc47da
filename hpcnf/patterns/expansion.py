"""A complex tangential field on a sphere as vector spherical harmonics, by ducc0's spin-1 transforms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ducc0 import sht

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.numerics.fourier import sum_modes
from hpcnf.numerics.jit import compiled

# ducc0's name for an even grid of θ, by whether it has a ring at θ = 0° and one at θ = 180°.
_GRIDS = {(True, True): "CC", (False, False): "F1", (False, True): "MW", (True, False): "MWflip"}
_BLOCK_CUTS = 512


def _real_and_imaginary(field: Complex) -> tuple[Real, Real]:
    return np.ascontiguousarray(field.real), np.ascontiguousarray(field.imag)


def _south_pole_ring(field: Complex) -> Complex:
    """Compute the ring at θ = 180° from the N rings above it, which are `field` (2, theta, phi).

    Only the orders ±1 reach a pole. Round a great circle they hold no harmonic N, so their samples add up to zero with
    alternating signs.
    """
    rings = field.shape[1]
    crossings = np.where(np.arange(rings), 2.0, 1.0)  # A great circle crosses each ring twice, but the pole once.
    signs = crossings * (-1.0) ** (rings - 1 - np.arange(rings))
    orders = np.fft.fft(signs @ field)
    orders[:, 0] = orders[:, 2:-1] = 0
    return np.fft.ifft(orders)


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
        """Expand `field` (2, theta, phi) on a whole sphere. That is exact if it has no degree above the sphere's."""
        if sphere.lacks_only_south_pole:
            field = np.concatenate([field, _south_pole_ring(field)[:, None]], axis=1)
        has_north_pole = bool(sphere.theta[0] < 1e-6)
        has_south_pole = bool(sphere.theta[-1] > 180 - 1e-6) or sphere.lacks_only_south_pole
        grid = _GRIDS[has_north_pole, has_south_pole]
        coefficients = np.empty((2, 2, (degree + 1) * (degree + 2) // 2), dtype=np.complex128)
        for part, out in zip(_real_and_imaginary(field), coefficients, strict=True):
            sht.analysis_2d(map=part, spin=1, lmax=degree, geometry=grid, phi0=np.radians(sphere.phi[0]), alm=out)
        return cls(degree, coefficients)

    @classmethod
    def of_sum(cls, theta: Real, first_phi: float, weighted: Complex, degree: int) -> "Expansion":
        """Expand a field by quadrature over the rings at `theta`, each a full turn of φ from `first_phi`.

        `weighted` (2, theta, phi) is the field times each sample's solid angle.
        """
        rings, count = weighted.shape[1:]
        layout = {
            "theta": np.radians(theta),
            "nphi": np.full(rings, count, dtype=np.uint64),
            "phi0": np.full(rings, np.radians(first_phi)),
            "ringstart": np.arange(rings, dtype=np.uint64) * np.uint64(count),
        }
        sums = [
            sht.adjoint_synthesis(map=part.reshape(2, -1), spin=1, lmax=degree, **layout)
            for part in _real_and_imaginary(weighted)
        ]
        return cls(degree, np.array(sums))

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

    def mapped(self, matrices: Complex) -> "Expansion":
        """Multiply the two helicities of each mode by the matrix of its degree.

        `matrices` has shape (degree from one, 2, 2). Higher degrees than it covers are dropped.
        """
        # The same matrices, acting on the electric and the magnetic type instead.
        (a, b), (c, d) = matrices.transpose(1, 2, 0) / 2
        types = np.array([[a + b + c + d, 1j * (a - b + c - d)], [-1j * (a + b - c - d), a - b - c + d]])
        by_type = np.pad(types.transpose(2, 0, 1), ((1, 0), (0, 0), (0, 0)))  # Shape (degree from zero, out, in).
        # And as real 4 × 4 matrices, acting on both types of the field's real and imaginary part.
        real = np.block([[by_type.real, -by_type.imag], [by_type.imag, by_type.real]])
        highest = min(len(matrices), self.degree)
        result = np.empty((4, (highest + 1) * (highest + 2) // 2), dtype=np.complex128)
        _multiply(real, self.coefficients.reshape(4, -1), self.degree, highest, result)
        return Expansion(highest, result.reshape(2, 2, -1))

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
def _multiply(matrices: Real, given: Complex, degrees: int, highest: int, result: Complex) -> None:
    """Multiply each mode of `given`, which has `degrees`, by its degree's matrix, up to the degree `highest`."""
    source = target = 0
    for order in range(highest + 1):
        for degree in range(order, highest + 1):
            for out in range(4):
                total = 0j
                for part in range(4):
                    total += matrices[degree, out, part] * given[part, source + degree - order]
                result[out, target + degree - order] = total
        source += degrees + 1 - order
        target += highest + 1 - order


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

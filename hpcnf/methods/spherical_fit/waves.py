"""The spherical waves that are fitted, and their field on rings.

Coefficients have the shape (sign, type, mode): the orders +m and −m, the electric and the magnetic type, and the modes
with m ≥ 0 in ducc0's order. They multiply orthonormal far fields, so their squares add up to the radiated power.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ducc0 import sht
from scipy import special

from hpcnf.methods.spherical.degrees import to_range
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.patterns.expansion import Expansion


@dataclass(frozen=True)
class Waves:
    """All outgoing waves up to `degree`."""

    degree: int

    @cached_property
    def degrees(self) -> Index:
        """The degree of each mode."""
        return np.triu_indices(self.degree + 1)[1]

    @cached_property
    def orders(self) -> Index:
        """The orders 0, 1, … and then …, −1, as an FFT has them."""
        return np.concatenate([np.arange(self.degree + 1), np.arange(-self.degree, 0)])

    def power(self, coefficients: Complex) -> Real:
        """The power in each degree, from zero."""
        return np.bincount(self.degrees, (np.abs(coefficients) ** 2).sum(axis=(0, 1))).astype(np.float64)

    def to_rings(self, coefficients: Complex, theta: Real, spin: int) -> Complex:
        """The azimuthal modes (component, ring, order) on the rings at `theta`, in radians.

        With a `spin` of one, both types give the θ and φ components. With zero, one type gives a scalar.
        """
        positive = sht.alm2leg(alm=coefficients[0], lmax=self.degree, theta=theta, spin=spin)
        negative = sht.alm2leg(alm=coefficients[1].conj(), lmax=self.degree, theta=theta, spin=spin)
        return np.concatenate([positive, negative[..., :0:-1].conj()], axis=-1)

    def from_rings(self, modes: Complex, theta: Real, spin: int) -> Complex:
        """The adjoint of `to_rings`."""
        positive = np.ascontiguousarray(modes[..., : self.degree + 1])
        negative = np.zeros_like(positive)
        negative[..., 1:] = modes[..., : self.degree : -1].conj()
        both = [sht.leg2alm(leg=part, lmax=self.degree, theta=theta, spin=spin) for part in (positive, negative)]
        return np.array([both[0], both[1].conj()])

    def expansion(self, coefficients: Complex) -> Expansion:
        """The same field, in the form that is evaluated as a pattern."""
        positive, negative = coefficients[0], coefficients[1].conj()
        order_zero = slice(self.degree + 1)
        negative[:, order_zero] = positive[:, order_zero].conj()
        return Expansion(self.degree, np.array([(positive + negative) / 2, (positive - negative) / 2j]))


def radial_factors(degree: int, kr: float) -> Complex:
    """What takes each degree's far field to r·exp(jkr)·E at `kr`, shape (part, degree from zero).

    The parts are the electric type's tangential field, the magnetic type's, and the electric type's radial field.
    """
    same, cross = to_range(degree, kr)[:, 0].T
    degrees = np.arange(1, degree + 1)
    magnetic = same - cross
    radial = 1j * np.sqrt(degrees * (degrees + 1)) / kr * magnetic
    return np.pad([same + cross, magnetic, radial], ((0, 0), (1, 0)))


def expected_amplitudes(antenna_kr: float, degree: int) -> Real:
    """The rms coefficient of each degree from zero, for random currents within `antenna_kr`. The largest is one."""
    order = np.arange(degree)  # A current's electric waves of degree l go with the Bessel function of order l − 1.
    below, bessel, above = (special.jv(order + 0.5 + step, antenna_kr) for step in (-1, 0, 1))
    power = np.abs(bessel**2 - below * above)  # Lommel's integral of its square over the volume.
    return np.append(0.0, np.sqrt(power / power.max()))

"""How far a synthesised wave is from the wanted one, over the test sphere.

The `error` is one matrix on the helicities for each degree: what the weights and the probe do to it, less what they
should.
"""

import math

import numpy as np
from scipy import special

from hpcnf.methods.spherical.degrees import wigner
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.units import decibels
from hpcnf.numerics.bessel import order_limit

_SHELLS = np.array([1, 0.97, 0.9, 0.8, 0.65, 0.5, 0.3, 0.15, 1e-3])


class Zone:
    """The test sphere, of ka = `size`."""

    def __init__(self, size: float) -> None:
        self._size, self.degrees = size, order_limit(size, 1e-7)
        self._shells = self._radial(size * _SHELLS)
        self._angles = self._angular(np.cos(np.linspace(0, np.pi, 2 * self.degrees)))
        electric, magnetic, _ = np.abs(self._shells[..., 0]) ** 2
        degree = np.arange(1, self.degrees + 1)
        # The root of each degree's share of a plane wave on the surface. The low ones count more, as they focus inside.
        self.shares: Real = np.sqrt((electric + magnetic) / (2 * degree + 1) * (1 + size / (2 * degree + 1)))

    def _radial(self, size: Real) -> Complex:
        """A plane wave's electric, magnetic and radial parts at kr = `size`; shape (part, degree, radius)."""
        degree = np.arange(self.degrees + 1)[:, None]
        bessel = special.jv(degree + 0.5, size) * np.sqrt(np.pi / (2 * size))
        degree, own = degree[1:], bessel[1:]
        parts = -1j * (bessel[:-1] - degree * own / size), own, -1j * np.sqrt(degree * (degree + 1) / 2) * own / size
        return np.array(parts) * (2 * degree + 1) * 1j ** (degree % 4)

    def _angular(self, cosine: Real) -> Real:
        return np.array([wigner(self.degrees, spin, cosine) for spin in (1, -1, 0)])

    def _fields(self, error: Complex, radial: Complex, angular: Real) -> Complex:
        """Shape (the wave's helicity, its own and the other helicity and the radial component, radius, angle)."""
        fields = []
        for out in (0, 1):
            same, cross = error[:, out, out, None], error[:, out, 1 - out, None]
            electric, magnetic = (same + cross) * radial[0] / 2, (same - cross) * radial[1] / 2
            parts = np.array([electric + magnetic, magnetic - electric, (same + cross) * radial[2]]).swapaxes(1, 2)
            fields.append(parts.real @ angular + 1j * (parts.imag @ angular))
        return np.array(fields)

    def ripple(self, error: Complex) -> float:
        """The largest departure of the field's vector, in dB of the wave's."""
        return decibels(float(np.linalg.norm(self._fields(error, self._shells, self._angles), axis=1).max()))

    def spurious_level(self, error: Complex) -> float:
        """The strongest far source that the departure on the plane z = 0 stands for, in dB (section 5.1.2)."""
        nodes, weights = special.roots_legendre(math.ceil(0.6 * self._size) + 16)
        radius = (nodes + 1) / 2
        own, other, radial = self._fields(error, self._radial(self._size * radius), self._angular(np.zeros(1)))[
            ..., 0
        ].swapaxes(0, 1)
        phase = np.outer(radius, np.linspace(0, self._size, math.ceil(1.5 * self._size) + 8))
        co, cross = (
            ((math.sqrt(2) * radial + sign * (own - other)) / 2 * radius * weights) @ special.jv(order, phase)
            for sign, order in ((1, 0), (-1, 2))
        )
        return decibels(float(np.hypot(np.abs(co), np.abs(cross)).max()))

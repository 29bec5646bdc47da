"""How far a synthesised wave is from the wanted one, over the test sphere.

The `error` is one matrix on the helicities for each degree: what the weights and the probe do to it, less what they
should.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from hpcnf.methods.spherical.degrees import orders_per_degree, wigner
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.units import decibels
from hpcnf.numerics.bessel import order_limit

_SHELLS = np.array([1, 0.97, 0.9, 0.8, 0.65, 0.5, 0.3, 0.15, 1e-3])  # Where the ripple is sought, over the radius.


class TestSphere:
    """The sphere of ka = `kr` that holds the antenna, and that the weights must light with a plane wave.

    `shares` is the root of each degree's share of that wave, from degree one to `highest_degree`.
    """

    def __init__(self, kr: float) -> None:
        self._kr = kr
        self.highest_degree = order_limit(kr, 1e-7)
        self._on_shells = self._radial_functions(kr * _SHELLS)

        electric, magnetic, _ = np.abs(self._on_shells[..., 0]) ** 2  # On the surface.
        orders = orders_per_degree(self.highest_degree)
        focusing = 1 + kr / orders  # The low degrees count more, as they focus inside.
        self.shares: Real = np.sqrt((electric + magnetic) / orders * focusing)

    @cached_property
    def _on_meridian(self) -> Real:
        """A large table, which only the rank that fits the weights needs."""
        return self._angular_functions(np.cos(np.linspace(0, np.pi, 2 * self.highest_degree)))

    def ripple_db(self, error: Complex) -> float:
        """The largest departure of the field's vector, in dB of the wave's."""
        fields = _error_fields(error, self._on_shells, self._on_meridian)
        return decibels(float(np.linalg.norm(fields, axis=1).max()))

    def spurious_db(self, error: Complex) -> float:
        """The strongest far source that the departure on the plane z = 0 stands for (Schoessow, section 5.1.2)."""
        nodes, weights = special.roots_legendre(math.ceil(0.6 * self._kr) + 16)
        radius = (nodes + 1) / 2  # Over the sphere's.
        co_on_disc, cross_on_disc, _ = self.on_plane([error], self._kr * radius, kz=0.0)[0].swapaxes(0, 1)

        # The far field of that disc is a Hankel transform: of order 0 for the co-polar part, and 2 for the cross-polar.
        kr_sin_theta = np.linspace(0, self._kr, math.ceil(1.5 * self._kr) + 8)
        argument = np.outer(radius, kr_sin_theta)
        co = (co_on_disc * radius * weights) @ special.jv(0, argument)
        cross = (cross_on_disc * radius * weights) @ special.jv(2, argument)
        return decibels(float(np.hypot(np.abs(co), np.abs(cross)).max()))

    def on_plane(self, waves: Sequence[Complex], k_rho: Real, kz: float) -> Complex:
        """The fields of `waves` that are given as `error` is, at φ = 0. Shape (wave, its helicity, part, radius).

        The parts lie along x ± jy, x ∓ jy and z for the helicity ±. Their azimuthal orders are 0, ±2 and ±1.
        """
        kr = np.maximum(np.hypot(k_rho, kz), 1e-9)
        cosine = kz / kr
        sine = np.sqrt(1 - cosine**2)
        radial, angular = self._radial_functions(kr), self._angular_functions(cosine)
        parts = []
        for matrices in waves:
            by_degree = np.array([_by_degree(matrices, radial, out) for out in (0, 1)])
            same, opposite, outward = (by_degree * angular).sum(axis=2).swapaxes(0, 1)
            along_theta = same + opposite
            along_r = math.sqrt(2) * outward
            along_rho = along_r * sine + along_theta * cosine
            co = (along_rho + same - opposite) / 2
            cross = (along_rho - same + opposite) / 2
            parts.append(np.stack([co, cross, along_r * cosine - along_theta * sine], axis=1))
        return np.array(parts)

    def _radial_functions(self, kr: Real) -> Complex:
        """A plane wave's electric, magnetic and radial parts at each `kr`, shape (part, degree, radius)."""
        from_zero = np.arange(self.highest_degree + 1)[:, None]
        spherical_bessel = special.jv(from_zero + 0.5, kr) * np.sqrt(np.pi / (2 * kr))
        degree = from_zero[1:]
        magnetic = spherical_bessel[1:]
        electric = -1j * (spherical_bessel[:-1] - degree * magnetic / kr)
        radial = -1j * np.sqrt(degree * (degree + 1) / 2) * magnetic / kr
        return np.array([electric, magnetic, radial]) * (2 * degree + 1) * 1j ** (degree % 4)

    def _angular_functions(self, cosine: Real) -> Real:
        return np.array([wigner(self.highest_degree, spin, cosine) for spin in (1, -1, 0)])


def _error_fields(error: Complex, radial: Complex, angular: Real) -> Complex:
    """The error's field, shape (the wave's helicity, component, radius, angle).

    The components are the wave's own helicity, the opposite one, and the radial one.
    """
    fields = []
    for out in (0, 1):
        components = _by_degree(error, radial, out).swapaxes(1, 2)
        fields.append(components.real @ angular + 1j * (components.imag @ angular))
    return np.array(fields)


def _by_degree(error: Complex, radial: Complex, out: int) -> Complex:
    """The factors (component, degree, radius) of the angular functions, for the wave of helicity number `out`."""
    same = error[:, out, out, None]
    cross = error[:, out, 1 - out, None]
    electric = (same + cross) * radial[0] / 2
    magnetic = (same - cross) * radial[1] / 2
    return np.array([electric + magnetic, magnetic - electric, (same + cross) * radial[2]])

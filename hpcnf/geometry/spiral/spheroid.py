"""The surface that encloses an antenna, and the coordinates in which its field is band-limited.

These are equations 2 to 4 of Bevilacqua et al. for an oblate spheroid, in elliptic integrals. A spheroid of no depth is
the paper's disc, and they become its equations 6 to 8.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # Loads its submodules on first use.

from hpcnf.model.arrays import Real


@dataclass(frozen=True)
class Spheroid:
    """About the origin, with the semi-axes `radius` across z and `half_depth` along it, in metres.

    A point in space belongs to the point of the surface on the same hyperbola. That one's distance from the axis,
    over `radius`, is u; its way along the meridian from the pole is ξ, which reaches π/2 at the rim. Both are signed.
    """

    radius: float
    half_depth: float = 0.0

    @property
    def _parameter(self) -> float:
        return 1 - (self.half_depth / self.radius) ** 2

    @property
    def _focus(self) -> float:
        return self.radius * math.sqrt(self._parameter)

    @property
    def meridian(self) -> float:
        """Its whole length, ℓ′."""
        return 4 * self.radius * float(scipy.special.ellipe(self._parameter))

    def _to_foci(self, rho: Real, z: float) -> Real:
        return (np.sqrt((rho + self._focus) ** 2 + z**2) + np.sqrt((rho - self._focus) ** 2 + z**2)) / 2

    def _xi(self, u: Real) -> Real:
        way = scipy.special.ellipeinc(np.arcsin(u), self._parameter) if self.half_depth else u
        return 2 * np.pi * self.radius / self.meridian * way

    def xi(self, rho: Real, z: float) -> Real:
        return self._xi(rho / self._to_foci(rho, z))

    def phase_length(self, rho: Real, z: float) -> Real:
        """γ/k: the field's phase, as a length, that is taken out before it is interpolated."""
        v, m = self._to_foci(rho, z) / self.radius, self._parameter
        if not self.half_depth:
            return self.radius * (v - 1)
        return self.radius * (
            v * np.sqrt((v**2 - 1) / (v**2 - m)) - scipy.special.ellipeinc(np.arccos(np.sqrt((1 - m) / (v**2 - m))), m)
        )

    def u(self, xi: Real) -> Real:
        """Beyond the rim it falls again."""
        target = np.abs(np.arcsin(np.sin(xi)))
        u = target / (np.pi / 2)
        if self.half_depth:
            # Newton's method on a concave function, from below, so it cannot overshoot.
            way, angle = target * self.meridian / (2 * np.pi * self.radius), np.zeros_like(xi)
            for _ in range(40):
                step = (way - scipy.special.ellipeinc(angle, self._parameter)) / np.sqrt(
                    1 - self._parameter * np.sin(angle) ** 2 + 1e-30
                )
                angle += step
                if np.abs(step).max(initial=0) < 1e-13:
                    break
            u = np.sin(angle)
        return np.sign(np.sin(xi)) * u

    def rho(self, xi: Real, z: float) -> Real:
        """The inverse of `xi`."""
        u = self.u(xi)
        return u * np.sqrt(self._focus**2 + z**2 / (1 - u**2))

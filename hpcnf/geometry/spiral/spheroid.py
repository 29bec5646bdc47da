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
    """An oblate spheroid about the origin, with the semi-axes `radius` across z and `half_depth` along it, in metres.

    A point in space belongs to the point of the surface on the same hyperbola. That one's distance from the axis,
    over `radius`, is u; its arc along the meridian from the pole is ξ, which reaches π/2 at the rim. Both are signed.
    """

    radius: float
    half_depth: float = 0.0

    @property
    def _parameter(self) -> float:
        """The parameter m of the elliptic integrals, which is the square of the eccentricity."""
        return 1 - (self.half_depth / self.radius) ** 2

    @property
    def _focus(self) -> float:
        """The distance of a meridian's foci from the axis."""
        return self.radius * math.sqrt(self._parameter)

    @property
    def meridian(self) -> float:
        """The length ℓ′ of a whole meridian, through both poles."""
        return 4 * self.radius * float(scipy.special.ellipe(self._parameter))

    def _mean_distance_to_foci(self, rho: Real, z: float | Real) -> Real:
        return (np.sqrt((rho + self._focus) ** 2 + z**2) + np.sqrt((rho - self._focus) ** 2 + z**2)) / 2

    def xi(self, rho: Real, z: float) -> Real:
        """The ξ of the points at (ρ, z)."""
        u = rho / self._mean_distance_to_foci(rho, z)
        arc_in_radii = scipy.special.ellipeinc(np.arcsin(u), self._parameter) if self.half_depth else u
        return 2 * np.pi * self.radius / self.meridian * arc_in_radii

    def phase_length(self, rho: Real, z: float | Real) -> Real:
        """The phase γ that is taken out of the field at (ρ, z) before it is interpolated, as the length γ/k."""
        v = self._mean_distance_to_foci(rho, z) / self.radius
        if not self.half_depth:
            return self.radius * (v - 1)
        m = self._parameter
        arc = scipy.special.ellipeinc(np.arccos(np.sqrt((1 - m) / (v**2 - m))), m)
        return self.radius * (v * np.sqrt((v**2 - 1) / (v**2 - m)) - arc)

    def u(self, xi: Real) -> Real:
        """The u that belongs to each ξ. Beyond the rim it falls again."""
        from_nearer_pole = np.abs(np.arcsin(np.sin(xi)))
        if self.half_depth:
            arc_in_radii = from_nearer_pole * self.meridian / (2 * np.pi * self.radius)
            u = np.sin(_inverse_ellipeinc(arc_in_radii, self._parameter))
        else:
            u = from_nearer_pole / (np.pi / 2)
        return np.sign(np.sin(xi)) * u

    def rho(self, xi: Real, z: float) -> Real:
        """The signed ρ at which the plane at `z` has each ξ. This is the inverse of `xi`."""
        u = self.u(xi)
        return u * np.sqrt(self._focus**2 + z**2 / (1 - u**2))


def _inverse_ellipeinc(value: Real, m: float) -> Real:
    """The angle at which the elliptic integral E(angle | m) has this `value`.

    Newton's method starts below the root of a concave function, so it cannot overshoot.
    """
    angle = np.zeros_like(value)
    for _ in range(40):
        slope = np.sqrt(1 - m * np.sin(angle) ** 2 + 1e-30)
        step = (value - scipy.special.ellipeinc(angle, m)) / slope
        angle += step
        if np.abs(step).max(initial=0) < 1e-13:
            break
    return angle

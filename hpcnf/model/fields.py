"""What a transform yields."""

from dataclasses import dataclass
from typing import Protocol

from hpcnf.model.arrays import Complex, Real


class Pattern(Protocol):
    """A far field at one frequency that can be evaluated in any direction."""

    def far_field(self, theta: Real, phi: Real) -> Complex:
        """Eθ and Eφ in volts on a grid of angles in degrees, shape (2, theta, phi)."""


@dataclass(frozen=True, eq=False)
class FarField:
    """The limit of r·exp(jkr)·E in volts, with shape (frequency, theta, phi); Hz and degrees."""

    frequency: Real
    theta: Real
    phi: Real
    e_theta: Complex
    e_phi: Complex


@dataclass(frozen=True, eq=False)
class Plane:
    """A grid of points at height `z`, in metres."""

    x: Real
    y: Real
    z: float


@dataclass(frozen=True, eq=False)
class Aperture:
    """The tangential field in V/m on the plane at height `z`, with shape (frequency, y, x)."""

    frequency: Real
    x: Real
    y: Real
    z: float
    e_x: Complex
    e_y: Complex

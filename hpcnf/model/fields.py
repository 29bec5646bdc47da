"""What a transform yields."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions


class Pattern(Protocol):
    """A far field at one frequency that can be evaluated in any direction."""

    def far_field(self, directions: Directions) -> Complex:
        """Eθ and Eφ in volts with shape (2, row, column). NaN marks a masked direction."""


@dataclass(frozen=True, eq=False)
class Bounded:
    """A pattern that is not evaluated, but masked, beyond `max_theta`."""

    pattern: Pattern
    max_theta: float

    def far_field(self, directions: Directions) -> Complex:
        beyond = np.abs(directions.theta) > self.max_theta + 1e-9
        field = self.pattern.far_field(Directions(np.where(beyond, 0.0, directions.theta), directions.phi))
        if beyond.any():
            field[:, np.broadcast_to(beyond, directions.shape)] = np.nan
        return field


@dataclass(frozen=True, eq=False)
class FarField:
    """The limit of r·exp(jkr)·E in volts, with shape (frequency, theta, phi); Hz and degrees.

    `doubtful`, of the same shape, marks the directions that a zero-filled partial sphere does not support. It is None
    for every other pattern.
    """

    frequency: Real
    theta: Real
    phi: Real
    e_theta: Complex
    e_phi: Complex
    doubtful: Mask | None = None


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

"""The sphere that holds the antenna, outside which its waves describe its field."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.model.units import format_length

_CLEARANCE = 0.3  # Of the samples' least height.
_FURTHEST_BACK = 5.0  # Radii of the antenna.


@dataclass(frozen=True)
class Enclosure:
    """A sphere whose centre lies `depth` metres behind the origin, round an antenna of `antenna_radius`.

    With a depth, it holds the half of the antenna's own sphere that is behind the plane z = 0, and a cap before it.
    """

    antenna_radius: float
    depth: float = 0.0

    @classmethod
    def clear_of(cls, antenna_radius: float, nearest: float, lowest: float) -> "Enclosure | None":
        """One that leaves outside it points at least `nearest` from the origin and at a z of at least `lowest`.

        A plane may pass closer to a flat antenna than its radius. The sphere is then moved back until it is clear.
        """
        if antenna_radius < nearest:
            return cls(antenna_radius)
        top = (1 - _CLEARANCE) * lowest
        if top <= 0:
            return None
        depth = (antenna_radius**2 - top**2) / (2 * top)
        return cls(antenna_radius, depth) if depth <= _FURTHEST_BACK * antenna_radius else None

    @property
    def radius(self) -> float:
        return math.hypot(self.antenna_radius, self.depth)

    @property
    def centre(self) -> Real:
        return np.array([0.0, 0.0, -self.depth])


def why_inside(radius: float, nearest: float) -> str:
    return (
        f"the probe comes within {format_length(nearest, 3)} of the origin, inside the antenna's radius of "
        f"{format_length(radius, 3)}, where its spherical waves do not hold. Check both and their units, put the "
        "origin at the antenna's centre, or leave out the nearest samples."
    )

"""A scan on a sphere about the antenna."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hpcnf.model.arrays import Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.geometry import Geometry
from hpcnf.model.units import format_length


@dataclass(frozen=True, eq=False)
class Sphere(Geometry):
    """Even, ascending axes in degrees, with φ running fastest through a full turn. A pole is measured at every φ.

    The field's components are (θ, φ).
    """

    kind: ClassVar[str] = "spherical"
    components: ClassVar[tuple[str, str]] = ("theta", "phi")
    radius: float
    theta: Real
    phi: Real

    @property
    def steps(self) -> tuple[float, float]:
        return float(self.theta[1] - self.theta[0]), 360 / self.phi.size

    @property
    def row_lengths(self) -> Index:
        return np.full(self.theta.size, self.phi.size)

    @property
    def reach(self) -> float:
        return self.radius * float(np.sin(np.radians(self.theta)).max())

    @property
    def heights(self) -> tuple[float, float]:
        low, high = self.radius * np.cos(np.radians(self.theta[[-1, 0]]))
        return float(low), float(high)

    @property
    def deepest(self) -> float:
        return self.radius * float(np.radians(self.theta[-1]))

    @property
    def widest_step(self) -> tuple[float, str]:
        return self.radius * float(np.radians(max(self.steps))), "along the sphere"

    def directions(self, samples: slice) -> Directions:
        """As one column."""
        row, column = np.divmod(np.arange(samples.start, samples.stop)[:, None], self.phi.size)
        return Directions(self.theta[row], self.phi[column])

    def positions(self, rows: range) -> Real:
        return self.radius * self.directions(self.samples_in(rows)).radial()[..., 0].T

    def depths(self, rows: range) -> Real:
        """A whole sphere has no boundary."""
        last = np.inf if self.theta[-1] >= 180 else self.theta[-1]
        return np.repeat(self.radius * np.radians(last - self.theta[rows]), self.phi.size)[None]

    def describe(self) -> str:
        return (
            f"{self.kind}, {self.theta.size} θ × {self.phi.size} φ samples in steps of {self.steps[0]:.4g}° × "
            f"{self.steps[1]:.4g}°, out to θ = {self.theta[-1]:.4g}°, at a radius of {format_length(self.radius)}"
        )

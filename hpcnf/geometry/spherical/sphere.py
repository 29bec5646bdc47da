"""A scan on a sphere about the antenna."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hpcnf.model.arrays import Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.geometry import Geometry
from hpcnf.model.units import format_length

_SLACK = 1e-6  # Degrees.


@dataclass(frozen=True, eq=False)
class Sphere(Geometry):
    """Even, ascending axes in degrees, with φ running fastest. A pole has every φ.

    The angles, and the field's (θ, φ) components, are the positioner's own. The columns of `frame` are its x, y and z
    axes in the antenna's coordinates. A scan of one θ is a single cut, round the equator.
    """

    kind: ClassVar[str] = "spherical"
    components: ClassVar[tuple[str, str]] = ("theta", "phi")
    radius: float
    theta: Real
    phi: Real
    frame: Real = field(default_factory=lambda: np.eye(3))

    @property
    def steps(self) -> tuple[float, float]:
        along_phi = float(np.ptp(self.phi)) / (self.phi.size - 1)
        return along_phi if self.is_cut else float(np.ptp(self.theta)) / (self.theta.size - 1), along_phi

    @property
    def turn(self) -> int:
        """The steps of φ in a full turn, which in a sector may be rounded."""
        return round(360 / self.steps[1])

    @property
    def is_closed(self) -> bool:
        """Whether φ makes a full turn."""
        return self.phi.size == self.turn

    @property
    def is_cut(self) -> bool:
        return self.theta.size == 1

    @property
    def is_turned(self) -> bool:
        return not np.array_equal(self.frame, np.eye(3))

    @property
    def poles(self) -> tuple[bool, bool]:
        """Whether the rings close over θ = 0 and over θ = 180°: on the pole, or half a step from it."""
        north, south = (
            self.is_closed and min(abs(gap), abs(gap - self.steps[0] / 2)) < _SLACK
            for gap in (float(self.theta[0]), 180 - float(self.theta[-1]))
        )
        return north, south or self.lacks_only_its_foot

    @property
    def lacks_only_its_foot(self) -> bool:
        """As an arch's scan does, whose mast stands at θ = 180°. The other rings fix the field there."""
        gaps = self.theta[0], 180 - self.theta[-1] - self.steps[0]
        return self.is_closed and not self.is_cut and bool(np.abs(gaps).max() < _SLACK)

    @property
    def is_whole(self) -> bool:
        return all(self.poles)

    @property
    def highest_degree(self) -> int:
        """Of the modes that such steps can tell apart."""
        return min(math.ceil(180 / self.steps[0] - _SLACK) - 1, (self.turn - 1) // 2)

    @property
    def row_lengths(self) -> Index:
        return np.full(self.theta.size, self.phi.size)

    @property
    def reach(self) -> float:
        return self.radius

    @property
    def heights(self) -> tuple[float, float]:
        return -self.radius, self.radius

    @property
    def deepest(self) -> float:
        return self.radius * math.radians(self.widest_cap)

    @property
    def widest_cap(self) -> float:
        """The half angle of the largest cap that lies within the scan."""
        north, south = self.poles
        span = (180 if south else self.theta[-1]) - (0 if north else self.theta[0])
        along_theta = float(span if north or south else span / 2)
        return along_theta if self.is_closed else min(along_theta, float(np.ptp(self.phi)) / 2)

    @property
    def solid_angle(self) -> float:
        north, south = self.poles
        first, last = np.cos(np.radians([0 if north else self.theta[0], 180 if south else self.theta[-1]]))
        return float(first - last) * math.radians(360 if self.is_closed else np.ptp(self.phi))

    @property
    def widest_step(self) -> tuple[float, str]:
        return self.radius * math.radians(max(self.steps)), "along the sphere"

    def directions(self, samples: slice) -> Directions:
        """In the positioner's angles, as one column."""
        row, column = np.divmod(np.arange(samples.start, samples.stop)[:, None], self.phi.size)
        return Directions(self.theta[row], self.phi[column])

    def own_angles(self, directions: Directions) -> Directions:
        """The positioner's angles, with θ from 0 to 180°, of directions in the antenna's coordinates."""
        return Directions.of_vectors(*np.tensordot(self.frame.T, directions.radial(), 1))

    def margin(self, own: Directions) -> Real:
        """How far inside the scan these directions lie, in degrees. Negative outside, and infinite on a whole
        sphere."""
        (north, south), margin = self.poles, np.full(own.shape, np.inf)
        if not north:
            margin = np.minimum(margin, own.theta - self.theta[0])
        if not south:
            margin = np.minimum(margin, self.theta[-1] - own.theta)
        if not self.is_closed:
            half = np.ptp(self.phi) / 2
            inside = half - np.abs((own.phi - self.phi[0] - half + 180) % 360 - 180)
            to_meridian = np.arcsin(np.sin(np.radians(own.theta)) * np.sin(np.radians(inside.clip(-90, 90))))
            margin = np.minimum(margin, np.degrees(to_meridian))
        return margin

    def positions(self, rows: range) -> Real:
        return self.radius * self.directions(self.samples_in(rows)).radial()[..., 0].T @ self.frame.T

    def depths(self, rows: range) -> Real:
        margin = self.margin(self.directions(self.samples_in(rows))).T
        return np.full(margin.shape, np.inf) if self.is_cut else self.radius * np.radians(margin) * (margin > _SLACK)

    def describe(self) -> str:
        radius = f"at a radius of {format_length(self.radius)}"
        if self.is_cut:
            return f"{self.kind}, a single cut of {self.phi.size} samples in steps of {self.steps[1]:.4g}°, {radius}"
        span = "a whole sphere" if self.is_whole else f"θ from {self.theta[0]:.4g}° to {self.theta[-1]:.4g}°"
        if not self.is_closed:
            span += f" over {np.ptp(self.phi):.4g}° of φ"
        if self.is_turned:
            axis = int(np.abs(self.frame[:, 2]).argmax())
            span += f", with its pole along {'−+'[int(self.frame[axis, 2] > 0)]}{'xyz'[axis]}"
        return (
            f"{self.kind}, {self.theta.size} θ × {self.phi.size} φ samples in steps of {self.steps[0]:.4g}° × "
            f"{self.steps[1]:.4g}°: {span}, {radius}"
        )

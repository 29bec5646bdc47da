"""The size of the antenna under test."""

import math
from dataclasses import dataclass

from hpcnf.model.units import format_length


@dataclass(frozen=True)
class Extent:
    """The antenna lies within `radius` of the z axis, and within a rectangle about it. All are in metres."""

    radius: float
    half_width: float
    half_height: float

    @classmethod
    def disc(cls, radius: float) -> "Extent":
        return cls(radius, radius, radius)

    @classmethod
    def rectangle(cls, width: float, height: float) -> "Extent":
        return cls(abs(complex(width, height)) / 2, width / 2, height / 2)

    def moved(self, x: float, y: float, z: float = 0.0) -> "Extent":
        """The extent, still about the origin, that holds this antenna when its centre is at (x, y, z)."""
        half_width = self.half_width + abs(x)
        half_height = self.half_height + abs(y)
        radius = self.radius + math.hypot(x, y, z)
        is_rectangle = self.radius >= math.hypot(self.half_width, self.half_height) * (1 - 1e-9)
        if is_rectangle:
            radius = math.hypot(half_width, half_height, z)
        return Extent(radius, half_width, half_height)

    def describe(self) -> str:
        if self.half_width == self.half_height == self.radius:
            return f"radius {format_length(self.radius)}"
        return f"{format_length(2 * self.half_width)} × {format_length(2 * self.half_height)}"

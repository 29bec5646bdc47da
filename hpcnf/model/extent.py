"""The size of the antenna under test."""

from dataclasses import dataclass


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

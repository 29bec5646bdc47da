"""The geometry of a plane-rectangular scan."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from hpcnf.geometry.planar.plane import RegularPlane, ray_angle
from hpcnf.geometry.planar.rounding import is_rounding
from hpcnf.model.arrays import Index, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import GeometryArray, StoredGeometry
from hpcnf.model.units import format_length


@dataclass(frozen=True, eq=False)
class Grid(RegularPlane):
    """A grid with even, ascending axes `x` and `y` at the height `z`, in metres. Each row is a line along x."""

    kind: ClassVar[str] = "plane-rectangular"
    x: Real
    y: Real
    z: float

    def describe(self) -> str:
        step_x, step_y = map(format_length, self.steps)
        return (
            f"{self.kind}, {self.x.size} × {self.y.size} samples in steps of {step_x} × {step_y}, "
            f"at z = {format_length(self.z)}"
        )

    @property
    def steps(self) -> tuple[float, float]:
        return float(np.ptp(self.x)) / (self.x.size - 1), float(np.ptp(self.y)) / (self.y.size - 1)

    @property
    def row_lengths(self) -> Index:
        return np.full(self.y.size, self.x.size)

    @property
    def row_areas(self) -> Real:
        return np.full(self.y.size, self.x.size * self.steps[0] * self.steps[1])

    def positions(self, rows: range) -> Real:
        x, y = np.meshgrid(self.x, self.y[rows])
        return np.stack([x.ravel(), y.ravel(), np.full(x.size, self.z)], axis=1)

    @property
    def reach(self) -> float:
        return float(np.hypot(np.abs(self.x).max(), np.abs(self.y).max()))

    @property
    def heights(self) -> tuple[float, float]:
        return self.z, self.z

    def stored_arrays(self) -> dict[str, GeometryArray]:
        return {
            "x": GeometryArray("x", self.x, "m"),
            "y": GeometryArray("y", self.y, "m"),
            "z": GeometryArray("z", np.array([self.z]), "m"),
        }

    @classmethod
    def from_stored(cls, stored: StoredGeometry) -> Self:
        return cls(stored.array("x"), stored.array("y"), float(stored.array("z")[0]))

    @property
    def widest_step(self) -> tuple[float, str]:
        step_x, step_y = self.steps
        return (step_x, "along x") if step_x > step_y else (step_y, "along y")

    def edge_distances(self, rows: range) -> Real:
        along_x = np.minimum(self.x - self.x[0], self.x[-1] - self.x)
        along_y = np.minimum(self.y - self.y[0], self.y[-1] - self.y)
        return np.reshape(np.meshgrid(along_x, along_y[rows]), (2, -1))

    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        margin_x = min(-self.x[0], self.x[-1]) - antenna.half_width
        margin_y = min(-self.y[0], self.y[-1]) - antenna.half_height
        return ray_angle(min(margin_x, margin_y) - taper, self.z)

    def describe_valid_angles(self, antenna: Extent, taper: float) -> str:
        spans = [
            (ray_angle(axis[0] + half + taper, self.z), ray_angle(axis[-1] - half - taper, self.z))
            for axis, half in ((self.x, antenna.half_width), (self.y, antenna.half_height))
        ]
        is_empty = any(first >= last for first, last in spans)
        is_round = np.ptp(np.multiply(spans, [-1, 1])) < 1
        if is_empty or is_round:
            return ""
        along_x, along_y = (f"{first:.1f}° to {last:.1f}°" for first, last in spans)
        return f"from {along_x} towards x, and from {along_y} towards y"

    def largest_antenna(self, frequency: float) -> Extent:
        return Extent(self.reach, float(np.abs(self.x).max()), float(np.abs(self.y).max()))

    @property
    def centre(self) -> tuple[float, float]:
        return float(self.x.mean()), float(self.y.mean())

    def departure_is_real(self, stated: Real, regular: Real) -> bool | None:
        return not is_rounding(stated, regular)

    @property
    def takes_radial_components(self) -> bool:
        return False

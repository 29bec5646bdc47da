"""The geometry of a scan whose samples follow no pattern."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from hpcnf.geometry.irregular.outline import Outline, hull_points
from hpcnf.geometry.planar.plane import PlanarGeometry, even_rows, ray_angle
from hpcnf.model.arrays import Index, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import GeometryArray, StoredGeometry
from hpcnf.model.units import format_length

_SURVEY_SAMPLES = 1 << 15


@dataclass(frozen=True, eq=False)
class Scatter(PlanarGeometry):
    """An irregular scan of `count` samples in any order, whose positions are fetched by `read` when they are needed.

    Each row is a short run of that order. `outline` goes round the samples, and `span` is their lowest and highest z.
    """

    kind: ClassVar[str] = "irregular"
    is_irregular: ClassVar[bool] = True
    count: int
    read: Callable[[slice], Real]
    outline: Outline
    span: tuple[float, float]

    @classmethod
    def surveyed(cls, count: int, read: Callable[[slice], Real]) -> "Scatter":
        """Find the outline and the span, by reading every position once, a run at a time."""
        corners = []
        heights = []
        for first in range(0, count, _SURVEY_SAMPLES):
            position = read(slice(first, min(first + _SURVEY_SAMPLES, count)))
            corners.append(hull_points(position))
            heights += [float(position[:, 2].min()), float(position[:, 2].max())]
        outline = Outline.of(np.concatenate(corners))
        return cls(count, read, outline, span=(min(heights), max(heights)))

    @property
    def spacing(self) -> float:
        """The step of the square grid that has as many samples in the same area."""
        return math.sqrt(self.outline.area / self.count)

    @property
    def row_lengths(self) -> Index:
        return even_rows(self.count)

    @property
    def reach(self) -> float:
        return float(np.hypot(*self.outline.corners[:, :2].T).max())

    @property
    def heights(self) -> tuple[float, float]:
        return self.span

    @property
    def widest_step(self) -> tuple[float, str]:
        return self.spacing, "between samples, on average,"

    @property
    def middle_to_edge(self) -> float:
        return float(self.outline.depth(np.array([self.centre]))[0])

    def positions(self, rows: range) -> Real:
        return self.read(self.samples_in(rows))

    def positions_of(self, samples: slice) -> Real:
        return self.read(samples)

    def edge_distances(self, rows: range) -> Real:
        # The edge is ragged, so it is a band as wide as the spacing.
        return np.maximum(self.outline.depth(self.positions(rows)) - self.spacing, 0)[None]

    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        normal, distance = self.outline.sides
        # Towards each side, the antenna reaches no further than its circle does, or its rectangle.
        antenna_reach = np.minimum(antenna.radius, np.abs(normal) @ (antenna.half_width, antenna.half_height))
        margin = (distance - antenna_reach).min()
        return ray_angle(margin - taper, self.outline.corners[:, 2].max())

    def largest_antenna(self, frequency: float) -> Extent:
        half_width, half_height = np.abs(self.outline.bounds).max(axis=0).tolist()
        return Extent(self.reach, half_width, half_height)

    @property
    def centre(self) -> tuple[float, float]:
        x, y = np.mean(self.outline.bounds, axis=0).tolist()
        return x, y

    def stored_arrays(self) -> dict[str, GeometryArray]:
        return {
            "outline": GeometryArray("corner axis", self.outline.corners, "m"),
            "z_range": GeometryArray("end", np.array(self.span), "m"),
        }

    @classmethod
    def from_stored(cls, stored: StoredGeometry) -> Self:
        lowest, highest = stored.array("z_range").tolist()
        return cls(stored.sample_count, stored.positions, Outline(stored.array("outline")), (lowest, highest))

    def describe(self) -> str:
        width, height = map(format_length, np.ptp(self.outline.bounds, axis=0))
        heights = dict.fromkeys(map(format_length, self.span))  # Only one, if the two read the same.
        return (
            f"{self.kind}, {self.count:,} samples about {format_length(self.spacing, 3)} apart over "
            f"{width} × {height}, at z = {' to '.join(heights)}"
        )

"""A scan whose samples follow no regular geometry."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hpcnf.geometry.irregular.outline import Outline, hull_points
from hpcnf.model.arrays import Index, Real
from hpcnf.model.geometry import Geometry, even_rows
from hpcnf.model.units import format_length

_SURVEY_SAMPLES = 1 << 15


@dataclass(frozen=True, eq=False)
class Scatter(Geometry):
    """`count` samples in any order, whose positions are fetched by `read` when they are needed.

    Its rows are short runs of that order. `span` is the lowest and the highest z.
    """

    kind: ClassVar[str] = "irregular"
    count: int
    read: Callable[[slice], Real]
    outline: Outline
    span: tuple[float, float]

    @classmethod
    def surveyed(cls, count: int, read: Callable[[slice], Real]) -> "Scatter":
        """Reads every position once, a run at a time."""
        corners, heights = [], []
        for first in range(0, count, _SURVEY_SAMPLES):
            position = read(slice(first, min(first + _SURVEY_SAMPLES, count)))
            corners.append(hull_points(position))
            heights += [float(position[:, 2].min()), float(position[:, 2].max())]
        return cls(count, read, Outline.of(np.concatenate(corners)), (min(heights), max(heights)))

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
    def deepest(self) -> float:
        return float(self.outline.depth(np.mean(self.outline.bounds, axis=0)[None])[0])

    def positions(self, rows: range) -> Real:
        return self.read(self.samples_in(rows))

    def positions_of(self, samples: slice) -> Real:
        return self.read(samples)

    def depths(self, rows: range) -> Real:
        # The boundary is ragged, so it is a band as wide as the spacing.
        return np.maximum(self.outline.depth(self.positions(rows)) - self.spacing, 0)[None]

    def describe(self) -> str:
        width, height = map(format_length, np.ptp(self.outline.bounds, axis=0))
        return (
            f"{self.kind}, {self.count:,} samples about {format_length(self.spacing, 3)} apart over "
            f"{width} × {height}, at z = {' to '.join(dict.fromkeys(map(format_length, self.span)))}"
        )

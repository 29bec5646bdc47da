"""Where a scan's samples lie.

Every geometry is a sequence of rows (grid lines, rings or plain runs) whose samples are stored one row
after another. Ranks share a scan by rows.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from hpcnf.model.arrays import Index, Real
from hpcnf.model.axes import even_step
from hpcnf.model.units import format_length

_RUN_SAMPLES = 256


def even_rows(count: int) -> Index:
    """The lengths of rows that are plain runs of samples."""
    return np.diff(np.arange(0, count, _RUN_SAMPLES), append=count)


class Geometry(ABC):
    kind: ClassVar[str]
    components: ClassVar[tuple[str, str]] = ("x", "y")

    @property
    @abstractmethod
    def row_lengths(self) -> Index:
        """Samples in each row."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The largest distance of a sample from the z axis."""

    @property
    @abstractmethod
    def heights(self) -> tuple[float, float]:
        """The lowest and the highest z."""

    @property
    @abstractmethod
    def deepest(self) -> float:
        """The depth of the scan's middle, as `depths` measures it."""

    @property
    @abstractmethod
    def widest_step(self) -> tuple[float, str]:
        """The largest straight-line sample spacing, and where it is."""

    @abstractmethod
    def positions(self, rows: range) -> Real:
        """The (x, y, z) of the samples in `rows`, shape (sample, 3)."""

    @abstractmethod
    def depths(self, rows: range) -> Real:
        """How far inside the boundary the samples in `rows` lie along each scanned axis, shape (axis, sample)."""

    @abstractmethod
    def describe(self) -> str: ...

    @cached_property
    def offsets(self) -> Index:
        """The first sample of each row, then the sample count."""
        return np.concatenate([[0], np.cumsum(self.row_lengths)])

    @property
    def rows(self) -> range:
        return range(self.row_lengths.size)

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def samples_in(self, rows: range) -> slice:
        return slice(int(self.offsets[rows.start]), int(self.offsets[rows.stop]))

    def positions_of(self, samples: slice) -> Real:
        """As `positions`, for a run of samples that need not end where rows do."""
        first, last = np.searchsorted(self.offsets, [samples.start, samples.stop - 1], side="right") - 1
        skipped = self.offsets[first]
        return self.positions(range(first, last + 1))[samples.start - skipped : samples.stop - skipped]


class Regular(Geometry):
    """A geometry that a transform can sum over directly."""

    @property
    @abstractmethod
    def row_areas(self) -> Real:
        """The area (m²) of the x-y plane that each row stands for."""

    @property
    def deepest(self) -> float:
        middle = len(self.rows) // 2
        return float(self.depths(range(middle, middle + 1)).max())


@dataclass(frozen=True, eq=False)
class Grid(Regular):
    """A plane-rectangular scan: even, ascending axes in metres, with x running fastest."""

    kind: ClassVar[str] = "plane-rectangular"
    x: Real
    y: Real
    z: float

    @property
    def steps(self) -> tuple[float, float]:
        return float(np.ptp(self.x)) / (self.x.size - 1), float(np.ptp(self.y)) / (self.y.size - 1)

    @property
    def row_lengths(self) -> Index:
        return np.full(self.y.size, self.x.size)

    @property
    def row_areas(self) -> Real:
        return np.full(self.y.size, self.x.size * self.steps[0] * self.steps[1])

    @property
    def reach(self) -> float:
        return float(np.hypot(np.abs(self.x).max(), np.abs(self.y).max()))

    @property
    def heights(self) -> tuple[float, float]:
        return self.z, self.z

    @property
    def widest_step(self) -> tuple[float, str]:
        return max(zip(self.steps, ("along x", "along y"), strict=True))

    def positions(self, rows: range) -> Real:
        x, y = np.meshgrid(self.x, self.y[rows])
        return np.stack([x.ravel(), y.ravel(), np.full(x.size, self.z)], axis=1)

    def depths(self, rows: range) -> Real:
        x, y = (np.minimum(axis - axis[0], axis[-1] - axis) for axis in (self.x, self.y))
        return np.reshape(np.meshgrid(x, y[rows]), (2, -1))

    def describe(self) -> str:
        step_x, step_y = map(format_length, self.steps)
        return (
            f"{self.kind}, {self.x.size} × {self.y.size} samples in steps of {step_x} × {step_y}, "
            f"at z = {format_length(self.z)}"
        )


@dataclass(frozen=True, eq=False)
class Rings(Regular):
    """A plane-polar scan: rings about the z axis in order of radius, each evenly sampled.

    A ring's `count` samples run towards +φ from its `start` (degrees). A ring of radius zero is
    the centre, measured `count` times. Rings at different heights `z` form a curved surface.
    """

    kind: ClassVar[str] = "plane-polar"
    radius: Real
    z: Real
    count: Index
    start: Real

    @property
    def is_flat(self) -> bool:
        return bool(np.ptp(self.z) == 0)

    @property
    def radial_step(self) -> float | None:
        """δρ, if the rings are evenly spaced along a whole diameter: from zero or from δρ/2."""
        return even_step(np.union1d(-self.radius, self.radius), 1e-12)

    @property
    def row_lengths(self) -> Index:
        return self.count

    @property
    def row_areas(self) -> Real:
        # Annuli that meet halfway between rings: 2πρ δρ when even, with a cap at the centre.
        rim = 1.5 * self.radius[-1] - 0.5 * self.radius[-2]
        bounds = np.concatenate([[0], (self.radius[1:] + self.radius[:-1]) / 2, [rim]])
        return np.pi * np.diff(bounds**2)

    @property
    def reach(self) -> float:
        return float(self.radius[-1])

    @property
    def heights(self) -> tuple[float, float]:
        return float(self.z.min()), float(self.z.max())

    @property
    def widest_step(self) -> tuple[float, str]:
        gaps = np.hypot(np.diff(self.radius), np.diff(self.z))
        if np.ptp(gaps) <= 1e-9 * gaps.max():
            return float(gaps.max()), "between rings"
        inner, outer = map(format_length, self.radius[gaps.argmax() :][:2])
        return float(gaps.max()), f"between the rings of radius {inner} and {outer}"

    def ring_of(self, rows: range) -> Index:
        """The ring that each sample in `rows` belongs to."""
        return np.repeat(np.arange(rows.start, rows.stop), self.count[rows])

    def azimuths(self, rows: range) -> Real:
        """The φ, in radians, of each sample in `rows`."""
        ring, samples = self.ring_of(rows), self.samples_in(rows)
        turns = (np.arange(samples.start, samples.stop) - self.offsets[ring]) / self.count[ring]
        return np.radians(self.start[ring]) + 2 * np.pi * turns

    def positions(self, rows: range) -> Real:
        ring, azimuth = self.ring_of(rows), self.azimuths(rows)
        radius = self.radius[ring]
        return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), self.z[ring]], axis=1)

    def depths(self, rows: range) -> Real:
        return np.repeat(self.reach - self.radius[rows], self.count[rows])[None]

    def describe(self) -> str:
        counts = self.count[self.radius > 0]
        each = " to ".join(map(str, sorted({int(counts.min()), int(counts.max())})))
        heights = " to ".join(map(format_length, sorted(set(self.heights))))
        return (
            f"{self.kind}{'' if self.is_flat else ' (curved)'}, {counts.size} rings of {each} samples"
            f"{' and the centre' if self.radius[0] == 0 else ''}, "
            f"out to {format_length(self.reach)}, at z = {heights}"
        )

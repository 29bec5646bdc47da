"""The geometry of a scan in which each sample has its own place and its own orientation of the probe."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry, GeometryArray, StoredGeometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.long_array import LongArray
from hpcnf.model.units import counted, format_length, wavenumber_of

_LONGEST_ROW = 4096
_FEWEST_ROWS = 64  # So that ranks can share a small scan too.


@dataclass(frozen=True, eq=False)
class Poses(Geometry):
    """A probe at each `position` (sample, xyz), with its channels along the unit vectors `axes` (sample, 2, xyz).

    It faces along −(a₁ × a₂). Of its two `channels` only the first may have been read, and the second is then stored
    as zero. `bounds` are the least and the greatest z, distance from the z axis and distance from the origin, shape
    (3, end). Each row is a short run of the samples, which may come in any order.
    """

    kind: ClassVar[str] = "poses"
    components: ClassVar[tuple[str, str]] = ("a1", "a2")
    is_irregular: ClassVar[bool] = True
    position: LongArray
    axes: LongArray
    channels: int
    bounds: Real

    @classmethod
    def surveyed(cls, position: LongArray | Real, axes: LongArray | Real, channels: int = 2) -> "Poses":
        """Find the bounds, by reading every position once, a run at a time."""
        position = LongArray.of(position)
        return cls(position, LongArray.of(axes), channels, np.transpose(position.map(_heights_and_distances).bounds))

    @property
    def readings(self) -> int:
        """The number of values that were measured at each frequency."""
        return self.channels * self.size

    def measured(self, samples: slice) -> Mask:
        """Which channels were read at a run of samples, shape (2, sample)."""
        is_read = np.arange(2) < self.channels
        return np.repeat(is_read[:, None], samples.stop - samples.start, axis=1)

    @property
    def row_lengths(self) -> Index:
        count = len(self.position)
        length = min(math.ceil(count / _FEWEST_ROWS), _LONGEST_ROW)
        return np.diff(np.arange(0, count, length), append=count)

    def positions(self, rows: range) -> Real:
        return self.positions_of(self.samples_in(rows))

    def positions_of(self, samples: slice) -> Real:
        position: Real = self.position[samples]
        return position

    def component_axes(self, samples: slice) -> Real:
        return np.moveaxis(self.axes[samples], 0, -1)

    @property
    def heights(self) -> tuple[float, float]:
        lowest, highest = self.bounds[0].tolist()
        return lowest, highest

    @property
    def reach(self) -> float:
        return float(self.bounds[1, 1])

    @property
    def distances(self) -> tuple[float, float]:
        """The least and the greatest distance of a sample from the origin."""
        least, greatest = self.bounds[2].tolist()
        return least, greatest

    def stored_attributes(self) -> dict[str, Any]:
        return {"probe_axes": True}

    def stored_arrays(self) -> dict[str, GeometryArray]:
        return {
            "bounds": GeometryArray("measure end", self.bounds, "m"),
            "channels": GeometryArray("channels", np.array([self.channels]), "1"),
        }

    @classmethod
    def from_stored(cls, stored: StoredGeometry) -> Self:
        position = LongArray(stored.sample_count, stored.positions)
        return cls(position, stored.array("probe_axes"), int(stored.array("channels")[0]), stored.array("bounds"))

    # Free poses have no steps and no edge. It is the fit that finds which directions they determine.

    @property
    def widest_step(self) -> tuple[float, str]:
        area = 4 * math.pi * self.distances[0] ** 2
        return math.sqrt(2 * area / self.readings), "between samples, if they were spread evenly round the antenna,"

    def edge_distances(self, rows: range) -> Real:
        samples = self.samples_in(rows)
        return np.full((1, samples.stop - samples.start), np.inf)

    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        return self.max_theta

    def valid_angle(self, antenna: Extent | None, taper: float = 0.0) -> None:
        return None

    def describe_valid_region(self, antenna: Extent | None) -> str:
        return "found by the fit, which masks what the samples cannot see"

    def sampling_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        return []

    def largest_antenna(self, frequency: float) -> Extent:
        # Up to the degree N there are about 2N² spherical waves.
        highest_degree = math.sqrt(self.readings / 2)
        return Extent.disc(min(self.distances[0], highest_degree / wavenumber_of(frequency)))

    def facts(self) -> dict[str, Any]:
        return {"readings": self.readings, "distance_m": list(self.distances)}

    def describe_spacing(self, antenna: Extent | None, frequency: float) -> tuple[str, str]:
        line = f"{self.readings:,}"
        if antenna:
            degree = math.ceil(wavenumber_of(frequency) * antenna.radius)
            line += f"; the antenna radiates at least {2 * degree * (degree + 2):,} waves at the highest frequency"
        return "readings", line

    def describe(self) -> str:
        distances = dict.fromkeys(format_length(distance, 4) for distance in self.distances)
        return (
            f"{self.kind}, {self.size:,} samples with {counted(self.channels, 'reading')} each, "
            f"{' to '.join(distances)} from the origin"
        )


def _heights_and_distances(position: Real) -> Real:
    x, y, z = position.T
    from_axis = np.hypot(x, y)
    return np.column_stack([z, from_axis, np.hypot(from_axis, z)])

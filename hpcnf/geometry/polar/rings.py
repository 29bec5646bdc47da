"""The geometry of a plane-polar scan."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from hpcnf.geometry.planar.plane import RegularPlane, ray_angle
from hpcnf.geometry.planar.rounding import is_rounding
from hpcnf.geometry.planar.sampling import STEP_SLACK
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.axes import even_step
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import GeometryArray, StoredGeometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.units import decibels, format_length, wavelength_of

_ALIAS_LIMIT_DB = -50.0


@dataclass(frozen=True, eq=False)
class Rings(RegularPlane):
    """Evenly sampled rings about the z axis, in order of `radius`. Each ring is a row.

    A ring's `count` samples run towards +φ from the angle `start`. A ring of radius zero is the centre, measured
    `count` times. Rings at different heights `z` form a curved surface.
    """

    kind: ClassVar[str] = "plane-polar"
    turns_about_z: ClassVar[bool] = True
    rows_are_closed: ClassVar[bool] = True
    radius: Real
    z: Real
    count: Index
    start: Real

    def describe(self) -> str:
        counts = self.count[self.radius > 0]
        each = " to ".join(map(str, sorted({int(counts.min()), int(counts.max())})))
        heights = " to ".join(map(format_length, sorted(set(self.heights))))
        curved = "" if self.is_flat else " (curved)"
        centre = " and the centre" if self.centre_samples else ""
        return (
            f"{self.kind}{curved}, {counts.size} rings of {each} samples{centre}, "
            f"out to {format_length(self.reach)}, at z = {heights}"
        )

    @property
    def is_flat(self) -> bool:
        return bool(np.ptp(self.z) == 0)

    @property
    def radial_step(self) -> float | None:
        """The step δρ, if the rings are evenly spaced along a whole diameter: from zero, or from δρ/2."""
        return even_step(np.union1d(-self.radius, self.radius), 1e-12)

    @property
    def arc_steps(self) -> Real:
        """The distance between the samples of each ring."""
        return 2 * np.pi * self.radius / self.count

    @property
    def row_lengths(self) -> Index:
        return self.count

    @property
    def row_areas(self) -> Real:
        # Annuli that meet halfway between rings: 2πρ δρ when even, with a cap at the centre.
        rim = 1.5 * self.radius[-1] - 0.5 * self.radius[-2]
        bounds = np.concatenate([[0], (self.radius[1:] + self.radius[:-1]) / 2, [rim]])
        return np.pi * np.diff(bounds**2)

    def ring_of(self, rows: range) -> Index:
        """The ring that each sample in `rows` belongs to."""
        return np.repeat(np.arange(rows.start, rows.stop), self.count[rows])

    def azimuths(self, rows: range) -> Real:
        """The φ, in radians, of each sample in `rows`."""
        ring = self.ring_of(rows)
        samples = self.samples_in(rows)
        turns = (np.arange(samples.start, samples.stop) - self.offsets[ring]) / self.count[ring]
        return np.radians(self.start[ring]) + 2 * np.pi * turns

    def positions(self, rows: range) -> Real:
        ring = self.ring_of(rows)
        azimuth = self.azimuths(rows)
        radius = self.radius[ring]
        return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), self.z[ring]], axis=1)

    @property
    def reach(self) -> float:
        return float(self.radius[-1])

    @property
    def heights(self) -> tuple[float, float]:
        return float(self.z.min()), float(self.z.max())

    def stored_arrays(self) -> dict[str, GeometryArray]:
        return {
            "ring_radius": GeometryArray("ring", self.radius, "m"),
            "ring_z": GeometryArray("ring", self.z, "m"),
            "ring_count": GeometryArray("ring", self.count, "1"),
            "ring_start": GeometryArray("ring", self.start, "degree"),
        }

    @classmethod
    def from_stored(cls, stored: StoredGeometry) -> Self:
        return cls(
            radius=stored.array("ring_radius"),
            z=stored.array("ring_z"),
            count=stored.array("ring_count"),
            start=stored.array("ring_start"),
        )

    @property
    def widest_step(self) -> tuple[float, str]:
        gaps = np.hypot(np.diff(self.radius), np.diff(self.z))
        if np.ptp(gaps) <= 1e-9 * gaps.max():
            return float(gaps.max()), "between rings"
        inner = format_length(self.radius[gaps.argmax()])
        outer = format_length(self.radius[gaps.argmax() + 1])
        return float(gaps.max()), f"between the rings of radius {inner} and {outer}"

    def edge_distances(self, rows: range) -> Real:
        return np.repeat(self.reach - self.radius[rows], self.count[rows])[None]

    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        return ray_angle(self.reach - antenna.radius - taper, self.z[-1])

    def top_mode_level(self, rows: range, field: Complex, wavenumber: float) -> float:
        """The largest magnitude in the highest azimuthal modes of the rings whose samples are more than λ/2 apart."""
        starts = self.offsets[rows.start : rows.stop + 1] - self.offsets[rows.start]
        is_sparse = self.count[rows] * STEP_SLACK < 2 * wavenumber * self.radius[rows]
        level = 0.0
        for ring in np.flatnonzero(is_sparse):
            count = starts[ring + 1] - starts[ring]
            modes = np.fft.fft(field[:, starts[ring] : starts[ring + 1]])
            lowest = math.floor(count / 2 - min(2, count / 4)) + 1
            top_modes = modes[:, lowest : count - lowest + 1]
            level = max(level, float(np.abs(top_modes).max(initial=0) / count))
        return level

    def spacing_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        issues = super().spacing_issues(antenna, frequency, levels)
        too_few = self._too_few_samples(antenna, wavelength_of(frequency)) if antenna else None
        level = decibels(levels.top_modes / (levels.peak or 1.0))
        if too_few:
            issues.append(too_few)
        elif level > _ALIAS_LIMIT_DB and not levels.top_modes_are_noise:
            message = (
                f"the scan is undersampled in φ: the highest modes that its rings can hold are at {level:.0f} dB of "
                f"the peak (limit {_ALIAS_LIMIT_DB:.0f} dB), so higher ones alias. Use a finer φ step."
            )
            issues.append(ScanIssue("aliased_rings", message, level))
        return issues

    def _too_few_samples(self, antenna: Extent, wavelength: float) -> ScanIssue | None:
        # Samples λ/2 apart always suffice; beyond the antenna, Gregson's equation 14 asks for fewer.
        needed = 4 * np.pi * np.minimum(self.radius, antenna.radius + wavelength) / wavelength
        shortfall = needed / (self.count + 1)
        if shortfall.max() <= STEP_SLACK:
            return None
        ring = int(shortfall.argmax())
        message = (
            f"the scan is undersampled in φ: the ring of radius {format_length(self.radius[ring])} has "
            f"{self.count[ring]} samples (limit {math.ceil(needed[ring])}, for an antenna of radius "
            f"{format_length(antenna.radius)}). Use a finer φ step, unless the antenna is rotationally symmetric."
        )
        return ScanIssue("undersampled_rings", message, float(shortfall.max()))

    @property
    def centre_samples(self) -> int:
        return int(self.count[0]) if self.radius[0] == 0 else 0

    def row_lead(self, row: Index) -> Real | float:
        return (self.start[row] - self.start[row + 1]) / 360

    def departure_is_real(self, stated: Real, regular: Real) -> bool | None:
        return not is_rounding(stated, regular, polar=True)

    def radial_angles(self, position: Real, order: Index) -> Real | None:
        return None if self.centre_samples else super().radial_angles(position, order)

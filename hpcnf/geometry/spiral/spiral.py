"""The non-redundant planar spiral of Bevilacqua et al.

The spiral winds round the antenna's spheroid with an even pitch, and is projected onto the scan plane. Its angle ϕ
is continuous and its radius signed: it starts at negative ϕ, with the guard samples that interpolation near the pole
needs, and passes through the pole at ϕ = 0. Samples are evenly spaced along the spheroid, and a `place` counts those
intervals from the pole.
"""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.planar.plane import PlanarGeometry, even_rows, ray_angle
from hpcnf.geometry.spiral.spheroid import Spheroid
from hpcnf.model.arrays import Index, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import GeometryArray, StoredGeometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.units import decibels, format_frequency, format_length, wavelength_of

TABLE_STEPS = 128
"""The steps of ϕ in one turn of `Spiral.table`. Cubics between so many values give a place to 1e-8."""

_RIM_LIMIT_DB = -20.0


@dataclass(frozen=True)
class Band:
    """The bandwidth of a function of an angle: it has orders up to `needed`, and is sampled for those up to `sampled`.

    These are the paper's N′ and N″.
    """

    needed: int
    sampled: int

    @property
    def step(self) -> float:
        """The angle between samples, in radians."""
        return 2 * np.pi / (2 * self.sampled + 1)


@dataclass(frozen=True, eq=False)
class Spiral(PlanarGeometry):
    """A spiral scan for frequencies up to `frequency`, at z = `distance` and out to `scan_radius`, in Hz and metres.

    The antenna lies within a spheroid of `aut_radius` and of the whole depth `aut_depth`. `excess_bandwidth` is χ′,
    `oversampling` χ and `retained` p = q. The `pole_intervals` round the pole are each divided by `pole_factor`.
    Archives and plans store these fields by name.
    """

    kind: ClassVar[str] = "spiral"
    frequency: float
    aut_radius: float
    aut_depth: float
    distance: float
    scan_radius: float
    excess_bandwidth: float
    oversampling: float
    retained: int
    pole_intervals: int
    pole_factor: int

    @property
    def spheroid(self) -> Spheroid:
        return Spheroid(self.aut_radius, self.aut_depth / 2)

    def _band(self, length: float) -> Band:
        """The band along a closed curve of this `length` on the spheroid. The 1e-9 keeps rounding from deciding it."""
        needed = int(self.excess_bandwidth * length / wavelength_of(self.frequency) + 1 + 1e-9)
        return Band(needed, int(self.oversampling * needed + 1 + 1e-9))

    @cached_property
    def across(self) -> Band:
        """The band across the turns: along a radial line, in ξ. Its step is the spiral's pitch."""
        return self._band(self.spheroid.meridian)

    @cached_property
    def along(self) -> Band:
        """The band along the spiral, in η."""
        return self._band(self._closed_length)

    @cached_property
    def _closed_length(self) -> float:
        """The length of the closed spiral, which winds over the spheroid from pole to pole and back."""
        arc_length, _ = self._arc_lengths
        return 4 * float(arc_length[-1])

    @cached_property
    def _arc_lengths(self) -> tuple[Real, Real]:
        """The spiral's length on the spheroid up to each table step from the pole to the rim, and its derivative."""
        step = 2 * np.pi / TABLE_STEPS
        steps_to_rim = (2 * self.across.sampled + 1) * TABLE_STEPS // 4
        angle = step * np.arange(steps_to_rim + 1, dtype=np.float64)
        pitch = self.spheroid.meridian * self.across.step / (2 * np.pi) ** 2  # Metres in a radian of ϕ.

        def length_per_step(at: Real) -> Real:
            return step * np.hypot(self.aut_radius * self.spheroid.u(self.xi(at)), pitch)

        nodes, weights = np.polynomial.legendre.leggauss(3)
        node_angles = angle[:-1, None] + step * (nodes + 1) / 2
        step_lengths = length_per_step(node_angles) @ weights / 2
        return np.append(0, np.cumsum(step_lengths)), length_per_step(angle)

    @cached_property
    def table(self) -> Real:
        """The place at each table step of ϕ from the pole to the rim, and its change in a step; shape (step, 2)."""
        return np.column_stack(self._arc_lengths) * (2 * self.along.sampled + 1) / self._closed_length

    def xi(self, angle: Real) -> Real:
        """The ξ of the point at ϕ = `angle`, in radians."""
        return angle * (self.across.step / (2 * np.pi))

    def place(self, angle: Real) -> Real:
        """The place of the point at ϕ = `angle`, in radians."""
        places, rates = self.table.T
        table_steps = np.arange(places.size, dtype=np.float64)
        steps = np.abs(angle) * TABLE_STEPS / (2 * np.pi)
        return np.sign(angle) * _hermite(x=table_steps, y=places, slope=rates, at=steps)

    def angle(self, place: Real) -> Real:
        """The ϕ, in radians, of the point at `place`."""
        places, rates = self.table.T
        table_steps = np.arange(places.size, dtype=np.float64)
        steps = _hermite(x=places, y=table_steps, slope=1 / rates, at=np.abs(place))
        return np.sign(place) * steps * (2 * np.pi / TABLE_STEPS)

    def rho(self, angle: Real) -> Real:
        """The signed ρ, on the scan plane, of the point at ϕ = `angle`."""
        return self.spheroid.rho(self.xi(angle), self.distance)

    @cached_property
    def _last_angle(self) -> float:
        """The ϕ at which the spiral leaves the scan."""
        last_xi = float(self.spheroid.xi(np.array(self.scan_radius), self.distance))
        return last_xi * 2 * np.pi / self.across.step

    @cached_property
    def ticks(self) -> Index:
        """Each sample's place times `pole_factor`, which is a whole number even among the pole's dense samples."""
        last_place = math.floor(self.place(np.array(self._last_angle)))

        # Before the pole come the guard samples: `retained` turns, and `retained` samples more.
        guard_angle = min(2 * np.pi * self.retained, self._last_angle)
        guards = min(math.floor(self.place(np.array(guard_angle))) + self.retained, last_place)

        coarse = np.arange(-guards, last_place + 1) * self.pole_factor
        last_dense = min(self.pole_intervals // 2, guards) * self.pole_factor
        dense = np.arange(-last_dense, last_dense + 1)
        return np.concatenate([coarse[coarse < -last_dense], dense, coarse[coarse > last_dense]])

    def polar(self, samples: slice) -> tuple[Real, Real]:
        """The signed ρ and the continuous ϕ, in radians, of these samples."""
        angle = self.angle(self.ticks[samples] / self.pole_factor)
        return self.rho(angle), angle

    def radius_within(self, turns: float) -> float:
        """The radius so many turns before the last sample."""
        _, last_sample_angle = self.polar(slice(-1, None))
        angle = np.maximum(last_sample_angle - 2 * np.pi * turns, 0)
        return float(self.rho(angle)[0])

    @property
    def guarded_radius(self) -> float:
        """The radius within which every sample that the interpolation asks for was measured."""
        return self.radius_within(self.retained)

    @property
    def row_lengths(self) -> Index:
        return even_rows(self.ticks.size)

    @property
    def reach(self) -> float:
        return self.scan_radius

    @property
    def heights(self) -> tuple[float, float]:
        return self.distance, self.distance

    @property
    def middle_to_edge(self) -> float:
        return self.radius_within(1)

    @property
    def widest_step(self) -> tuple[float, str]:
        """The step of the grid that the spiral stands for."""
        return wavelength_of(self.frequency) / 2, "that the spiral was planned for"

    def positions(self, rows: range) -> Real:
        return self.positions_of(self.samples_in(rows))

    def positions_of(self, samples: slice) -> Real:
        rho, angle = self.polar(samples)
        return np.column_stack([rho * np.cos(angle), rho * np.sin(angle), np.full(rho.size, self.distance)])

    def edge_distances(self, rows: range) -> Real:
        """The edge is the last whole turn."""
        rho, _ = self.polar(self.samples_in(rows))
        return np.maximum(self.middle_to_edge - np.abs(rho), 0)[None]

    def sampling_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        """The last turn starts far inside a wide scan's rim, and is not cut off but fades out.

        So its field is carried on to the rim, and only a strong one counts. The transform estimates the error itself.
        """
        issues = self.spacing_issues(antenna, frequency, levels)
        spreading = math.hypot(self.middle_to_edge, self.distance) / math.hypot(self.scan_radius, self.distance)
        level = levels.edge_db + decibels(spreading)
        if level > _RIM_LIMIT_DB:
            message = (
                f"the scan is truncated: the field at its rim is about {level:.0f} dB of the peak (limit "
                f"{_RIM_LIMIT_DB:.0f} dB), which ripples the whole pattern. Plan a larger --scan-radius."
            )
            issues.append(ScanIssue("truncated", message, level))
        return issues

    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        return ray_angle(self.middle_to_edge - antenna.radius - taper, self.distance)

    def check_taper(self, width: float) -> None:
        raise InputError(
            "corrections.edge_taper would cut off a spiral's last turn, which already fades out. Remove it."
        )

    def stored_arrays(self) -> dict[str, GeometryArray]:
        return {}

    def stored_attributes(self) -> dict[str, Any]:
        return {"spiral": asdict(self)}

    @classmethod
    def from_stored(cls, stored: StoredGeometry) -> Self:
        return cls(**stored.attributes["spiral"])

    def radial_angles(self, position: Real, order: Index) -> Real | None:
        """The plan gives the direction even at the pole, where it is along x."""
        rho, phi = self.polar(slice(None))
        angle = np.empty(self.size)
        angle[order] = phi + np.pi * (rho < 0)
        return angle

    def facts(self) -> dict[str, Any]:
        return {"spiral": asdict(self), "guarded_radius_m": self.guarded_radius}

    def describe_spacing(self, antenna: Extent | None, frequency: float) -> tuple[str, str]:
        return "guarded", f"within {format_length(self.guarded_radius, 3)} of the axis"

    def describe(self) -> str:
        model = f"a disc of radius {format_length(self.aut_radius)}"
        if self.aut_depth:
            model = f"a spheroid of radius {format_length(self.aut_radius)} and depth {format_length(self.aut_depth)}"
        return (
            f"{self.kind}, {self.size:,} samples for {model} up to {format_frequency(self.frequency)}, "
            f"out to {format_length(self.scan_radius)}, at z = {format_length(self.distance)}"
        )


def _hermite(x: Real, y: Real, slope: Real, at: Real) -> Real:
    """Interpolate by Hermite's cubics between the values `y`, which have this `slope`, at the ascending points `x`."""
    left = (np.searchsorted(x, at, side="right") - 1).clip(0, x.size - 2)
    width = x[left + 1] - x[left]
    rise = y[left + 1] - y[left]
    t = (at - x[left]) / width
    # The cubic leaves the chord by as much as the slopes at its two ends differ from the chord's.
    bend = (1 - t) * (width * slope[left] - rise) - t * (width * slope[left + 1] - rise)
    return y[left] + t * rise + t * (1 - t) * bend

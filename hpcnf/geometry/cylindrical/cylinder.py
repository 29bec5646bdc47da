"""The geometry of a scan on a cylinder round the antenna."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.cylindrical.region import Envelope, ValidRegion
from hpcnf.geometry.cylindrical.sampling import largest_phi_step, review_phi_step, review_truncation, review_z_step
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry, GeometryArray, StoredGeometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels, noise_issues
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import format_length, wavelength_of


def frame_about(axis: str) -> Real:
    """The frame of a cylinder about the antenna's x, y or z `axis`.

    φ turns right-handedly about that axis, and starts at the next one in the order x, y, z.
    """
    return np.roll(np.eye(3), "xyz".index(axis) + 1, axis=0)


@dataclass(frozen=True, eq=False)
class Cylinder(Geometry):
    """A cylindrical scan on even, ascending axes: `phi` in degrees and `z` in metres. Each row is a ring of one z.

    These coordinates, and the field's (φ, z) components, are the positioner's own. The columns of `frame` are its x, y
    and z axes in the antenna's coordinates.
    """

    kind: ClassVar[str] = "cylindrical"
    components: ClassVar[tuple[str, str]] = ("phi", "z")
    radius: float
    phi: Real
    z: Real
    frame: Real = field(default_factory=lambda: np.eye(3))

    @property
    def phi_step(self) -> float:
        return float(np.ptp(self.phi)) / (self.phi.size - 1)

    @property
    def z_step(self) -> float:
        return float(np.ptp(self.z)) / (self.z.size - 1)

    @property
    def is_closed(self) -> bool:
        """Whether φ makes a full turn."""
        return self.phi.size == round(360 / self.phi_step)

    @property
    def is_turned(self) -> bool:
        """Whether the positioner's axes differ from the antenna's."""
        return not np.array_equal(self.frame, np.eye(3))

    @property
    def axis(self) -> str:
        """The name of the antenna's axis about which it turns."""
        return "xyz"[int(np.abs(self.frame[:, 2]).argmax())]

    @property
    def fan_axis(self) -> str:
        return self.axis

    @property
    def highest_order(self) -> int:
        """The highest azimuthal order that the step of φ can tell apart."""
        return (round(360 / self.phi_step) - 1) // 2

    @property
    def rim_distance(self) -> float:
        """The largest distance of a sample from the origin."""
        return math.hypot(self.radius, float(np.abs(self.z).max()))

    def describe(self) -> str:
        turn = "a full turn" if self.is_closed else f"φ from {self.phi[0]:.4g}° to {self.phi[-1]:.4g}°"
        return (
            f"{self.kind}, {self.phi.size} φ × {self.z.size} {self.axis} samples in steps of {self.phi_step:.4g}° × "
            f"{format_length(self.z_step)}: {turn} about {self.axis}, from {format_length(self.z[0])} to "
            f"{format_length(self.z[-1])}, at a radius of {format_length(self.radius)}"
        )

    # Where the samples lie.

    @property
    def row_lengths(self) -> Index:
        return np.full(self.z.size, self.phi.size)

    def coordinates(self, samples: slice) -> tuple[Real, Real]:
        """The positioner's φ and z at a run of samples."""
        row, column = np.divmod(np.arange(samples.start, samples.stop), self.phi.size)
        return self.phi[column], self.z[row]

    def positions(self, rows: range) -> Real:
        phi, z = self.coordinates(self.samples_in(rows))
        across = self.radius * np.exp(1j * np.radians(phi))
        return np.column_stack([across.real, across.imag, z]) @ self.frame.T

    @property
    def reach(self) -> float:
        return self.radius if self.axis == "z" else self.rim_distance

    @property
    def heights(self) -> tuple[float, float]:
        if self.axis != "z":
            return -self.radius, self.radius
        lowest, highest = sorted(self.frame[2, 2] * self.z[[0, -1]])
        return float(lowest), float(highest)

    def component_axes(self, samples: slice) -> Real:
        phi = np.radians(self.coordinates(samples)[0])
        zero, one = np.zeros(phi.size), np.ones(phi.size)
        return self.frame @ np.array([[-np.sin(phi), np.cos(phi), zero], [zero, zero, one]])

    # How it is stored.

    def stored_arrays(self) -> dict[str, GeometryArray]:
        return {
            "radius": GeometryArray("radius", np.array([self.radius]), "m"),
            "frame": GeometryArray("axis own_axis", self.frame, "1"),
            "phi": GeometryArray("phi", self.phi, "degree"),
            "z": GeometryArray("z", self.z, "m"),
        }

    @classmethod
    def from_stored(cls, stored: StoredGeometry) -> Self:
        return cls(float(stored.array("radius")[0]), stored.array("phi"), stored.array("z"), stored.array("frame"))

    # Whether it is fine enough and wide enough.

    @property
    def widest_step(self) -> tuple[float, str]:
        """That along the axis. The step round it is judged as an angle."""
        return self.z_step, f"along {self.axis}"

    def edge_distances(self, rows: range) -> Real:
        phi, z = self.coordinates(self.samples_in(rows))
        to_end = np.minimum(z - self.z[0], self.z[-1] - z)
        if self.is_closed:
            return to_end[None]
        to_side = self.radius * np.radians(np.minimum(phi - self.phi[0], self.phi[-1] - phi))
        return np.stack([to_end, to_side])

    def envelope(self, antenna: Extent | None) -> Envelope:
        return Envelope.of(antenna, self.axis, self.radius)

    def valid_region(self, antenna: Extent | None) -> ValidRegion:
        """The directions in which every ray from the antenna crosses the scan."""
        envelope = self.envelope(antenna)
        first = envelope.angle_past_rim(self.radius, float(self.z[-1]))
        last = 180 - envelope.angle_past_rim(self.radius, -float(self.z[0]))
        if self.is_closed:
            return ValidRegion((first, last), None, self.frame)
        margin = math.degrees(math.asin(envelope.radius / self.radius))
        return ValidRegion((first, last), (float(self.phi[0]) + margin, float(self.phi[-1]) - margin), self.frame)

    def describe_valid_region(self, antenna: Extent | None) -> str:
        envelope = self.envelope(antenna)
        words = self.valid_region(antenna).describe()
        if envelope.is_stated:
            return words
        return f"{words}, if the antenna reaches {format_length(envelope.radius, 3)} from the axis"

    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        return self.valid_region(antenna).cone

    def row_levels(self, rows: range, field: Complex) -> RowLevels | None:
        return RowLevels.of(rows, field.reshape(2, len(rows), -1), np.ones(len(rows)), self.is_closed)

    def sampling_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        wavelength = wavelength_of(frequency)
        issues = review_z_step(self.z_step, self.axis, wavelength)
        rings = levels.rows if self.is_closed else None
        issues += review_phi_step(self.phi_step, rings, self.envelope(antenna), wavelength)
        return issues + review_truncation(levels, self.is_closed) + noise_issues(levels.noise_db)

    def check_taper(self, width: float) -> None:
        raise InputError("corrections.edge_taper is for planar scans: a cylinder's edge is marked instead. Remove it.")

    # What a job gets if it does not say.

    def largest_antenna(self, frequency: float) -> Extent:
        half_length = max(float(np.abs(self.z).max()), self.radius)
        half_width = half_length if self.axis == "x" else self.radius
        half_height = half_length if self.axis == "y" else self.radius
        return Extent(half_length, half_width, half_height)

    def default_theta(self, lobe: float, antenna: Extent | None, taper: float, limit: float) -> Real:
        """The valid band of a cylinder about z. Any other cylinder sees every θ."""
        theta = super().default_theta(lobe, antenna, taper, limit)
        first, last = self.valid_region(antenna).theta
        in_band = theta[(theta >= first) & (theta <= last)]
        return theta if self.is_turned or in_band.size < 2 else in_band

    # What `hpcnf inspect` says.

    def facts(self) -> dict[str, Any]:
        return {"axis": self.axis}

    def sampling_facts(self, antenna: Extent | None, frequency: float) -> dict[str, Any]:
        envelope = self.envelope(antenna)
        limit = largest_phi_step(envelope.radius, wavelength_of(frequency)) if envelope.is_stated else None
        return {"step_deg": self.phi_step, "largest_step_deg": limit}

    def describe_spacing(self, antenna: Extent | None, frequency: float) -> tuple[str, str]:
        line = f"{self.z_step / wavelength_of(frequency):.3f} λ along {self.axis}, and {self.phi_step:.3g}° in φ"
        if limit := self.sampling_facts(antenna, frequency)["largest_step_deg"]:
            line += f", where the antenna allows {limit:.3g}°"
        return "steps", line

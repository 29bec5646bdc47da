"""The geometry of a scan on a sphere about the antenna."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sampling import largest_step, review_orders, review_step
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.axes import full_turn, round_angle_step, stepped
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry, GeometryArray, StoredGeometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels, noise_issues
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import format_length, wavelength_of, wavenumber_of

_SLACK = 1e-6  # Degrees.

# A radius beyond both of these was more likely meant in millimetres.
_LONGEST_METRES = 30.0
_MOST_WAVELENGTHS = 1000.0


@dataclass(frozen=True, eq=False)
class Sphere(Geometry):
    """A spherical scan on even, ascending axes in degrees. Each row is a ring of one θ, and a pole has every φ.

    The angles, and the field's (θ, φ) components, are the positioner's own. The columns of `frame` are its x, y and z
    axes in the antenna's coordinates. A scan of one θ is a single cut, round the equator.
    """

    kind: ClassVar[str] = "spherical"
    components: ClassVar[tuple[str, str]] = ("theta", "phi")
    radius: float
    theta: Real
    phi: Real
    frame: Real = field(default_factory=lambda: np.eye(3))

    @property
    def steps(self) -> tuple[float, float]:
        """The steps of θ and of φ. A single cut has that of φ for both."""
        phi_step = float(np.ptp(self.phi)) / (self.phi.size - 1)
        if self.is_cut:
            return phi_step, phi_step
        theta_step = float(np.ptp(self.theta)) / (self.theta.size - 1)
        return theta_step, phi_step

    @property
    def turn(self) -> int:
        """The number of steps of φ in a full turn, which in a sector may be rounded."""
        return round(360 / self.steps[1])

    @property
    def is_closed(self) -> bool:
        """Whether φ makes a full turn."""
        return self.phi.size == self.turn

    @property
    def is_cut(self) -> bool:
        return self.theta.size == 1

    @property
    def is_turned(self) -> bool:
        """Whether the positioner's axes differ from the antenna's."""
        return not np.array_equal(self.frame, np.eye(3))

    @property
    def poles(self) -> tuple[bool, bool]:
        """Whether the rings close over θ = 0, and whether they close over θ = 180°."""
        north = self._closes_over(gap=float(self.theta[0]))
        south = self._closes_over(gap=180 - float(self.theta[-1]))
        return north, south or self.lacks_only_south_pole

    def _closes_over(self, gap: float) -> bool:
        """Whether a ring that lies `gap` degrees from a pole closes the scan: it is on it, or half a step away."""
        half_step = self.steps[0] / 2
        return self.is_closed and (abs(gap) < _SLACK or abs(gap - half_step) < _SLACK)

    @property
    def lacks_only_south_pole(self) -> bool:
        """Whether only θ = 180° is missing, where an arch's mast stands. The other rings fix the field there."""
        starts_at_pole = abs(self.theta[0]) < _SLACK
        ends_a_step_short = abs(180 - self.theta[-1] - self.steps[0]) < _SLACK
        return self.is_closed and not self.is_cut and bool(starts_at_pole and ends_a_step_short)

    @property
    def _covered_theta(self) -> tuple[float, float]:
        """The least and the greatest θ that the scan covers, with the poles that it closes over."""
        north, south = self.poles
        first = 0.0 if north else float(self.theta[0])
        last = 180.0 if south else float(self.theta[-1])
        return first, last

    @property
    def is_whole(self) -> bool:
        return all(self.poles)

    @property
    def highest_degree(self) -> int:
        """The step of θ limits the degree."""
        return math.ceil(180 / self.steps[0] - _SLACK) - 1

    @property
    def highest_order(self) -> int:
        """The step of φ limits the azimuthal order, which also never exceeds the degree."""
        return min((self.turn - 1) // 2, self.highest_degree)

    @property
    def is_coarser_in_phi(self) -> bool:
        return self.highest_order < self.highest_degree

    @property
    def summed_step(self) -> float:
        """The widest step in a sum over the scan. Closed rings can be interpolated, so their φ step does not count."""
        return self.steps[0] if self.is_closed else max(self.steps)

    @property
    def row_lengths(self) -> Index:
        return np.full(self.theta.size, self.phi.size)

    @property
    def reach(self) -> float:
        return self.radius

    @property
    def heights(self) -> tuple[float, float]:
        return -self.radius, self.radius

    @property
    def widest_cap(self) -> float:
        """The half angle of the largest cap that lies within the scan."""
        first, last = self._covered_theta
        along_theta = last - first if any(self.poles) else (last - first) / 2
        if self.is_closed:
            return along_theta
        return min(along_theta, float(np.ptp(self.phi)) / 2)

    @property
    def solid_angle(self) -> float:
        """The solid angle that the scan covers, in steradians."""
        cos_first, cos_last = np.cos(np.radians(self._covered_theta))
        phi_span = 360 if self.is_closed else np.ptp(self.phi)
        return float(cos_first - cos_last) * math.radians(phi_span)

    @property
    def widest_step(self) -> tuple[float, str]:
        return self.radius * math.radians(max(self.steps)), "along the sphere"

    def directions(self, samples: slice) -> Directions:
        """The directions of a run of samples in the positioner's angles, shape (sample, 1)."""
        row, column = np.divmod(np.arange(samples.start, samples.stop)[:, None], self.phi.size)
        return Directions(self.theta[row], self.phi[column])

    def own_angles(self, directions: Directions) -> Directions:
        """The positioner's angles, with θ from 0 to 180°, of directions in the antenna's coordinates."""
        return Directions.of_vectors(*np.tensordot(self.frame.T, directions.radial(), 1))

    def margin(self, own: Directions) -> Real:
        """How far inside the scan's edge the directions `own` lie, given in the positioner's angles.

        It is in degrees: negative outside the scan, and infinite on a whole sphere.
        """
        north, south = self.poles
        margin = np.full(own.shape, np.inf)
        if not north:
            margin = np.minimum(margin, own.theta - self.theta[0])
        if not south:
            margin = np.minimum(margin, self.theta[-1] - own.theta)
        if not self.is_closed:
            half_sector = np.ptp(self.phi) / 2
            from_middle = np.abs((own.phi - self.phi[0] - half_sector + 180) % 360 - 180)
            phi_to_edge = (half_sector - from_middle).clip(-90, 90)
            to_meridian = np.arcsin(np.sin(np.radians(own.theta)) * np.sin(np.radians(phi_to_edge)))
            margin = np.minimum(margin, np.degrees(to_meridian))
        return margin

    def positions(self, rows: range) -> Real:
        own_position = self.radius * self.directions(self.samples_in(rows)).radial()[..., 0].T
        return own_position @ self.frame.T

    def edge_distances(self, rows: range) -> Real:
        if self.is_cut or self.is_whole:
            return np.full((1, len(rows) * self.phi.size), np.inf)
        margin = self.margin(self.directions(self.samples_in(rows))).T
        is_inside = margin > _SLACK
        return self.radius * np.radians(margin) * is_inside

    def component_axes(self, samples: slice) -> Real:
        return self.frame @ self.directions(samples).tangents()[..., 0]

    def stored_arrays(self) -> dict[str, GeometryArray]:
        return {
            "radius": GeometryArray("radius", np.array([self.radius]), "m"),
            "frame": GeometryArray("axis own_axis", self.frame, "1"),
            "theta": GeometryArray("theta", self.theta, "degree"),
            "phi": GeometryArray("phi", self.phi, "degree"),
        }

    @classmethod
    def from_stored(cls, stored: StoredGeometry) -> Self:
        return cls(
            radius=float(stored.array("radius")[0]),
            theta=stored.array("theta"),
            phi=stored.array("phi"),
            frame=stored.array("frame"),
        )

    def cone_within(self, cap: float) -> float:
        """The θ about the antenna's +z within which every direction has `cap` degrees of the scan round it."""
        boresight = self.own_angles(Directions.single(0, 0))
        margin = float(self.margin(boresight)[0, 0])
        return min(max(margin - cap, 0.0), 180.0)

    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        antenna_half_angle = math.degrees(math.asin(min(antenna.radius / self.radius, 1)))
        return self.cone_within(antenna_half_angle)

    def _step_limit(self, antenna: Extent | None, frequency: float) -> float | None:
        """The largest step that samples the antenna. None unless the antenna is known to lie inside the scan."""
        if antenna is None or not 0 < antenna.radius < self.radius:
            return None
        return largest_step(self.radius, antenna.radius, wavelength_of(frequency))

    def row_levels(self, rows: range, field: Complex) -> RowLevels | None:
        sine = np.sin(np.radians(self.theta[rows.start : rows.stop]))
        area = np.where(sine > _SLACK, sine, 0.0)
        return RowLevels.of(rows, field.reshape(2, len(rows), -1), area, self.is_closed)

    def sampling_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        issues = []
        wavelength = wavelength_of(frequency)
        if self.radius > max(_LONGEST_METRES, _MOST_WAVELENGTHS * wavelength):
            message = (
                f"the scan's radius is {format_length(self.radius)} = {self.radius / wavelength:,.0f} λ, longer than a "
                f"near-field range (limits {_LONGEST_METRES:g} m and {_MOST_WAVELENGTHS:,.0f} λ). If it was meant in "
                "millimetres, the pattern is wrong: a bare number is metres."
            )
            issues.append(ScanIssue("huge_scan", message))
        limit = self._step_limit(antenna, frequency)
        if antenna and limit:
            issues += review_step(self.summed_step, limit, antenna.radius, wavelength)
        if levels.rows and self.is_closed and self.is_coarser_in_phi:
            issues += review_orders(levels.rows, self.phi.size, antenna.radius if antenna else None, wavelength)
        return issues + noise_issues(levels.noise_db)

    def check_taper(self, width: float) -> None:
        raise InputError("corrections.edge_taper is for planar scans: a sphere's edge is masked instead. Remove it.")

    def largest_antenna(self, frequency: float) -> Extent:
        return Extent.disc(min(self.radius, self.highest_degree / wavenumber_of(frequency)))

    def assumed_radius(self, frequency: float) -> float:
        """The radius that is taken for an antenna of unknown size: the largest that is sampled with room to spare."""
        degree = self.highest_degree if self.is_closed else self.highest_order
        return min(0.7 * degree / wavenumber_of(frequency), self.radius / 2)

    @property
    def _cuts_through_z(self) -> bool:
        """Whether the scan is a single cut whose plane holds the antenna's z axis."""
        return self.is_cut and abs(self.frame[2, 2]) < 1e-9

    @property
    def _cuts_round_z(self) -> bool:
        """Whether the scan is a single cut in the antenna's x-y plane."""
        return self.is_cut and abs(self.frame[2, 2]) > 1 - 1e-9

    def default_theta(self, lobe: float, antenna: Extent | None, taper: float, limit: float) -> Real:
        """The scan's own range of θ, or that of a single cut's own plane."""
        if self._cuts_through_z:
            return stepped(-180, 180, round_angle_step(lobe / 3))
        if self._cuts_round_z:
            return np.array([90.0])
        theta = super().default_theta(lobe, antenna, taper, limit)
        if self.is_turned or self.is_whole:
            return theta
        return theta[(theta > self.theta[0] - self.steps[0]) & (theta < self.theta[-1] + self.steps[0])]

    def default_phi(self, lobe: float, theta: Real) -> Real:
        if self._cuts_through_z:
            normal_x, normal_y, _ = self.frame[:, 2]
            return np.array([round(math.degrees(math.atan2(-normal_x, normal_y)), 9) % 180])
        if self._cuts_round_z:
            return full_turn(round_angle_step(lobe / 3))
        return super().default_phi(lobe, theta)

    def sampling_facts(self, antenna: Extent | None, frequency: float) -> dict[str, Any]:
        return {"step_deg": max(self.steps), "largest_step_deg": self._step_limit(antenna, frequency)}

    def describe_spacing(self, antenna: Extent | None, frequency: float) -> tuple[str, str]:
        line = f"{max(self.steps):.3g}°"
        if self.is_coarser_in_phi:
            line += f" in φ, for orders up to {self.highest_order}, and {self.steps[0]:.3g}° in θ"
        if limit := self._step_limit(antenna, frequency):
            line += f"; the near-field criterion allows {limit:.3g}°"
        return "widest step", line

    def describe(self) -> str:
        radius = f"at a radius of {format_length(self.radius)}"
        if self.is_cut:
            return f"{self.kind}, a single cut of {self.phi.size} samples in steps of {self.steps[1]:.4g}°, {radius}"
        span = "a whole sphere" if self.is_whole else f"θ from {self.theta[0]:.4g}° to {self.theta[-1]:.4g}°"
        if not self.is_closed:
            span += f" over {np.ptp(self.phi):.4g}° of φ"
        if self.is_turned:
            axis = int(np.abs(self.frame[:, 2]).argmax())
            sign = "+" if self.frame[axis, 2] > 0 else "−"
            span += f", with its pole along {sign}{'xyz'[axis]}"
        return (
            f"{self.kind}, {self.theta.size} θ × {self.phi.size} φ samples in steps of {self.steps[0]:.4g}° × "
            f"{self.steps[1]:.4g}°: {span}, {radius}"
        )

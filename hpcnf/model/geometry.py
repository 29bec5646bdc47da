"""What the rest of hpcnf may ask of a scan's shape. The shapes themselves are in `hpcnf.geometry`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.axes import full_turn, round_angle_step, stepped
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import wavelength_of


class GeometryArray(NamedTuple):
    """An array that describes a geometry in an archive. `dimensions` are names separated by blanks."""

    dimensions: str
    values: NDArray[Any]
    units: str


@dataclass(frozen=True)
class StoredGeometry:
    """What an archive holds of its geometry. `array` reads one by its name, and `positions` a run of samples'."""

    attributes: dict[str, Any]
    array: Callable[[str], Any]
    sample_count: int
    positions: Callable[[slice], Real]


class Geometry(ABC):
    """Where a scan's samples lie, and all that follows from that. Lengths are in metres and angles in degrees.

    The samples are stored in rows, such as grid lines or rings, and ranks share a scan by rows. The defaults here suit
    a surface round the antenna, on which the probe turns to face it. `PlanarGeometry` has those of a plane.
    """

    kind: ClassVar[str]
    """The name in archives and messages."""

    components: ClassVar[tuple[str, str]]
    """The directions along which the two channels are stored."""

    is_planar: ClassVar[bool] = False
    """Whether the probe faces along −z throughout."""

    is_irregular: ClassVar[bool] = False
    """Whether the samples follow no pattern, so that their stated positions are all that is known."""

    turns_about_z: ClassVar[bool] = False
    """Whether it is a planar scan that is laid out about the z axis, so that the origin cannot be moved off it."""

    max_theta: ClassVar[float] = 180.0
    """The largest θ at which such a scan can give a pattern."""

    # Where the samples lie.

    @abstractmethod
    def describe(self) -> str:
        """One line that tells a user which scan this is."""

    @property
    @abstractmethod
    def row_lengths(self) -> Index:
        """The number of samples in each row."""

    @abstractmethod
    def positions(self, rows: range) -> Real:
        """The (x, y, z) of the samples in `rows`, shape (sample, 3)."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The largest distance of a sample from the z axis."""

    @property
    @abstractmethod
    def heights(self) -> tuple[float, float]:
        """The lowest and the highest z."""

    @cached_property
    def offsets(self) -> Index:
        """The first sample of each row, and then the number of samples."""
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
        """The positions of a run of samples, which need not begin or end where rows do."""
        first, last = np.searchsorted(self.offsets, [samples.start, samples.stop - 1], side="right") - 1
        skipped = self.offsets[first]
        return self.positions(range(first, last + 1))[samples.start - skipped : samples.stop - skipped]

    def component_axes(self, samples: slice) -> Real:
        """The unit vectors of the two components, shape (2, xyz, sample). Only `hpcnf simulate` needs them."""
        raise InputError(f"a {self.kind} scan cannot be simulated. Use another plan.")

    @property
    def row_costs(self) -> Real:
        """The relative work of transforming each row, by which ranks divide the rows."""
        return self.row_lengths.astype(np.float64)

    @property
    def is_cut(self) -> bool:
        """Whether the scan is one circle, which gives the pattern in its own plane only."""
        return False

    @property
    def fan_axis(self) -> str | None:
        """The antenna's axis, "x", "y" or "z", round which the fan beams lie that such a scan is made for."""
        return None

    # How it is stored.

    @abstractmethod
    def stored_arrays(self) -> dict[str, GeometryArray]:
        """The arrays, by name, from which `from_stored` makes this geometry again."""

    def stored_attributes(self) -> dict[str, Any]:
        """What it adds to the archive's attributes. Prefer arrays, which the archive's fingerprint covers unasked."""
        return {}

    @classmethod
    @abstractmethod
    def from_stored(cls, stored: StoredGeometry) -> Self: ...

    # Whether it is fine enough and wide enough.

    @property
    @abstractmethod
    def widest_step(self) -> tuple[float, str]:
        """The largest spacing of the samples, and words that say where it is."""

    @abstractmethod
    def edge_distances(self, rows: range) -> Real:
        """How far inside the scan's edge each sample lies along each scanned axis, shape (axis, sample)."""

    @abstractmethod
    def angle_to_edge(self, antenna: Extent, taper: float = 0.0) -> float:
        """The least θ at which a ray from the antenna misses the scan, or meets an edge `taper` of this width.

        It is zero or negative if the scan does not cover the antenna.
        """

    def valid_angle(self, antenna: Extent | None, taper: float = 0.0) -> float | None:
        """The θ within which every ray from the antenna crosses the scan. None if the antenna's size is unknown."""
        if antenna is None:
            return None
        return max(self.angle_to_edge(antenna, taper), 0.0)

    def describe_valid_region(self, antenna: Extent | None) -> str | None:
        """Words for a valid region that is no cone about +z, of which `valid_angle` would tell only a part."""
        return None

    def nyquist_angle(self, frequency: float) -> float:
        """The θ of the widest plane wave that the sample spacing represents. Beyond it the pattern repeats."""
        return self.max_theta

    def alias_free_angle(self, frequency: float) -> float:
        """The θ within which no radiation, from whatever direction, can appear as a false lobe."""
        return self.max_theta

    @property
    def highest_degree(self) -> float:
        """The highest degree of spherical mode that the steps can tell apart, if they limit that."""
        return math.inf

    def top_mode_level(self, rows: range, field: Complex, wavenumber: float) -> float:
        """The largest magnitude in the finest modes of these rows, if even finer ones could have aliased."""
        return 0.0

    def row_levels(self, rows: range, field: Complex) -> RowLevels | None:
        """What the spectra of these rows show of noise and aliasing, if their samples are evenly spaced."""
        return None

    @abstractmethod
    def sampling_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        """The reasons to doubt the sampling at one frequency."""

    def coverage_issues(self, antenna: Extent | None, widest_theta: float | None, taper: float) -> list[ScanIssue]:
        """The reasons to doubt, at every frequency, a pattern out to `widest_theta`."""
        return []

    def check_taper(self, width: float) -> None:
        """Refuse an edge taper that this scan cannot take."""
        raise InputError(f"corrections.edge_taper is for planar scans, and this one is {self.kind}. Remove it.")

    # What a job gets if it does not say.

    def largest_antenna(self, frequency: float) -> Extent:
        """The largest antenna that this scan could measure, which stands in for one of unknown size."""
        return Extent.disc(self.reach)

    @property
    def centre(self) -> tuple[float, float]:
        """The x and y of the scan's middle."""
        return 0.0, 0.0

    def default_theta(self, lobe: float, antenna: Extent | None, taper: float, limit: float) -> Real:
        """The valid range of θ up to `limit`, with three angles on every lobe of this width."""
        return stepped(0, 180, round_angle_step(lobe / 3))

    def default_phi(self, lobe: float, theta: Real) -> Real:
        """The values of φ that go with `theta`, with two on every lobe of this width."""
        return full_turn(round_angle_step(lobe / 2))

    def check_theta(self, theta: Real) -> None:
        """Refuse directions in which this scan gives no pattern."""
        furthest = theta[np.abs(theta).argmax()]
        if abs(furthest) > 180:
            raise InputError(f"far_field.theta reaches {furthest:g}°. Keep θ between −180° and 180°.")

    # What `hpcnf import` checks.

    @property
    def centre_samples(self) -> int:
        """How many of the first samples were all measured at the scan's centre."""
        return 0

    def neighbours(self) -> tuple[Index, Index] | None:
        """Pairs of samples that lie side by side on a plane, whose phases show whether data is conjugated."""
        return None

    def departure_is_real(self, stated: Real, regular: Real) -> bool | None:
        """Whether the `stated` positions differ from the `regular` ones by more than rounding.

        None says that it does not matter, because no method could use the stated positions.
        """
        return None

    @property
    def takes_radial_components(self) -> bool:
        """Whether the probe may have turned with φ, and so measured (ρ, φ) components."""
        return False

    def radial_angles(self, position: Real, order: Index) -> Real | None:
        """The direction of ρ at a file's `position`s, in radians. None if a sample at the centre leaves it open.

        `order[i]` is the file's sample that stands at this geometry's place i.
        """
        if not position[:, :2].any(axis=1).all():
            return None
        return np.arctan2(position[:, 1], position[:, 0])

    # What `hpcnf inspect` says.

    def facts(self) -> dict[str, Any]:
        """What it adds to the description of an archive."""
        return {}

    def sampling_facts(self, antenna: Extent | None, frequency: float) -> dict[str, Any]:
        """What it adds to the description of each frequency."""
        return {}

    def describe_spacing(self, antenna: Extent | None, frequency: float) -> tuple[str, str]:
        """A label and a line about the spacing, at the scan's highest `frequency`."""
        step = self.widest_step[0] / wavelength_of(frequency)
        return "mean step" if self.is_irregular else "widest step", f"{step:.3f} λ at the highest frequency"

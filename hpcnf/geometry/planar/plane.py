"""The valid region and the defaults of any scan on or near a plane."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.planar import sampling
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.axes import full_turn, round_angle_step, stepped
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import format_length

FEWEST_PAIRS = 200
"""With fewer pairs of neighbours than this, their phases show nothing."""

_MOST_PAIRS = 100_000
_RUN_SAMPLES = 256


def even_rows(count: int) -> Index:
    """The row lengths of a scan that has no natural rows, and is cut into plain runs of samples."""
    return np.diff(np.arange(0, count, _RUN_SAMPLES), append=count)


def ray_angle(across: float, height: float) -> float:
    """The θ of a ray that travels so far `across` before it reaches this `height`."""
    return math.degrees(math.atan2(across, max(height, 0.0)))


class PlanarGeometry(Geometry):
    """A scan in front of the antenna, with the probe facing along −z."""

    components: ClassVar[tuple[str, str]] = ("x", "y")
    is_planar: ClassVar[bool] = True
    max_theta: ClassVar[float] = 90.0

    @property
    @abstractmethod
    def middle_to_edge(self) -> float:
        """How far inside the edge the scan's middle lies, as `edge_distances` measures it."""

    def nyquist_angle(self, frequency: float) -> float:
        return sampling.nyquist_angle(self, frequency)

    def alias_free_angle(self, frequency: float) -> float:
        return sampling.alias_free_angle(self, frequency)

    def sampling_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        return self.spacing_issues(antenna, frequency, levels) + sampling.truncation_issues(self, frequency, levels)

    def spacing_issues(self, antenna: Extent | None, frequency: float, levels: Levels) -> list[ScanIssue]:
        """The signs that the samples are too far apart, or implausibly close."""
        return sampling.spacing_issues(self, frequency)

    def coverage_issues(self, antenna: Extent | None, widest_theta: float | None, taper: float) -> list[ScanIssue]:
        if antenna is None:
            return []
        angle = self.angle_to_edge(antenna, taper)
        region = self.describe_valid_angles(antenna, taper)
        if angle <= 0:
            valid = f"its boresight is not valid, but only {region}" if region else "no direction is valid"
            message = (
                f"The scan is truncated: it does not cover the antenna of {antenna.describe()}, so {valid}. "
                f"{self._how_to_cover(antenna, taper)}"
            )
        elif widest_theta is not None and widest_theta > angle + 1e-9:
            whole_region = f"Its whole valid region is {region}. " if region else ""
            message = (
                f"The pattern reaches θ = {widest_theta:g}°, but the scan's size makes it valid only to {angle:.1f}°. "
                f"{whole_region}Beyond that it is shaped by truncation; a wider or closer scan extends it."
            )
        else:
            return []
        return [ScanIssue("valid_angle", message)]

    def describe_valid_angles(self, antenna: Extent, taper: float) -> str:
        """Words for the valid directions, if there are any and they are far from a cone about the boresight."""
        return ""

    def _how_to_cover(self, antenna: Extent, taper: float) -> str:
        """The likely reasons why the scan does not cover the antenna, with their remedies."""
        if taper and self.angle_to_edge(antenna) > 0:
            return "Narrow corrections.edge_taper, or scan a larger area."
        remedies = []
        off_centre = math.hypot(*self.centre)
        if off_centre > self.widest_step[0]:
            remedies.append(
                f"The antenna is taken to be {format_length(off_centre, 3)} from the scan's middle. If it is not, "
                "import with its --aut-centre X,Y."
            )
        largest = self.largest_antenna(math.inf)
        is_oblong = not 0.8 < largest.half_width / largest.half_height < 1.25
        if is_oblong and antenna.half_width == antenna.half_height:
            remedies.append("If it is oblong, import with --aut-width and --aut-height in place of a radius.")
        return " ".join([*remedies, f"{'Otherwise check' if remedies else 'Check'} its size, or scan a larger area."])

    def check_taper(self, width: float) -> None:
        if width > self.middle_to_edge:
            raise InputError(
                f"corrections.edge_taper: {format_length(width)} is too wide for this scan "
                f"(limit {format_length(self.middle_to_edge)}). Check its unit."
            )

    def default_theta(self, lobe: float, antenna: Extent | None, taper: float, limit: float) -> Real:
        edge = self.angle_to_edge(antenna or Extent.disc(0), taper)
        valid = math.floor(edge) if edge >= 5 else 60
        last = min(valid, 80, limit)
        return stepped(0, last, round_angle_step(min(lobe / 3, last / 60)))

    def default_phi(self, lobe: float, theta: Real) -> Real:
        widest_sine = max(math.sin(math.radians(np.abs(theta).max())), 1e-3)
        return full_turn(round_angle_step(lobe / 2 / widest_sine))

    def check_theta(self, theta: Real) -> None:
        furthest = theta[np.abs(theta).argmax()]
        if abs(furthest) > 90:
            raise InputError(
                f"far_field.theta: θ reaches {furthest:g}°, but a planar scan shows only "
                "the forward hemisphere. Keep θ between −90° and 90°."
            )

    @property
    def takes_radial_components(self) -> bool:
        return True

    def neighbours(self) -> tuple[Index, Index] | None:
        if not FEWEST_PAIRS < self.size <= 5 * _MOST_PAIRS:
            return None
        from scipy.spatial import KDTree

        points = self.positions(self.rows)[:, :2]
        chosen = np.arange(0, self.size, 1 + 4 * self.size // _MOST_PAIRS)
        _, nearest = KDTree(points).query(points[chosen], 5)  # The first of the five is the sample itself.
        return np.repeat(chosen, 4), nearest[:, 1:].ravel()


class RegularPlane(PlanarGeometry):
    """A planar scan of evenly sampled lines or rings, over which a transform can sum directly."""

    rows_are_closed: ClassVar[bool] = False

    @property
    @abstractmethod
    def row_areas(self) -> Real:
        """The area, in m² of the x-y plane, that each row stands for."""

    @property
    def middle_to_edge(self) -> float:
        middle = len(self.rows) // 2
        return float(self.edge_distances(range(middle, middle + 1)).max())

    def row_levels(self, rows: range, field: Complex) -> RowLevels | None:
        return sampling.row_levels(self, rows, field, self.rows_are_closed)

    def row_lead(self, row: Index) -> Real | float:
        """How far each of these rows starts ahead of the next one, as a share of its length."""
        return 0.0

    def neighbours(self) -> tuple[Index, Index] | None:
        """Pair samples with the next one along their row, and with the nearest one in the next row."""
        last = int(self.offsets[-2]) - 1
        if last > _MOST_PAIRS:
            chosen = np.unique(np.random.default_rng(0).integers(0, last, _MOST_PAIRS))
        else:
            chosen = np.arange(last)
        row = np.searchsorted(self.offsets, chosen, side="right") - 1
        way_along = (chosen - self.offsets[row]) / self.row_lengths[row] + self.row_lead(row)
        next_length = self.row_lengths[row + 1]
        in_next_row = self.offsets[row + 1] + np.rint(way_along * next_length).astype(np.int64) % next_length
        return np.tile(chosen, 2), np.concatenate([chosen + 1, in_next_row])

"""A scan that is yet to be measured: what `hpcnf plan` is asked for, and what a shape must supply to be planned."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from hpcnf.errors import InputError
from hpcnf.geometry.layout import Layout
from hpcnf.model.arrays import Index, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import SAME_FREQUENCY, format_frequency, format_length, wavelength_of, wavenumber_of
from hpcnf.numerics.bessel import order_limit

G = TypeVar("G", bound=Geometry)

Positive = Annotated[float, Field(gt=0)]
Axis = Annotated[list[float], Field(min_length=2)]

_MOST_SAMPLES = 200_000_000


@dataclass(frozen=True)
class PlanRequest:
    """The options of `hpcnf plan`, in SI units, degrees and dB. What is None follows from the rest."""

    frequency: float
    aut_radius: float
    distance: float
    scan_radius: float
    aut_depth: float = 0.0
    accuracy: float = -80.0
    step: float | None = None
    max_theta: float = 180.0
    axis: str = "z"
    aut_length: float | None = None
    scan_length: float | None = None
    turn: float = 360.0
    excess_bandwidth: float | None = None
    oversampling: float | None = None
    retained: int | None = None
    pole_intervals: int | None = None
    pole_factor: int | None = None

    @property
    def wavelength(self) -> float:
        return wavelength_of(self.frequency)

    def highest_order(self, radius: float) -> int:
        """The highest order that the field has on a circle of this radius round the antenna."""
        electrical_radius = wavenumber_of(self.frequency) * min(radius, self.aut_radius)
        return order_limit(electrical_radius, 10 ** (self.accuracy / 20))

    def check_size(self, samples: float) -> None:
        """Refuse a scan of about so many samples, before it is laid out."""
        if samples > _MOST_SAMPLES:
            raise InputError(
                f"this scan would have about {samples:.1e} samples (limit {_MOST_SAMPLES:,}) at a wavelength of "
                f"{format_length(self.wavelength)}. Check the units: a bare number is metres, or Hz."
            )


class GeometryFields(BaseModel):
    """A geometry as a plan's .json file holds it: its `kind`, and its own fields with their allowed values."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True, eq=False)
class ScanPlan(ABC, Generic[G]):
    """A `geometry` that suffices up to `frequency`, for an antenna of `aut_radius`. `name` is that of its file.

    An antenna with an `aut_length` along a cylinder's axis has that radius about the axis, and not about the origin.
    """

    geometry_type: ClassVar[type[Geometry]]
    stored_fields: ClassVar[type[GeometryFields]]

    names: ClassVar[tuple[str, ...]]
    """What `hpcnf plan` calls the shape, and then its other spellings."""

    options: ClassVar[tuple[str, ...]] = ()
    """The fields of `PlanRequest` that this shape uses, and not every shape does."""

    takes_position_tolerance: ClassVar[bool] = False

    geometry: G
    frequency: float
    aut_radius: float
    name: str = "the plan"
    aut_length: float | None = None

    @property
    def antenna(self) -> Extent:
        return Extent.disc(self.aut_radius)

    # Laying it out.

    @classmethod
    @abstractmethod
    def design(cls, request: PlanRequest) -> G:
        """The coarsest scan of this shape that meets the request."""

    @classmethod
    def scan_size(cls, distance: float | None, scan_radius: float | None) -> tuple[float | None, float | None]:
        """The distance and the scan's radius, with one filled in if the other implies it."""
        return distance, scan_radius

    @classmethod
    def alternatives(cls, planar: PlanRequest) -> dict[str, PlanRequest]:
        """The scans of this shape, by their labels, that are compared with the circular one which `planar` asks for."""
        return {cls.names[0]: planar}

    @property
    def travel_order(self) -> Index:
        """The geometry's samples in the order in which the probe visits them."""
        return np.arange(self.geometry.size)

    def positioner_coordinates(self, rows: range) -> dict[str, Real]:
        """The columns that follow x, y and z in the table of points."""
        return {}

    # What is said of it.

    @property
    def valid_angle(self) -> float:
        """The angle by which it is compared with other scans. It is zero if no direction is valid."""
        return self.geometry.valid_angle(self.antenna) or 0.0

    def facts(self) -> dict[str, Any]:
        """What the .json file adds for people."""
        return {}

    def remarks(self) -> list[str]:
        """Lines for the terminal."""
        return []

    def marked_circles(self) -> dict[str, float]:
        """The radii, by their labels, that the picture marks beside the antenna's."""
        return {}

    def why_nothing_is_valid(self) -> str:
        """The cause and the remedy, for the warning that this scan has no valid direction."""
        return "it does not clear the antenna. Raise --scan-radius, or a sphere's --max-theta"

    # Measuring on it.

    def is_consistent(self) -> bool:
        """Whether the values read from a file belong together, so that the points can be computed."""
        return True

    def check_band(self, frequency: Real) -> None:
        """Refuse frequencies above the one that the scan was planned for."""
        if frequency.max() > self.frequency * (1 + SAME_FREQUENCY):
            raise InputError(
                f"{self.name} was planned for frequencies up to {format_frequency(self.frequency)}, and its samples "
                f"are too far apart for {format_frequency(frequency.max())}. Leave that frequency out, or plan and "
                "measure again for the top of the band."
            )

    def check_clearance(self, model: Extent) -> None:
        """Refuse to simulate a model antenna that the scan would cut."""
        return

    def review_antenna(self, antenna: Extent) -> list[ScanIssue]:
        """Warn if the antenna is larger than the one that the scan was planned for."""
        if antenna.radius <= 1.001 * self.aut_radius:
            return []
        message = (
            f"The antenna's radius is {format_length(antenna.radius)}, but {self.name} was planned for "
            f"{format_length(self.aut_radius)}. What it radiates from beyond that aliases. Plan and measure again."
        )
        return [ScanIssue("beyond_plan", message)]

    def complete_file(self, file: NearFieldFile) -> NearFieldFile:
        """The file, with the plan's z if it states none."""
        if not np.isnan(file.positions.span).any():
            return file
        height = self.geometry.heights[0]
        return replace(file, positions=file.positions.map(lambda rows: np.where(np.isnan(rows), height, rows)))

    @abstractmethod
    def match(self, file: NearFieldFile, wavelength: float, recognise: Callable[[], Layout], allowed: float) -> Layout:
        """The layout of a file that was measured on this plan, or an error that says how the two differ.

        `recognise` finds the file's geometry without the plan, and `allowed` is the user's position tolerance.
        """

    def wrong_kind_of_file(self, file: NearFieldFile, arrays: str) -> InputError:
        return InputError(
            f"{file.name} is not the {self.geometry.kind} scan of {self.name}. Give the right plan, or save {arrays}."
        )

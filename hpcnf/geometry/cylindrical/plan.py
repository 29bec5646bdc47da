"""Planning a cylindrical scan, and checking that a file followed the plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcnf.errors import InputError
from hpcnf.geometry.cylindrical.cylinder import Cylinder, frame_about
from hpcnf.geometry.cylindrical.region import Envelope
from hpcnf.geometry.layout import POSITION_TOLERANCE, Layout
from hpcnf.geometry.plan import Axis, GeometryFields, PlanRequest, Positive, ScanPlan
from hpcnf.model.arrays import Index, Real
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile

_USUAL_ELEVATION = 60.0  # Degrees from the rings' plane, to which a scan of no stated length is valid.
_AXES = ("x", "y", "z")
_IMPORT_OPTIONS = {"x": "--boresight y --x-axis z", "y": "--boresight x"}

_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]


class _CylinderFields(GeometryFields):
    kind: Literal["cylindrical"]
    radius: Positive
    phi: Axis
    z: Axis
    frame: Annotated[list[_Vector], Field(min_length=3, max_length=3)]


class CylinderPlan(ScanPlan[Cylinder]):
    """The plan of a full or a partial turn. The antenna is a sphere, or with a length a cylinder about the axis."""

    geometry_type = Cylinder
    stored_fields = _CylinderFields
    names = ("cylindrical", "cylinder")
    options = ("step", "axis", "aut_length", "scan_length", "turn")

    @classmethod
    def design(cls, request: PlanRequest) -> Cylinder:
        """The step of φ gives two samples for each order of the antenna, and the rings are λ/2 apart."""
        if request.axis not in _AXES:
            raise InputError(f"--axis: '{request.axis}' is no axis of the antenna. Use one of: {', '.join(_AXES)}.")
        if request.turn > 360:
            raise InputError(f"--turn: {request.turn:g}° is more than a full turn. Give at most 360°.")
        antenna = _extent(request.aut_radius, request.aut_length, request.axis)
        envelope = Envelope.of(antenna, request.axis, request.scan_radius)
        length = request.scan_length or 2 * envelope.height_for(request.scan_radius, 90 - _USUAL_ELEVATION)
        step = request.step or request.wavelength / 2
        count = 4 * math.ceil((request.highest_order(request.aut_radius) + 1) / 2)  # In a full turn.
        request.check_size(count * length / step)

        half = max(math.ceil(length / 2 / step - 1e-9), 1)
        side = max(math.ceil(request.turn / 720 * count - 1e-9), 1)
        middle = count // 4 if request.axis == "x" else 0  # A partial turn faces +z, or about z it faces +x.
        columns = middle + np.arange(-side, side + 1) if 2 * side + 1 < count else np.arange(count)
        z = step * np.arange(-half, half + 1, dtype=np.float64)
        return Cylinder(request.scan_radius, columns * 360 / count, z, frame_about(request.axis))

    @classmethod
    def scan_size(cls, distance: float | None, scan_radius: float | None) -> tuple[float | None, float | None]:
        if distance and scan_radius and distance != scan_radius:
            raise InputError("a cylinder's --distance is its --scan-radius. Give one of them.")
        radius = scan_radius or distance
        return radius, radius

    @classmethod
    def alternatives(cls, planar: PlanRequest) -> dict[str, PlanRequest]:
        """A cylinder serves other antennas than a plane does, so it is not offered in its place."""
        return {}

    @property
    def antenna(self) -> Extent:
        return _extent(self.aut_radius, self.aut_length, self.geometry.axis)

    @property
    def valid_angle(self) -> float:
        """The valid angle to each side of the rings' plane, since a cylinder about z has none about +z."""
        region = self.geometry.valid_region(self.antenna)
        return 0.0 if region.is_empty else 90 - region.theta[0]

    @property
    def travel_order(self) -> Index:
        """Ring by ring. A partial turn goes back on every other ring."""
        order = np.arange(self.geometry.size).reshape(self.geometry.z.size, -1)
        if not self.geometry.is_closed:
            order[1::2] = order[1::2, ::-1]
        return order.ravel()

    def positioner_coordinates(self, rows: range) -> dict[str, Real]:
        phi, _ = self.geometry.coordinates(self.geometry.samples_in(rows))
        return {"phi": phi}

    def facts(self) -> dict[str, Any]:
        return {"valid_region": self.geometry.valid_region(self.antenna).describe()}

    def why_nothing_is_valid(self) -> str:
        return "it does not cover the antenna. Raise --scan-length or --turn"

    def is_consistent(self) -> bool:
        cylinder = self.geometry
        is_even = all(np.ptp(np.diff(axis)) <= 1e-6 * (axis[1] - axis[0]) for axis in (cylinder.phi, cylinder.z))
        return is_even and np.array_equal(cylinder.frame, frame_about(cylinder.axis))

    def check_clearance(self, model: Extent) -> None:
        if not self.geometry.envelope(model).is_stated:
            raise InputError("the plan's cylinder cuts the model antenna. Plan with a larger --scan-radius.")

    def review_antenna(self, antenna: Extent) -> list[ScanIssue]:
        """Only the antenna's distance from the axis sets the sampling."""
        envelope = self.geometry.envelope(antenna)
        return super().review_antenna(Extent.disc(envelope.radius)) if envelope.is_stated else []

    def complete_file(self, file: NearFieldFile) -> NearFieldFile:
        """The file, with the plan's radius if it states none."""
        if file.angles and np.isnan(file.angles.radius):
            return replace(file, angles=replace(file.angles, radius=self.geometry.radius))
        return file

    def match(self, file: NearFieldFile, wavelength: float, recognise: Callable[[], Layout], allowed: float) -> Layout:
        layout = recognise()
        found, planned = layout.geometry, self.geometry
        if not isinstance(found, Cylinder):
            raise self.wrong_kind_of_file(file, "phi, z and radius on its grid")
        if not _coincide(found, planned, POSITION_TOLERANCE * wavelength):
            remedy = "Measure what is missing, or give the right plan"
            if found.axis == "z" and planned.axis != "z":
                remedy = f"If the file's z is the plan's axis, give {_IMPORT_OPTIONS[planned.axis]}"
            raise InputError(
                f"{file.name} ({found.describe()}) is not the scan of {self.name} ({planned.describe()}). {remedy}."
            )
        return layout


def _extent(radius: float, length: float | None, axis: str) -> Extent:
    if length is None:
        return Extent.disc(radius)
    return Extent.rectangle(length, 2 * radius) if axis == "x" else Extent.rectangle(2 * radius, length)


def _coincide(first: Cylinder, second: Cylinder, tolerance: float) -> bool:
    """Whether two cylinders have the same points, whichever way their own angles and heights run."""
    if (first.phi.size, first.z.size) != (second.phi.size, second.z.size):
        return False

    def end_rings(cylinder: Cylinder) -> Real:
        return np.vstack([cylinder.positions(cylinder.rows[:1]), cylinder.positions(cylinder.rows[-1:])])

    theirs = end_rings(second)
    return all(np.linalg.norm(theirs - point, axis=1).min() <= tolerance for point in end_rings(first))

"""Planning a spherical scan, and checking that a file followed the plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import POSITION_TOLERANCE, Layout
from hpcnf.geometry.plan import Axis, GeometryFields, PlanRequest, Positive, ScanPlan
from hpcnf.geometry.spherical.sampling import largest_step
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import wavelength_of


class _SphereFields(GeometryFields):
    kind: Literal["spherical"]
    radius: Positive
    theta: Axis
    phi: Axis


class SpherePlan(ScanPlan[Sphere]):
    """The plan of a whole sphere, or of a cap about +z."""

    geometry_type = Sphere
    stored_fields = _SphereFields
    names = ("spherical",)
    options = ("max_theta",)

    @classmethod
    def design(cls, request: PlanRequest) -> Sphere:
        """θ and φ get one step, which gives two samples for each order of the antenna's minimum sphere."""
        from scipy.fft import next_fast_len

        steps = request.highest_order(request.aut_radius) + 1  # From pole to pole.
        if request.max_theta < 180:  # The weights of a narrow cap need degrees to spare.
            steps += steps // 5 + 10
        step_limit = largest_step(request.scan_radius, request.aut_radius, request.wavelength)
        steps = max(steps, math.ceil(180 / step_limit))
        request.check_size(2 * steps**2)
        steps = 2 * next_fast_len(math.ceil(steps / 2))  # Even, so that a ring lies on the equator.
        rings = math.ceil(request.max_theta * steps / 180 - 1e-9)
        theta = np.arange(rings + 1) * 180 / steps
        phi = np.arange(2 * steps) * 180 / steps
        return Sphere(request.scan_radius, theta, phi)

    @classmethod
    def scan_size(cls, distance: float | None, scan_radius: float | None) -> tuple[float | None, float | None]:
        if distance and scan_radius and distance != scan_radius:
            raise InputError("a sphere's --distance is its --scan-radius. Give one of them.")
        radius = scan_radius or distance
        return radius, radius

    @classmethod
    def alternatives(cls, planar: PlanRequest) -> dict[str, PlanRequest]:
        """The sphere passes through the planar scan's rim."""
        return {"spherical": replace(planar, scan_radius=math.hypot(planar.scan_radius, planar.distance))}

    def positioner_coordinates(self, rows: range) -> dict[str, Real]:
        directions = self.geometry.directions(self.geometry.samples_in(rows))
        return {"theta": directions.theta[:, 0], "phi": directions.phi[:, 0]}

    @property
    def _largest_step(self) -> float:
        return largest_step(self.geometry.radius, self.aut_radius, wavelength_of(self.frequency))

    def facts(self) -> dict[str, Any]:
        return {"largest_step_deg": self._largest_step}

    def remarks(self) -> list[str]:
        return [f"the near-field sampling criterion allows steps of {self._largest_step:.3g}°"]

    def check_clearance(self, model: Extent) -> None:
        if self.geometry.radius <= model.radius:
            raise InputError("the plan's sphere cuts the model antenna. Plan with a larger --scan-radius.")

    def complete_file(self, file: NearFieldFile) -> NearFieldFile:
        """The file, with the plan's radius if it states none."""
        if file.angles and np.isnan(file.angles.radius):
            return replace(file, angles=replace(file.angles, radius=self.geometry.radius))
        return super().complete_file(file)

    def match(self, file: NearFieldFile, wavelength: float, recognise: Callable[[], Layout], allowed: float) -> Layout:
        if not file.angles:
            raise self.wrong_kind_of_file(file, "theta, phi and radius")
        layout = recognise()
        found = layout.geometry
        planned = self.geometry
        assert isinstance(found, Sphere)

        def agree(ours: Real, theirs: Real) -> bool:
            return ours.size == theirs.size and np.allclose(ours, theirs, atol=0.03 * planned.steps[0])

        same_angles = agree(found.theta, planned.theta) and agree(found.phi, planned.phi)
        if not same_angles or abs(found.radius - planned.radius) > POSITION_TOLERANCE * wavelength:
            raise InputError(
                f"{file.name} ({found.describe()}) is not the scan of {self.name} ({planned.describe()}). Measure "
                "what is missing, or give the right plan."
            )
        return layout

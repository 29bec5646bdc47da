"""Planning a plane-polar scan."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcnf.geometry.plan import Axis, GeometryFields, PlanRequest
from hpcnf.geometry.planar.plan import PlanarPlan, steps_to_edge
from hpcnf.geometry.polar.rings import Rings
from hpcnf.model.arrays import Real
from hpcnf.model.units import wavenumber_of


class _RingsFields(GeometryFields):
    kind: Literal["plane-polar"]
    radius: Axis
    z: Axis
    count: list[Annotated[int, Field(ge=1)]]
    start: Axis


class RingsPlan(PlanarPlan[Rings]):
    """The plan of a flat plane-polar scan, whose rings each have as few samples as they need."""

    geometry_type = Rings
    stored_fields = _RingsFields
    names = ("polar", "plane-polar")
    options = ("step",)

    @classmethod
    def design(cls, request: PlanRequest) -> Rings:
        """A ring gets two samples for each order (Gregson's equation 14), in a count that suits the FFT."""
        from scipy.fft import next_fast_len

        radius = steps_to_edge(request, size_factor=2 * np.pi * min(request.aut_radius / request.scan_radius, 1))
        count = [1]
        for rho in radius[1:]:
            by_equation = 2 * wavenumber_of(request.frequency) * min(rho, request.aut_radius + request.wavelength)
            by_accuracy = 2 * request.highest_order(rho) + 1
            count.append(next_fast_len(max(by_accuracy, math.ceil(by_equation))))
        z = np.full(radius.size, request.distance)
        return Rings(radius, z, count=np.array(count), start=np.zeros(radius.size))

    def positioner_coordinates(self, rows: range) -> dict[str, Real]:
        rings = self.geometry
        return {"rho": rings.radius[rings.ring_of(rows)], "phi": np.degrees(rings.azimuths(rows))}

    def is_consistent(self) -> bool:
        rings = self.geometry
        return rings.radius.size == rings.z.size == rings.count.size == rings.start.size

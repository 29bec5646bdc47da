"""Planning a plane-rectangular scan."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from hpcnf.geometry.plan import Axis, GeometryFields, PlanRequest, Positive
from hpcnf.geometry.planar.plan import PlanarPlan, steps_to_edge
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Index
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue


class _GridFields(GeometryFields):
    kind: Literal["plane-rectangular"]
    x: Axis
    y: Axis
    z: Positive


class GridPlan(PlanarPlan[Grid]):
    """The plan of a square grid about the z axis."""

    geometry_type = Grid
    stored_fields = _GridFields
    names = ("rectangular", "plane-rectangular", "planar")
    options = ("step",)

    @classmethod
    def design(cls, request: PlanRequest) -> Grid:
        half = steps_to_edge(request, size_factor=4)
        axis = np.append(-half[:0:-1], half)
        return Grid(axis, axis, request.distance)

    @classmethod
    def alternatives(cls, planar: PlanRequest) -> dict[str, PlanRequest]:
        inscribed = replace(planar, scan_radius=planar.scan_radius / math.sqrt(2))
        return {"rectangular": planar, "rectangular, within the circle": inscribed}

    @property
    def travel_order(self) -> Index:
        """The lines are scanned there and back."""
        lines = np.arange(self.geometry.size).reshape(self.geometry.y.size, -1)
        lines[1::2] = lines[1::2, ::-1].copy()
        return lines.ravel()

    def review_antenna(self, antenna: Extent) -> list[ScanIssue]:
        """A grid's spacing does not depend on the antenna's size."""
        return []

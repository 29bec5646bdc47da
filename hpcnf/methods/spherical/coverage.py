"""A pattern in the positioner's angles as one in the antenna's, masked where the scan cannot support it."""

from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern


@dataclass(frozen=True, eq=False)
class Supported:
    """`own` is in the angles of `sphere`. A direction needs `cap` degrees of the scan round it, or is NaN."""

    own: Pattern
    sphere: Sphere
    cap: float

    def far_field(self, directions: Directions) -> Complex:
        sphere = self.sphere
        angles = sphere.own_angles(directions) if sphere.is_turned or not sphere.is_whole else directions
        if sphere.is_turned:
            field = self.own.far_field(angles)
            vector = np.tensordot(sphere.frame, np.einsum("cxtp,ctp->xtp", angles.tangents(), field), 1)
            field = np.einsum("cxtp,xtp->ctp", directions.tangents(), vector)
        else:
            field = self.own.far_field(directions)
        if not sphere.is_whole:
            field[:, sphere.margin(angles) < self.cap - 1e-7] = np.nan
        return field

"""A pattern in the positioner's angles, turned into the antenna's and masked where the scan cannot support it."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Mask
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern


@dataclass(frozen=True, eq=False)
class MaskedPattern:
    """The far field in the antenna's angles, from a `positioner_pattern` that is in the angles of `sphere`.

    A direction is NaN unless the scan covers a `cap` of this half angle round it, in degrees.
    """

    positioner_pattern: Pattern
    sphere: Sphere
    cap: float = 0.0

    def far_field(self, directions: Directions) -> Complex:
        sphere = self.sphere
        if sphere.is_whole and not sphere.is_turned:
            return self.positioner_pattern.far_field(directions)

        positioner_angles = sphere.own_angles(directions)
        if sphere.is_turned:
            field = self.positioner_pattern.far_field(positioner_angles)
            # The indices are c for the θ or φ component, x for the Cartesian one, and t and p for the direction.
            vector = np.einsum("cxtp,ctp->xtp", positioner_angles.tangents(), field)
            vector = np.tensordot(sphere.frame, vector, 1)
            field = np.einsum("cxtp,xtp->ctp", directions.tangents(), vector)
        else:
            field = self.positioner_pattern.far_field(directions)
        if not sphere.is_whole:
            field[:, self._lacks_cap(positioner_angles)] = np.nan
        return field

    def masks(self, directions: Directions) -> Mask:
        """Which of these directions are NaN, shape (row, column)."""
        return self._lacks_cap(self.sphere.own_angles(directions))

    def unmasked(self) -> "MaskedPattern":
        """The same pattern in every direction."""
        return replace(self, cap=-np.inf)

    def _lacks_cap(self, positioner_angles: Directions) -> Mask:
        return self.sphere.margin(positioner_angles) < self.cap - 1e-7

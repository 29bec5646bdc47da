"""A pattern in the positioner's angles, turned into the antenna's and masked where the scan cannot support it."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Mask
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.patterns.turned import TurnedPattern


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
        field = TurnedPattern(self.positioner_pattern, sphere.frame).far_field(directions)
        if not sphere.is_whole:
            field[:, self.masks(directions)] = np.nan
        return field

    def masks(self, directions: Directions) -> Mask:
        """Which of these directions are NaN, shape (row, column)."""
        return self.sphere.margin(self.sphere.own_angles(directions)) < self.cap - 1e-7

    def unmasked(self) -> "MaskedPattern":
        """The same pattern in every direction."""
        return replace(self, cap=-np.inf)

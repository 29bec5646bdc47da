"""A pattern that was found in a positioner's angles, seen in the antenna's."""

from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern


@dataclass(frozen=True, eq=False)
class TurnedPattern:
    """The columns of `frame` are the x, y and z axes of the `positioner_pattern`, in the antenna's coordinates."""

    positioner_pattern: Pattern
    frame: Real

    def far_field(self, directions: Directions) -> Complex:
        if np.array_equal(self.frame, np.eye(3)):
            return self.positioner_pattern.far_field(directions)
        positioner_angles = Directions.of_vectors(*np.tensordot(self.frame.T, directions.radial(), 1))
        field = self.positioner_pattern.far_field(positioner_angles)
        # The indices are c for the θ or φ component, x for the Cartesian one, and t and p for the direction.
        vector = np.einsum("cxtp,ctp->xtp", positioner_angles.tangents(), field)
        vector = np.tensordot(self.frame, vector, 1)
        turned: Complex = np.einsum("cxtp,xtp->ctp", directions.tangents(), vector)
        return turned

"""The convex polygon round a scan's samples, seen along z."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.model.arrays import Real

_DIRECTIONS = 256  # So many corners follow a circle to 1e-4 of its radius.
_BLOCK_POINTS = 1 << 11


def hull_points(position: Real) -> Real:
    """Those of the points (point, 3) that could be corners of an outline. Parts of a scan may be joined after this."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return position[ConvexHull(position[:, :2]).vertices]
    except (QhullError, ValueError):  # Too few points, or all on a line.
        return position


@dataclass(frozen=True, eq=False)
class Outline:
    """A convex polygon round a scan. Its `corners`, shape (corner, 3), are samples, in order towards +φ."""

    corners: Real

    @classmethod
    def of(cls, position: Real) -> "Outline":
        """The outline through the points that reach furthest in each of a fixed set of directions."""
        candidates = hull_points(position)
        # The directions avoid the axes, along which a grid's samples reach equally far.
        angles = (np.arange(_DIRECTIONS) + 0.01) * (2 * np.pi / _DIRECTIONS)
        directions = [(np.cos(angle), np.sin(angle)) for angle in angles]
        furthest = np.array([np.argmax(candidates[:, :2] @ direction) for direction in directions])
        is_new_corner = furthest != np.roll(furthest, 1)
        return cls(candidates[furthest[is_new_corner]])

    @cached_property
    def sides(self) -> tuple[Real, Real]:
        """Each side's outward normal (side, 2), and its distance from the z axis along that normal."""
        corners = self.corners[:, :2]
        side = np.roll(corners, -1, axis=0) - corners
        turned_outwards = side[:, ::-1] * [1, -1]  # From (x, y) to (y, −x).
        normal = turned_outwards / np.linalg.norm(side, axis=1, keepdims=True)
        distance = (normal * corners).sum(axis=1)
        return normal, distance

    @property
    def area(self) -> float:
        """The enclosed area in m², by the shoelace formula."""
        x, y, _ = self.corners.T
        return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    @property
    def bounds(self) -> tuple[Real, Real]:
        """The least and the greatest (x, y)."""
        return self.corners[:, :2].min(axis=0), self.corners[:, :2].max(axis=0)

    def depth(self, position: Real) -> Real:
        """How far inside each of the points (point, 2 or 3) lies. Negative outside."""
        normal, distance = self.sides
        runs = np.array_split(position[:, :2], len(position) // _BLOCK_POINTS + 1)
        return np.concatenate([(distance - run @ normal.T).min(axis=1) for run in runs])

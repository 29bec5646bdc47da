"""The steps that the planar methods share."""

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent


def angle_to_points(points: Real, antenna: Extent) -> float:
    """The least θ of a ray from the antenna to any of these points (point, 3)."""
    beyond_rectangle = np.maximum(np.abs(points[:, :2]) - (antenna.half_width, antenna.half_height), 0)
    beyond_circle = np.hypot(*points[:, :2].T) - antenna.radius
    margin = np.maximum(np.hypot(*beyond_rectangle.T), beyond_circle)
    return float(np.degrees(np.arctan2(margin, np.maximum(points[:, 2], 0)).min(initial=np.pi / 2)))

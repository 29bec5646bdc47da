"""The directions in which a cylindrical scan can be trusted. Angles are the positioner's own, in degrees."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent

_ASSUMED_SHARE = 0.5  # Of the scan's radius: that of an antenna whose own is not known.


@dataclass(frozen=True)
class Envelope:
    """The antenna lies within `radius` of the scan's axis, and within `half_length` of the origin along it.

    If it `is_round`, it lies within the sphere of that radius. Unless it `is_stated`, the radius is only assumed.
    """

    radius: float
    half_length: float
    is_round: bool
    is_stated: bool

    @classmethod
    def of(cls, antenna: Extent | None, axis: str, scan_radius: float) -> "Envelope":
        """The envelope in a scan about the antenna's `axis`. A rectangle's height lies along an axis of y or z."""
        assumed = _ASSUMED_SHARE * scan_radius
        if antenna is None:
            return cls(assumed, assumed, is_round=True, is_stated=False)

        corner = math.hypot(antenna.half_width, antenna.half_height)
        is_round = antenna.radius < corner * (1 - 1e-9)
        radius = half_length = antenna.radius
        if not is_round:
            across, half_length = antenna.half_width, antenna.half_height
            if axis == "x":
                across, half_length = half_length, across
            radius = math.sqrt(across**2 + max(antenna.radius**2 - corner**2, 0))
        if radius >= scan_radius:  # It fitted inside the scan, so this is the length of a slender antenna.
            return cls(assumed, half_length, is_round=False, is_stated=False)
        return cls(radius, half_length, is_round, is_stated=True)

    def angle_past_rim(self, scan_radius: float, height: float) -> float:
        """The least angle from the axis at which every ray from the antenna passes below a rim at this `height`."""
        if self.is_round:
            subtended = math.asin(self.radius / math.hypot(scan_radius, height))
            return math.degrees(math.atan2(scan_radius, height) + subtended)
        rise = height - self.half_length
        return math.degrees(math.atan2(scan_radius + math.copysign(self.radius, rise), rise))

    def height_for(self, scan_radius: float, angle: float) -> float:
        """The height of the rim past which rays at this `angle` from the axis, of at most 90°, just stay."""
        sin, cos = math.sin(math.radians(angle)), math.cos(math.radians(angle))
        if self.is_round:
            return (scan_radius * cos + self.radius) / sin
        return self.half_length + (scan_radius + self.radius) * cos / sin


@dataclass(frozen=True, eq=False)
class ValidRegion:
    """The band between two values of `theta`. For a partial turn, only its sector between two values of `phi`.

    The columns of `frame` are the positioner's axes in the antenna's coordinates.
    """

    theta: tuple[float, float]
    phi: tuple[float, float] | None
    frame: Real

    @property
    def is_empty(self) -> bool:
        return self.theta[0] >= self.theta[1] or (self.phi is not None and self.phi[0] >= self.phi[1])

    def own_angles(self, directions: Directions) -> Directions:
        """The positioner's angles, with θ from 0° to 180°, of directions in the antenna's coordinates."""
        return Directions.of_vectors(*np.tensordot(self.frame.T, directions.radial(), 1))

    def margin(self, own: Directions) -> Real:
        """How far inside the region the directions `own` lie. It is negative outside."""
        margin = np.minimum(own.theta - self.theta[0], self.theta[1] - own.theta)
        if self.phi is None:
            return margin
        first, last = self.phi
        from_middle = np.abs((own.phi - (first + last) / 2 + 180) % 360 - 180)
        phi_to_edge = ((last - first) / 2 - from_middle).clip(-90, 90)
        to_meridian = np.arcsin(np.sin(np.radians(own.theta)) * np.sin(np.radians(phi_to_edge)))
        return np.minimum(margin, np.degrees(to_meridian))

    @property
    def cone(self) -> float:
        """The half angle of the widest cone about the antenna's +z that lies in the region, or zero."""
        return max(float(self.margin(self.own_angles(Directions.single(0, 0)))[0, 0]), 0.0)

    @property
    def solid_angle(self) -> float:
        if self.is_empty:
            return 0.0
        cos_first, cos_last = np.cos(np.radians(self.theta))
        return float(cos_first - cos_last) * math.radians(self.phi[1] - self.phi[0] if self.phi else 360)

    def describe(self) -> str:
        if self.is_empty:
            return "in no direction"
        axis = "xyz"[int(np.abs(self.frame[:, 2]).argmax())]
        band = f"from {self.theta[0]:.1f}° to {self.theta[1]:.1f}° off the {axis} axis"
        if self.phi is None:
            return f"{band}, all round it"
        return f"{band}, and from {self.phi[0]:.1f}° to {self.phi[1]:.1f}° round it"

"""Samples that lie on a cylinder, whether a file gives an angle and a height or x, y and z."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.text.titles import ANGLES
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.workspace import Workspace

_RELATIVE_RADIUS_TOLERANCE = 2e-4
_ANGLE_BYTES = 120  # The memory that finding the angles takes, for each sample.
_CHANNELS = (("1", "2"), ("h", "v"))


@dataclass(frozen=True, eq=False)
class CylinderCoordinates:
    """Each sample's `phi` in degrees and `height` along the file's `axis`, and the `radius` if the file gives it.

    φ turns right-handedly about the axis, from the next one in the order x, y, z. `angle` is the file's own name for
    it. An elevation about x runs the other way, from z towards y.
    """

    axis: str
    angle: str
    phi: LongArray
    height: LongArray
    radius: LongArray | None

    @property
    def own_axes(self) -> Real:
        """The cylinder's x, y and z axes, as columns, in the file's coordinates."""
        return np.roll(np.eye(3), "xyz".index(self.axis) + 1, axis=0)

    @property
    def _runs_backwards(self) -> bool:
        return (self.angle, self.axis) == ("elevation", "x")

    def describe(self) -> str:
        start, towards = _axes_across(self.axis)[:: -1 if self._runs_backwards else 1]
        return f"took it as a cylinder about {self.axis}, with {self.angle} from {start} towards {towards}"

    def tangential(self, vector: Complex, phi: Real) -> Complex:
        """Resolve a field (sample, xyz) along φ and the axis."""
        x, y, z = (vector @ self.own_axes).T
        return np.column_stack([y * np.cos(np.radians(phi)) - x * np.sin(np.radians(phi)), z])

    def pair_among(self, name: str, components: tuple[str, ...]) -> tuple[tuple[str, str], float]:
        """The names of the components round the axis and along it, and the first one's sign along φ."""
        pairs = [(self.angle, self.axis), ("phi", self.axis), _CHANNELS[0]]
        if self.axis != "x":  # It stands upright.
            pairs += [_CHANNELS[1], ("azimuth", self.axis), ("azimuth", "elevation")]
        given = set(components) - {"r", "rho"}
        for pair in pairs:
            if given >= set(pair) or (given and given < set(pair)):
                return pair, -1.0 if self._runs_backwards and pair[0] != "phi" else 1.0
        raise InputError(
            f"{name} is a cylinder about {self.axis}, but its components ({', '.join(components)}) do not say which "
            f"lies round that axis and which along it. Name them ephi and e{self.axis} with --columns, or save Ex, Ey "
            "and Ez."
        )


def _axes_across(axis: str) -> tuple[str, str]:
    return {"x": ("y", "z"), "y": ("z", "x"), "z": ("x", "y")}[axis]


def by_angle_and_height(coordinates: dict[str, LongArray], components: tuple[str, ...]) -> CylinderCoordinates | None:
    """The cylinder of samples that are placed by one angle and one height, or None if they are not."""
    varying = {name for name, values in coordinates.items() if values.span > 0}
    angles = varying & set(ANGLES)
    heights = varying & set("xyz")
    if len(angles) != 1 or len(heights) != 1:
        return None
    (angle,), (axis,) = angles, heights
    if varying & {"rho", "r"} and set(components) != {"phi", axis}:  # It is a plane-polar cap.
        return None
    radius = next((coordinates[name] for name in ("rho", "r") if name in coordinates), None)
    if radius is None and axis != "z" and "z" in coordinates and coordinates["z"][0] > 0:
        radius = coordinates["z"]  # The probe's distance.
    phi = coordinates[angle]
    if (angle, axis) == ("elevation", "x"):
        phi = phi.map(lambda elevation: 90 - elevation)
    return CylinderCoordinates(axis, angle, phi, coordinates[axis], radius)


def by_cartesian_positions(
    name: str, coordinates: dict[str, LongArray], components: tuple[str, ...], workspace: Workspace
) -> CylinderCoordinates | None:
    """The cylinder about one of the file's axes on which the samples lie, if the components give its tangents."""
    if not all(axis in coordinates and coordinates[axis].span > 0 for axis in "xyz"):
        return None
    if set(components) < set("xyz") or components == ("",):
        return None
    for axis in "xyz":
        first, second = (coordinates[across] for across in _axes_across(axis))
        radius = LongArray.combined(np.hypot, first, second)
        greatest = radius.bounds[1]
        is_wide_arc = max(first.span, second.span) > greatest  # One of less than 60° is a bowed plane.
        if is_wide_arc and radius.span < _RELATIVE_RADIUS_TOLERANCE * greatest:
            workspace.require(_ANGLE_BYTES * len(radius), f"{name}: finding the angles of {len(radius):,} samples")
            height = coordinates[axis]
            phi = workspace.kept(LongArray.of(_angles(first[:], second[:], height[:])))
            return CylinderCoordinates(axis, "phi", phi, height, LongArray.of(np.array([radius.mean()])))
    return None


def _angles(x: Real, y: Real, height: Real) -> Real:
    """The φ of each point. One that comes again closes its ring, a full turn later."""
    phi = np.degrees(np.arctan2(y, x)).round(6) % 360
    repeated = np.ones(phi.size, dtype=bool)
    repeated[np.unique(phi.round(3) % 360 + 1j * height, return_index=True)[1]] = False
    return phi + 360 * repeated

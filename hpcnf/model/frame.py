"""How the antenna's own coordinates lie in those of a file."""

from dataclasses import dataclass, field

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.model.units import format_length

AXES = ("z", "x", "y", "-x", "-y", "-z")
"""The names of a file's axes, each with its sense."""

_USUAL_X_AXIS = {"z": "x", "-z": "x", "x": "y", "-x": "-y", "y": "-x", "-y": "x"}  # So that the file's z is up.


@dataclass(frozen=True, eq=False)
class Frame:
    """The antenna's x, y and z `axes`, as rows, each along or against one of the file's. They are right-handed.

    `offset` is the antenna's centre along its own axes. Its z is zero, since the distance is set apart from it.
    """

    axes: Real = field(default_factory=lambda: np.eye(3))
    offset: Real = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def facing(cls, boresight: str, x_axis: str = "") -> "Frame":
        """The frame of an antenna that points along the file's axis of this name, such as "-y"."""
        z = _unit_vector(boresight)
        x = _unit_vector(x_axis or _USUAL_X_AXIS[boresight])
        return cls(np.array([x, np.cross(z, x), z]) + 0.0)  # Adding zero turns −0 into 0.

    @property
    def file_axes(self) -> list[int]:
        """The numbers of the file's axes along which the antenna's x, y and z lie."""
        return [int(axis) for axis in np.abs(self.axes).argmax(axis=1)]

    @property
    def signs(self) -> Real:
        """1 for each of the antenna's axes that points along the file's, and −1 for each that points against it."""
        return self.axes.sum(axis=1)

    @property
    def names(self) -> list[str]:
        """The antenna's x, y and z axes, as the file's `AXES`."""
        return [axis_name(axis, sign) for axis, sign in zip(self.file_axes, self.signs, strict=True)]

    @property
    def is_turned(self) -> bool:
        return self.names != ["x", "y", "z"]

    def turned(self, vectors: Real) -> Real:
        """Resolve the file's vectors (..., xyz) along the antenna's axes. An unknown coordinate spoils no other."""
        return vectors[..., self.file_axes] * self.signs + 0.0

    def across(self, x: float, y: float) -> dict[str, float]:
        """The file's two coordinates, by name, of a point that the antenna has at `x` and `y`."""
        stated = (np.array([x, y, 0.0]) + self.offset) @ self.axes
        return {"xyz"[axis]: float(stated[axis]) for axis in sorted(self.file_axes[:2])}

    def name_point(self, x: float, y: float) -> str:
        """Words by which a user finds that point in the file."""
        return ", ".join(f"{name} = {format_length(value)}" for name, value in self.across(x, y).items())


def axis_name(axis: int, sign: float) -> str:
    return ("-" if sign < 0 else "") + "xyz"[axis]


def _unit_vector(name: str) -> Real:
    vector: Real = np.eye(3)["xyz".index(name[-1])]
    return -vector if name.startswith("-") else vector

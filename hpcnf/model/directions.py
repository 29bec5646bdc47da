"""Sets of far-field directions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hpcnf.model.arrays import Index, Real

_HORIZON = 90.01  # So that rounding does not put a beam on the horizon behind it.


@dataclass(frozen=True, eq=False)
class Directions:
    """θ and φ in degrees, as two-dimensional arrays that broadcast to (row, column).

    θ may be negative: the unit vectors then continue through the pole.
    """

    theta: Real
    phi: Real

    @classmethod
    def grid(cls, theta: Real, phi: Real) -> "Directions":
        return cls(theta[:, None], phi[None, :])

    @classmethod
    def single(cls, theta: float, phi: float) -> "Directions":
        return cls(np.array([[theta]]), np.array([[phi]]))

    @classmethod
    def of_vectors(cls, x: Real, y: Real, z: Real) -> "Directions":
        return cls(np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)))

    @classmethod
    def true_view(cls, x: Real, y: Real) -> "Directions":
        """From x = θ cos φ and y = θ sin φ, in degrees."""
        return cls(np.hypot(x, y), np.degrees(np.arctan2(y, x)))

    @classmethod
    def az_el(cls, azimuth: Real, elevation: Real) -> "Directions":
        """From u = sin az cos el and v = sin el, in degrees."""
        across, up = np.radians(azimuth), np.radians(elevation)
        return cls.of_vectors(np.sin(across) * np.cos(up), np.sin(up), np.cos(across) * np.cos(up))

    @classmethod
    def uv(cls, u: Real, v: Real) -> "Directions":
        """From direction cosines. A point outside the unit circle gets a θ above 90°."""
        w_squared = 1 - u**2 - v**2
        w = np.where(w_squared < -1e-12, -1.0, np.sqrt(np.abs(w_squared)))
        return cls.of_vectors(u, v, w)

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = np.broadcast_shapes(self.theta.shape, self.phi.shape)
        return rows, columns

    def rows(self, rows: Index | slice) -> "Directions":
        return Directions(self.theta[rows], self.phi if self.phi.shape[0] == 1 else self.phi[rows])

    def radial(self) -> Real:
        """Unit vectors, shape (xyz, row, column)."""
        polar, azimuth = np.radians(self.theta), np.radians(self.phi)
        across = np.sin(polar)
        return np.stack(np.broadcast_arrays(across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)))

    def tangents(self) -> Real:
        """The θ and the φ unit vectors, shape (2, xyz, row, column)."""
        azimuth = np.broadcast_to(np.radians(self.phi), self.shape)
        along_phi = [-np.sin(azimuth), np.cos(azimuth), np.zeros(self.shape)]
        return np.array([Directions(self.theta + 90, self.phi).radial(), along_phi])

    def beam_axes(self) -> Real:
        """The x, y and z axes, as rows, of an antenna that is tilted to point in the first of these directions.

        It is tilted from +z, or for the rear hemisphere from −z, where a half turn about x has put it.
        """
        side = -1 if self.theta[0, 0] > _HORIZON else 1
        phi = np.radians(self.phi[0, 0])
        cos = np.cos(phi)
        sin = side * np.sin(phi)
        x_and_y = np.array([[cos, -sin], [sin, cos]]) @ self.tangents()[:, :, 0, 0] * side
        z = self.radial()[:, 0, 0]
        return np.vstack([x_and_y, z])


@dataclass(frozen=True, eq=False)
class LazyDirections:
    """A grid whose directions are made a few rows at a time, by `of` the columns' and the rows' values."""

    of: Callable[[Real, Real], Directions]
    column_values: Real
    row_values: Real

    @property
    def shape(self) -> tuple[int, int]:
        return self.row_values.size, self.column_values.size

    def rows(self, rows: Index | slice) -> Directions:
        return self.of(self.column_values[None, :], self.row_values[rows, None])


DirectionRows: TypeAlias = Directions | LazyDirections

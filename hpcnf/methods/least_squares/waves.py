"""The unknowns: the propagating plane waves of one period (Wittmann's equation 1, for exp(+jωt))."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.numerics.nufft.slabs import GridSlab, orders


@dataclass(frozen=True, eq=False)
class Period:
    """A rectangle, by its `low` and its `high` corner as (x, y) in metres."""

    low: Real
    high: Real

    @property
    def size(self) -> Real:
        return self.high - self.low

    @property
    def centre(self) -> Real:
        return (self.low + self.high) / 2

    def angles(self, position: Real) -> tuple[Real, Real]:
        """The y and the x of points (point, 2 or 3), as angles from the centre that reach ±π at the sides."""
        x, y = ((position[:, axis] - self.centre[axis]) * (2 * np.pi / self.size[axis]) for axis in (0, 1))
        return y, x

    def depth(self, position: Real) -> Real:
        """How far inside each point lies."""
        return np.minimum(position[:, :2] - self.low, self.high - position[:, :2]).min(axis=1)

    def wrapped(self, position: Real) -> Real:
        """The points that the periodic model cannot tell from these, inside the rectangle."""
        turns = np.floor((position[:, :2] - self.low) / self.size)
        return position - np.pad(turns * self.size, ((0, 0), (0, 1)))

    def axes(self, shape: tuple[int, int]) -> tuple[Real, Real]:
        """The x and the y of the centres of `shape` (y, x) equal cells."""
        x, y = (
            self.low[axis] + (np.arange(count) + 0.5) * self.size[axis] / count
            for axis, count in enumerate(shape[::-1])
        )
        return x, y


@dataclass(frozen=True, eq=False)
class Waves:
    """The field Σ ξ[μ, ν] exp(+j(μ·y + ν·x)) exp(−jγ(z − `height`)), with y and x as the period's angles.

    Only the waves whose transverse wavenumber is below `band` are `used`, and have an entry in ξ.
    """

    period: Period
    wavenumber: float
    band: float
    height: float

    @property
    def shape(self) -> tuple[int, int]:
        columns, rows = (2 * math.floor(self.band * side / (2 * np.pi)) + 1 for side in self.period.size)
        return rows, columns

    @cached_property
    def transverse(self) -> Real:
        ky, kx = (
            orders(count) * (2 * np.pi / side) for count, side in zip(self.shape, self.period.size[::-1], strict=True)
        )
        return np.hypot(ky[:, None], kx)

    @cached_property
    def used(self) -> Mask:
        return self.transverse < self.band * (1 - 1e-9)

    @cached_property
    def axial(self) -> Real:
        """The γ of the waves that are used."""
        return np.sqrt(self.wavenumber**2 - self.transverse[self.used] ** 2)

    def on_grid(self, amplitude: Complex, shape: tuple[int, int], rows: range) -> Complex:
        """The field (component, y, x) at `height`, on some `rows` of the period's `axes` of this `shape`."""
        first = [
            np.exp(1j * np.pi * (1 / cells - 1) * orders(count)) for cells, count in zip(shape, self.shape, strict=True)
        ]
        return GridSlab(self.used, shape, rows).forward(amplitude * np.outer(*first)[self.used])

"""The unknowns: the propagating plane waves of one period (Wittmann's equation 1, for exp(+jωt))."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.numerics.nufft.slabs import GridSlab, orders


@dataclass(frozen=True, eq=False)
class Period:
    """The rectangle in which the fitted field repeats, by its `low` and its `high` corner as (x, y) in metres."""

    low: Real
    high: Real

    @property
    def size(self) -> Real:
        return self.high - self.low

    @property
    def centre(self) -> Real:
        return (self.low + self.high) / 2

    @property
    def area(self) -> float:
        return float(self.size.prod())

    def resized(self, size: tuple[float, float]) -> "Period":
        """The rectangle of this `size` (x, y) that has the same centre."""
        half = np.divide(size, 2)
        return Period(self.centre - half, self.centre + half)

    def angles(self, position: Real) -> tuple[Real, Real]:
        """The y and the x of points (point, 2 or 3), as angles from the centre that reach ±π at the sides."""
        radians_a_metre = 2 * np.pi / self.size
        x = (position[:, 0] - self.centre[0]) * radians_a_metre[0]
        y = (position[:, 1] - self.centre[1]) * radians_a_metre[1]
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
        rows, columns = shape
        x = self.low[0] + (np.arange(columns) + 0.5) * self.size[0] / columns
        y = self.low[1] + (np.arange(rows) + 0.5) * self.size[1] / rows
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
    def shortest_wavelength(self) -> float:
        """The shortest wavelength along the plane. It is the free-space one, unless only a cone is fitted."""
        return 2 * np.pi / self.band

    @property
    def count(self) -> int:
        """The number of waves that are used."""
        return int(np.count_nonzero(self.used))

    def count_in(self, area: float) -> float:
        """The number of unknowns in so many m² of the plane."""
        return area * self.band**2 / (4 * np.pi)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of orders μ and of orders ν."""
        columns, rows = (2 * math.floor(self.band * side / (2 * np.pi)) + 1 for side in self.period.size)
        return rows, columns

    @cached_property
    def transverse(self) -> Real:
        """The transverse wavenumber of every wave, shape (μ, ν)."""
        rows, columns = self.shape
        kx = orders(columns) * (2 * np.pi / self.period.size[0])
        ky = orders(rows) * (2 * np.pi / self.period.size[1])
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
        # The FFT's grid starts at the angle zero, and the axes half a cell from the period's low corner.
        shift_y = np.exp(1j * np.pi * (1 / shape[0] - 1) * orders(self.shape[0]))
        shift_x = np.exp(1j * np.pi * (1 / shape[1] - 1) * orders(self.shape[1]))
        return GridSlab(self.used, shape, rows).forward(amplitude * np.outer(shift_y, shift_x)[self.used])

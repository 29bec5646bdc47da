"""The unknowns: the propagating plane waves of one period (Wittmann's equation 1, for exp(+jωt))."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.numerics.nufft.orders import Orders, centred
from hpcnf.numerics.nufft.slabs import GridSlab
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup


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

    Only the waves whose transverse wavenumber is below `band` have an entry in ξ. Each rank of `group` keeps the
    entries of some columns of equal ν, as `orders` lists them.
    """

    period: Period
    wavenumber: float
    band: float
    height: float
    group: RankGroup = field(default_factory=RankGroup)

    @property
    def shortest_wavelength(self) -> float:
        """The shortest wavelength along the plane. It is the free-space one, unless only a cone is fitted."""
        return 2 * np.pi / self.band

    @property
    def count(self) -> int:
        """The number of waves of all ranks."""
        return self.orders.count

    def count_in(self, area: float) -> float:
        """The number of unknowns in so many m² of the plane."""
        return area * self.band**2 / (4 * np.pi)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of orders μ and of orders ν."""
        columns, rows = (2 * math.floor(self.band * side / (2 * np.pi)) + 1 for side in self.period.size)
        return rows, columns

    @cached_property
    def orders(self) -> Orders:
        step_x, step_y = 2 * np.pi / self.period.size
        kx = centred(self.shape[1]) * step_x
        ky_limit = np.sqrt(np.maximum((self.band * (1 - 1e-9)) ** 2 - kx**2, 0))
        highest = np.ceil(ky_limit / step_y).astype(np.int64) - 1
        return Orders(self.shape, np.maximum(2 * highest + 1, 0), self.group)

    def transverse(self, mu: Index, nu: Index) -> Real:
        """The transverse wavenumber of the waves of these orders."""
        step_x, step_y = 2 * np.pi / self.period.size
        return np.hypot(mu * step_y, nu * step_x)

    @property
    def axial(self) -> Real:
        """The γ of this rank's waves."""
        return np.sqrt(self.wavenumber**2 - self.transverse(*self.orders.own()) ** 2)

    @property
    def axial_range(self) -> tuple[float, float]:
        """The least and the greatest γ of all ranks' waves."""
        lengths = self.orders.lengths
        at_column_ends = self.transverse(lengths // 2, centred(lengths.size))[lengths > 0]
        return math.sqrt(self.wavenumber**2 - at_column_ends.max() ** 2), self.wavenumber

    def on_grid(self, amplitude: Complex, shape: tuple[int, int]) -> tuple[range, Complex]:
        """This rank's rows of the period's `axes` of this `shape`, and their field (component, y, x) at `height`."""
        rows = contiguous_shares(np.ones(shape[0]), self.group.size)[self.group.rank]
        # The FFT's grid starts at the angle zero, and the axes half a cell from the period's low corner.
        mu, nu = self.orders.own()
        shift = np.exp(1j * np.pi * ((1 / shape[0] - 1) * mu + (1 / shape[1] - 1) * nu))
        return rows, GridSlab(self.orders, shape, rows).forward(amplitude * shift)

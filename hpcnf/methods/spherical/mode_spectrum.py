"""The spectrum of a whole sphere's own modes, as far as a picture can show it, in a bounded memory."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcnf.methods.spherical.meridians import ExactQuadrature
from hpcnf.methods.spherical.order_table import Orders
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.methods.spherical.spread_expansion import analyse, mode_power
from hpcnf.model.arrays import Index, Real
from hpcnf.model.scan import NearField, Scan
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import RankGrid

_MOST_MODES = 500_000  # Rings times orders: 32 MB.
_LOW_ORDERS = 8  # These are always taken, since an antenna that is round about the pole has no others.


@dataclass(frozen=True, eq=False)
class ModeSpectrum:
    """The `power` (degree from zero, order) in these `orders`. Above the lowest few they are a `stride` apart."""

    orders: Index
    stride: int
    power: Real

    @property
    def by_degree(self) -> Real:
        """The power in each degree. It is an estimate unless the stride is one."""
        return self.power @ np.where(self.orders < _LOW_ORDERS, 1.0, self.stride)


def mode_spectrum(scan: Scan, index: int) -> ModeSpectrum:
    """Expand one frequency of a whole sphere as it was measured, reading a few rings at a time."""
    near = NearField(scan, index, scan.geometry.rows, partial(scan.samples, index), streamed=True)
    field = SphereField.of(near, None, RankGrid())  # type: ignore[arg-type]
    rings, degree = field.sphere.theta.size, field.sphere.highest_degree
    highest_order = field.sphere.highest_order
    stride = math.ceil(rings * highest_order / _MOST_MODES) | 1  # Odd, since a symmetric antenna lacks the even orders.
    every_order = range(highest_order + 1)
    series = every_order[:_LOW_ORDERS], every_order[_LOW_ORDERS + stride // 2 :: stride]
    orders = np.array([*series[0], *series[1]])

    modes = np.empty((rings, orders.size, 2, 2), dtype=np.complex128)
    for rows in field.runs():
        modes[rows.start : rows.stop] = field.modes_on(rows, highest_order)[:, orders]

    quadrature = ExactQuadrature(field.sphere, degree)
    width = Orders.for_rows(rings, degree, field.ranks).width
    power = np.empty((degree + 1, orders.size))
    for of_one_parity in (each[first::2] for each in series for first in (0, 1)):
        for run in blocks(len(of_one_parity), width):
            block = of_one_parity[run]
            places = np.searchsorted(orders, block)
            weighted = quadrature.weighted(modes[:, places], block)
            power[:, places] = mode_power(analyse(weighted, block, quadrature.theta, degree))
    return ModeSpectrum(orders, stride, power)

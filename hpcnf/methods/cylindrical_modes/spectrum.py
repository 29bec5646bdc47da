"""The spectrum of a cylinder's samples: (1/2π) ∫ dz exp(jhz) × the mean over φ of the field times exp(−jnφ)."""

from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.scan import Samples
from hpcnf.parallel.partition import blocks, share_rows
from hpcnf.parallel.rank_group import RankGroup

_ORDERS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class RingModes:
    """This rank's consecutive `orders` on every ring of a `cylinder`. `values` has the shape (ring, channel, order)."""

    cylinder: Cylinder
    orders: Index
    values: Complex

    @classmethod
    def of(cls, samples: Samples[Cylinder], highest_order: int, ranks: RankGroup) -> "RingModes":
        """Each of the `ranks` expands its own rings, and sends every order to the rank that takes it."""
        cylinder = samples.geometry
        orders_of_rank = np.array_split(np.arange(-highest_order, highest_order + 1), ranks.size)
        orders = orders_of_rank[ranks.rank]
        values = np.empty((cylinder.z.size, 2, orders.size), dtype=np.complex128)

        send = {rank: _expanded(samples, theirs) for rank, theirs in enumerate(orders_of_rank)}
        receive = {rank: values[rows.start : rows.stop] for rank, rows in enumerate(share_rows(cylinder, ranks.size))}
        ranks.exchange(_not_empty(send), _not_empty(receive))
        return cls(cylinder, orders, values)

    def spectrum(self, axial_wavenumber: Real) -> Complex:
        """The sum over the rings at each of these values of h, with the shape (channel, h, order)."""
        weights = np.exp(1j * np.outer(axial_wavenumber, self.cylinder.z)) * self.cylinder.z_step / (2 * np.pi)
        return np.tensordot(weights, self.values, 1).swapaxes(0, 1)


def _expanded(samples: Samples[Cylinder], orders: Index) -> Complex:
    """These orders of each ring. It is a plain sum, since the step of a partial turn need not divide 360°."""
    cylinder = samples.geometry
    rings = samples.field.reshape(2, len(samples.rows), cylinder.phi.size)
    modes = np.empty((len(samples.rows), 2, orders.size), dtype=np.complex128)
    for block in blocks(orders.size, _ORDERS_AT_ONCE):
        weights = np.exp(-1j * np.outer(np.radians(cylinder.phi), orders[block])) * cylinder.phi_step / 360
        modes[..., block] = (rings @ weights).swapaxes(0, 1)
    return modes


def _not_empty(parcels: dict[int, Complex]) -> dict[int, Complex]:
    return {rank: values for rank, values in parcels.items() if values.size}

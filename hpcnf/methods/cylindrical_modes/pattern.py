"""A far field as a sum of azimuthal orders, each of which is tabulated finely in the positioner's θ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.parallel.partition import blocks

# With these, a wave from the scan's very rim is interpolated to −86 dB of its own level, and one from half as far to
# −160 dB.
_OVERSAMPLING = 3
_POINTS = 14
_BLOCK_VALUES = 1 << 16


def node_count(cylinder: Cylinder, wavenumber: float) -> int:
    """How many values of θ the table needs, for sources as far out as the scan's rim."""
    return math.ceil(_OVERSAMPLING * (wavenumber * cylinder.rim_distance + 20))


def theta_nodes(count: int) -> Real:
    """Even values of θ, in degrees, that stay half a step from the axis, where cylindrical waves are singular."""
    return (np.arange(count) + 0.5) * 180 / count


@dataclass(frozen=True, eq=False)
class OrderSum:
    """The far field Σ Fₙ(θ) exp(jnφ) of consecutive `orders`, in the positioner's angles.

    `table` holds Fₙ at the `theta_nodes`, with the shape (node, θ or φ component, order).
    """

    orders: Index
    table: Complex

    def far_field(self, directions: Directions) -> Complex:
        if not self.orders.size:
            return np.zeros((2, *directions.shape), dtype=np.complex128)
        is_grid = directions.theta.shape[1] == 1 and directions.phi.shape[0] == 1 and directions.phi.size > 1
        if is_grid:
            return self._on_grid(directions.theta[:, 0], directions.phi[0])
        theta, phi = (np.ravel(angles) for angles in np.broadcast_arrays(directions.theta, directions.phi))
        field = np.empty((2, theta.size), dtype=np.complex128)
        by_theta = np.argsort(theta)  # Neighbours then use the same rows of the table.
        for block in blocks(theta.size, self._block_length):
            chosen = by_theta[block]
            field[:, chosen] = (self._at(theta[chosen]) @ self._harmonics(phi[chosen])[..., None])[..., 0].T
        return field.reshape(2, *directions.shape)

    @property
    def _block_length(self) -> int:
        return _BLOCK_VALUES // self.orders.size + 1

    def _on_grid(self, theta: Real, phi: Real) -> Complex:
        field = np.empty((2, theta.size, phi.size), dtype=np.complex128)
        for columns in blocks(phi.size, 8 * self._block_length):
            harmonics = self._harmonics(phi[columns]).T
            for rows in blocks(theta.size, self._block_length):
                field[:, rows, columns] = np.tensordot(self._at(theta[rows]), harmonics, 1).swapaxes(0, 1)
        return field

    def _harmonics(self, phi: Real) -> Complex:
        """exp(jnφ), with the shape (angle, order)."""
        factors = np.repeat(np.exp(1j * np.radians(phi))[:, None], self.orders.size, axis=1)
        factors[:, 0] = np.exp(1j * np.radians(phi) * self.orders[0])
        return np.cumprod(factors, axis=1)

    def _at(self, theta: Real) -> Complex:
        """Fₙ at any θ, with the shape (angle, component, order)."""
        count = len(self.table)
        place = theta * count / 180 - 0.5
        first = np.floor(place).astype(np.int64) - _POINTS // 2 + 1
        weights = _lagrange_weights(place - first)
        node = (first[:, None] + np.arange(_POINTS)) % (2 * count)
        beyond_axis = node >= count
        node = np.where(beyond_axis, 2 * count - 1 - node, node)

        values = self._weighted_rows(node, weights * ~beyond_axis)
        if beyond_axis.any():  # There φ gains half a turn, and both unit vectors reverse.
            values -= self._weighted_rows(node, weights * beyond_axis) * (-1.0) ** self.orders
        return values

    def _weighted_rows(self, node: Index, weights: Real) -> Complex:
        from scipy import sparse

        starts = np.arange(len(node) + 1) * _POINTS
        matrix: Any = sparse.csr_array((weights.ravel(), node.ravel(), starts), shape=(len(node), len(self.table)))
        parts: Real = matrix @ self.table.reshape(len(self.table), -1).view(np.float64)
        return parts.view(np.complex128).reshape(len(node), 2, -1)


def _lagrange_weights(place: Real) -> Real:
    """The weights (place, node) of the polynomial through the nodes 0, 1, 2 and so on, in its barycentric form."""
    signed_binomials = np.array([(-1) ** node * math.comb(_POINTS - 1, node) for node in range(_POINTS)])
    distance = place[:, None] - np.arange(_POINTS)
    terms = signed_binomials / np.where(distance == 0, 1e-30, distance)
    return terms / terms.sum(axis=1, keepdims=True)

"""A field on a sphere as vector spherical harmonics, of which each rank holds its own orders.

No order depends on another, so ducc0's Legendre transforms take them a block at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from ducc0 import sht

from hpcnf.methods.spherical.meridians import ExactQuadrature, midpoints, midpoints_for, series_of_midpoints
from hpcnf.methods.spherical.order_table import Orders, OrderTable
from hpcnf.methods.spherical.ring_pattern import RingPattern
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.jit import compiled

_TYPES_TO_HELICITIES = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class SpreadExpansion:
    """The coefficients in a `table` (degree from zero, order, sign, type), each times the matrix of its degree.

    The types are the electric and the magnetic one. `matrices` (degree from one, out, in) act on the helicities, and
    the degrees beyond them are dropped. Without any, the coefficients are the table's own.
    """

    table: OrderTable
    matrices: Complex | None = None

    @classmethod
    def of_whole(cls, scan: SphereField, degree: int) -> "SpreadExpansion":
        """Expand the field on a whole sphere. That is exact if it has no degree or order above the sphere's."""
        rings = scan.ring_modes(min(degree, scan.sphere.highest_order))
        quadrature = ExactQuadrature(scan.sphere, degree)

        def weighted(block: range) -> Complex:
            return quadrature.weighted(rings.read(block), block)

        return cls.of_sum(quadrature.theta, weighted, rings.orders, degree)

    @classmethod
    def of_sum(
        cls, theta: Real, weighted: Callable[[range], Complex], orders: Orders, degree: int | None = None
    ) -> "SpreadExpansion":
        """Expand a field up to `degree`, or else the highest of the `orders`, by quadrature over rings.

        They lie at `theta` radians. `weighted` gives a block's modes (ring, order, sign, component), times each ring's
        solid angle.
        """
        highest = degree or orders.highest
        return cls(
            OrderTable.of_blocks(highest + 1, orders, lambda block: analyse(weighted(block), block, theta, highest))
        )

    @property
    def degree(self) -> int:
        return self.table.rows - 1 if self.matrices is None else len(self.matrices)

    @cached_property
    def orders(self) -> Orders:
        return self.table.orders.up_to(self.degree)

    def mapped(self, matrices: Complex) -> "SpreadExpansion":
        """Multiply the two helicities of each mode by the matrix of its degree. Higher degrees are dropped."""
        matrices = matrices[: self.degree]
        if self.matrices is not None:
            matrices = matrices @ self.matrices[: len(matrices)]
        return SpreadExpansion(self.table, matrices)

    def power(self) -> Real:
        """The power in each degree from zero. The ranks call this together."""
        power = np.zeros(self.degree + 1)
        for block in self.orders.blocks:
            power += mode_power(self._coefficients(block)).sum(axis=1)
        return self.orders.group.allreduce_sum(power)

    def pattern(self) -> RingPattern:
        """Sum the degrees once, so that any direction is then cheap."""
        theta = midpoints(midpoints_for(self.degree))

        def series(block: range) -> Complex:
            coefficients = self._coefficients(block)
            _conjugate_negative_orders(coefficients)
            modes = np.empty((theta.size, len(block), 2, 2), dtype=np.complex128)
            for sign in (0, 1):
                sht.alm2leg(leg=modes[:, :, sign].transpose(2, 0, 1), **_layout(coefficients, sign, block, theta))
            _conjugate_negative_orders(modes)
            return series_of_midpoints(modes, self.degree, block.start)

        return RingPattern.of_series(series, self.degree, self.orders)

    def _coefficients(self, block: range) -> Complex:
        """A block's coefficients (degree from zero, order, sign, type), in an array of their own."""
        coefficients = self.table.read(block, range(self.degree + 1)).copy()
        if self.matrices is not None:
            _multiply(self._on_types, coefficients[1:].reshape(self.degree, 2 * len(block), 2))
        return coefficients

    @cached_property
    def _on_types(self) -> Complex:
        """The matrices, acting on the electric and the magnetic type instead."""
        assert self.matrices is not None
        return np.ascontiguousarray(_TYPES_TO_HELICITIES.conj().T @ self.matrices @ _TYPES_TO_HELICITIES)


def analyse(weighted: Complex, block: range, theta: Real, degree: int) -> Complex:
    """A block's coefficients up to `degree`, from its `weighted` modes on the rings at `theta` radians."""
    coefficients = np.zeros((degree + 1, len(block), 2, 2), dtype=np.complex128)
    sht.leg2alm(leg=weighted[:, :, 0].transpose(2, 0, 1), **_layout(coefficients, 0, block, theta))
    sht.leg2alm(leg=weighted[:, :, 1].conj().transpose(2, 0, 1), **_layout(coefficients, 1, block, theta))
    _conjugate_negative_orders(coefficients)
    return coefficients


def mode_power(coefficients: Complex) -> Real:
    """The power (degree from zero, order) in a block's `coefficients`. The orders ±m count together."""
    parts = coefficients.view(np.float64)
    power: Real = np.einsum("losp,losp->lo", parts, parts)
    return power


def _layout(coefficients: Complex, sign: int, block: range, theta: Real) -> dict[str, Any]:
    """The arguments with which ducc0 reads or writes one `sign` of a block's `coefficients` where they stand."""
    return {
        "alm": coefficients.reshape(-1, 2, 2)[:, sign].T,
        "lmax": len(coefficients) - 1,
        "mval": np.array(block, dtype=_index_type()),
        "mstart": np.arange(len(block), dtype=_index_type()),
        "lstride": len(block),
        "theta": theta,
        "spin": 1,
    }


@cache
def _index_type() -> type[np.integer[Any]]:
    """ducc0 takes orders only in one type, which is unsigned in its later releases and signed in 0.36."""
    zero = np.zeros(1, dtype=np.uint64)
    try:
        sht.alm2leg(alm=np.zeros((1, 1), dtype=np.complex128), lmax=0, theta=np.ones(1), mval=zero, mstart=zero)
    except RuntimeError:
        return np.int64
    return np.uint64


def _conjugate_negative_orders(values: Complex) -> None:
    """ducc0 knows only the orders m ≥ 0. A field's order −m is the conjugate of the conjugate field's order +m."""
    values[:, :, 1].imag *= -1


@compiled()
def _multiply(matrices: Complex, pairs: Complex) -> None:
    """Multiply the `pairs` (degree, mode, 2) by the `matrices` of their degrees, in place."""
    for degree in range(pairs.shape[0]):
        matrix = matrices[degree]
        for mode in range(pairs.shape[1]):
            first, second = pairs[degree, mode, 0], pairs[degree, mode, 1]
            pairs[degree, mode, 0] = matrix[0, 0] * first + matrix[0, 1] * second
            pairs[degree, mode, 1] = matrix[1, 0] * first + matrix[1, 1] * second

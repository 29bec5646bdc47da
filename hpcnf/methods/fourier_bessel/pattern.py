"""The far field of some rings, in no more directions than are asked for."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hpcnf.methods.fourier_bessel.nodes import TableNodes
from hpcnf.methods.fourier_bessel.ring_sum import RingSum, height_weights
from hpcnf.methods.fourier_bessel.table import ModeTable
from hpcnf.methods.fourier_bessel.tiles import Tile, fill_from_tiles, tile_makers
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.numerics import threads
from hpcnf.numerics.bessel import LANES, add_bessel_sums, order_limit
from hpcnf.numerics.fourier import sum_modes
from hpcnf.numerics.simd import WIDTH
from hpcnf.patterns.planar import spectrum_to_far_field


class RingPattern:
    """The part of the far field that this rank's rings contribute.

    On a plane the sums over radius are taken from a table wherever that is cheaper than summing for each cut. Their
    terms are made from the samples a tile at a time, and are kept only if cuts are summed one by one.
    """

    def __init__(self, ring_sum: RingSum) -> None:
        self._wavenumber = ring_sum.wavenumber
        self._tolerance = ring_sum.tolerance
        self._highest = ring_sum.highest
        self._nodes = TableNodes(ring_sum)
        self._table = ModeTable(self._nodes)
        self._makers = tile_makers(ring_sum, max(float(self._nodes.u.max()), self._wavenumber))
        self._tiles: list[Tile] | None = None

    def far_field(self, directions: Directions) -> Complex:
        if not np.isfinite(directions.theta).all():
            raise ValueError("the kernels check no bounds, so θ must be finite")
        modes_at: Callable[[Real], Complex]
        if self._extend_table_if_cheaper(directions.theta):
            modes_at = self._table.at
        else:
            self._keep_tiles()
            modes_at = self._modes_from_tiles
        spectrum = sum_modes(modes_at, (self._highest + 1, 2), directions.theta, directions.phi, LANES)
        return spectrum_to_far_field(spectrum, directions, self._wavenumber, self._nodes.height)

    def _extend_table_if_cheaper(self, theta: Real) -> bool:
        """Fill the table round these cuts and return True, unless it lacks more nodes than there are cuts.

        A node of the table costs what a cut does.
        """
        if not self._nodes.is_flat:
            return False
        missing = self._table.missing(theta.ravel())
        if len(missing) > math.ceil(theta.size / LANES):
            return False
        fill_from_tiles(self._table, missing, self._makers, self._tolerance)
        return True

    def _keep_tiles(self) -> None:
        """Make all tiles, and keep them in place of the samples."""
        if self._tiles is None:
            self._tiles = threads.each(lambda make: make(), self._makers)
            self._makers = [partial(self._tiles.__getitem__, place) for place in range(len(self._tiles))]

    def _modes_from_tiles(self, theta: Real) -> Complex:
        """The sums over radius for up to LANES cuts, shape (order, theta, sign, component)."""
        polar = np.radians(np.resize(theta, LANES))
        u = self._wavenumber * np.abs(np.sin(polar))
        tiles = self._tiles or []
        largest_argument = u.max() * tiles[-1].radius[-1] if tiles else 0.0
        orders = min(self._highest, order_limit(largest_argument, self._tolerance)) + 1

        # On a curved surface, exp(jkz cos θ) is summed as its cosine and its sine.
        parts = np.zeros((1 if self._nodes.is_flat else 2, orders, LANES, WIDTH))
        for tile in tiles:
            weights: tuple[Real, ...] = (np.ones((tile.z.size, LANES)),)
            if not self._nodes.is_flat:
                weights = height_weights(self._wavenumber, tile.z - self._nodes.height, np.cos(polar))
            for weight, part in zip(weights, parts, strict=True):
                add_bessel_sums(u, tile.radius, weight, tile.terms, self._tolerance, part)

        complex_parts = parts.view(np.complex128).reshape(len(parts), orders, LANES, 2, 2)
        sums = complex_parts[0]
        if not self._nodes.is_flat:
            sums += 1j * complex_parts[1]
        sums[1::2, polar < 0] *= -1  # An odd order is odd in θ.
        return sums[:, : theta.size]

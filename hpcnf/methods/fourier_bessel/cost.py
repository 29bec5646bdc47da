"""What the method costs, for the planner. Every rank loads this, so it imports none of the numerical work."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import BAND_ORDERS, LEAST_PASS_BYTES, STREAMED_BAND_ORDERS, RadialRule
from hpcnf.model.arrays import Real
from hpcnf.parallel.cost import Cost

_TERM_BYTES = 64  # One order at one radius or node: two signs of two complex components.
_PAIR_BYTES = 24  # The paused recurrence of one radius at one node of the table.
_BLOCK_NODES = 16
_TERM_SECONDS = 1e-9  # One order of one radius at one node.
_CUT_SECONDS = 6e-8  # To interpolate one order on one cut.
_DIRECTION_SECONDS = 6e-8
_SAMPLE_SECONDS = 3e-8
_STREAMING_SLOWDOWN = 2.5  # Under a budget near the least, with the files in the system's cache.
_RUN_BYTES = 8e6  # A run of samples that is being read, and its modes.


@dataclass(frozen=True)
class _Sizes:
    """The counts that set the cost.

    The quadrature's `radii` have up to `orders` each, and `terms` in all. The table's `nodes` have `entries` in all.
    Each term counts once or twice, in so many `parts`. The review makes `reviewed` more tables, of which it holds
    `at_once`.
    """

    radii: float
    orders: float
    terms: float
    nodes: float
    entries: float
    parts: int
    reviewed: int
    at_once: int

    @classmethod
    def of(cls, rings: Rings, wavenumber: float, rule: RadialRule) -> "_Sizes":
        kr = wavenumber * rings.reach
        sampled = np.maximum.accumulate(rings.count) / 2

        def orders_at(argument: Real, highest: Real | float) -> Real:
            return np.minimum(argument + 8 * np.cbrt(argument) + 4, highest) + 1

        ring_orders = orders_at(wavenumber * rings.radius, sampled)
        is_even = rings.radial_step is not None
        radii = 80 + (rings.radius.size if is_even else max(rings.radius.size, kr / 2.5))
        nodes = (kr + min(max(math.sqrt(160 * kr), kr / 4), kr)) / np.pi + 45
        sin_theta = np.linspace(0, 1, 50)
        if not rings.is_flat:
            nodes, sin_theta = nodes * np.pi / 2 + 50, np.sin(sin_theta * np.pi / 2)
        entries = nodes * orders_at(kr * sin_theta, sampled[-1]).mean()

        compares = rule == "paper" or not is_even
        reviewed = compares + 2 * (not rings.is_flat)
        return cls(
            radii=radii,
            orders=ring_orders[-1],
            terms=radii * ring_orders.mean(),
            nodes=nodes,
            entries=entries,
            parts=1 if rings.is_flat else 2,
            reviewed=reviewed + bool(reviewed),  # The levels are relative to one more pattern's peak.
            at_once=1 if rings.is_flat else 2,
        )

    @property
    def tables(self) -> int:
        return 1 + self.reviewed

    @property
    def recurrence_bytes(self) -> float:
        return _PAIR_BYTES * self.parts * self.radii * self.nodes

    @property
    def block_bytes(self) -> float:
        """The modes of a block of the table's nodes, or of as many cuts."""
        return _TERM_BYTES * _BLOCK_NODES * self.orders

    def band_bytes(self, band_orders: int) -> float:
        """A band of all the rings' modes, and the terms that are made of them."""
        return _TERM_BYTES * band_orders * self.radii * (1 + self.parts)


def cost_in_memory(rings: Rings, wavenumber: float, directions: float, rule: RadialRule) -> Cost:
    sizes = _Sizes.of(rings, wavenumber, rule)
    modes = _TERM_BYTES * (sizes.terms + BAND_ORDERS * sizes.radii)
    # One rank holds a tile of 64 radii, and the modes of the rings round it. Several hold a band of orders instead.
    tile = _TERM_BYTES * sizes.orders * (64 * sizes.parts + 120)
    memory = Cost(
        samples=32 * rings.size,
        held=_TERM_BYTES * sizes.entries * sizes.at_once + tile,
        passed=modes + sizes.recurrence_bytes,
        whole=_RUN_BYTES + max(sizes.band_bytes(BAND_ORDERS), 3 * sizes.block_bytes),
    )
    return memory + _work(sizes, rings, wavenumber, directions, BAND_ORDERS, slowdown=1.0)


def cost_streamed(rings: Rings, wavenumber: float, directions: float, rule: RadialRule) -> Cost:
    sizes = _Sizes.of(rings, wavenumber, rule)
    filling = _RUN_BYTES + sizes.band_bytes(STREAMED_BAND_ORDERS) + min(sizes.recurrence_bytes, LEAST_PASS_BYTES)
    evaluating = (2 + 2 * sizes.at_once) * sizes.block_bytes
    passes = math.ceil(sizes.recurrence_bytes / (2 * LEAST_PASS_BYTES))
    through_files = Cost(
        whole=max(filling, evaluating),
        written=_TERM_BYTES * (sizes.terms + sizes.entries) * sizes.tables,
        read=(32 * rings.size + _TERM_BYTES * (passes * sizes.terms + 3 * sizes.entries)) * sizes.tables,
    )
    return through_files + _work(sizes, rings, wavenumber, directions, STREAMED_BAND_ORDERS, _STREAMING_SLOWDOWN)


def _work(sizes: _Sizes, rings: Rings, wavenumber: float, directions: float, band_orders: int, slowdown: float) -> Cost:
    """The time and the traffic."""
    kr = wavenumber * rings.reach
    directions += sizes.reviewed * 0.85 * kr**2
    cuts = kr * (0.9 + 0.4 * sizes.reviewed)
    mean_orders = sizes.entries / sizes.nodes
    # A small radius and a small θ both end the orders early.
    products = sizes.terms * sizes.entries / sizes.orders * sizes.parts * sizes.tables
    interpolated = (cuts + 4 * kr) * mean_orders  # The principal cuts have a θ for each point.
    seconds = _TERM_SECONDS * products + _CUT_SECONDS * interpolated + _DIRECTION_SECONDS * directions

    cut_bytes = _TERM_BYTES * cuts * mean_orders
    fill_bytes = _TERM_BYTES * (sizes.terms + sizes.entries) * sizes.tables
    rounds = 2 * sizes.tables * sizes.orders / band_orders
    return Cost(
        set_up=_SAMPLE_SECONDS * rings.size * sizes.tables,
        shared=slowdown * seconds,
        exchanged=cut_bytes,
        in_teams=fill_bytes,
        meetings=4 * rounds + 100,
        exchanges=rounds / 10 + 20,
    )

"""Sums of Bessel functions over many radii, for all orders at once.

J_m comes from Miller's downward recurrence, normalised by J_0 + 2 Σ J_2m = 1. A first descent
finds that norm. A second, seeded with its inverse, yields the true J_m one order at a time, and
each order is used while it is still in the first-level cache, so no table is stored.

Every (argument, radius) pair starts at its own order. That prevents overflow at small arguments,
and makes each value independent of which others are computed beside it.
"""

import math
from typing import Any

import numpy as np

from hpcnf.model.arrays import Index, Real
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.numerics.simd import (
    MANY_REGISTERS,
    WIDTH,
    add,
    aligned,
    load,
    multiply,
    prefetch,
    scratch,
    splat,
    spread,
    store,
    subtract,
    where_equal,
)

LANES = 2 * WIDTH
"""The number of values of u that one call handles."""

TILE = 64
"""The number of radii whose recurrences fit the first-level cache together."""

DESCENT_BYTES = 3 * 8 * LANES
"""The memory that a `Descent` takes for each radius."""

_TILE_SIZE = TILE * LANES
_TINY = 1e-20  # Stands in for an argument of zero.
_MISFIT = "the Bessel kernel checks no bounds, and these shapes do not fit it"


def _margins(tolerance: float) -> tuple[float, float]:
    """The `slope` and the `extra` of the order x + slope·∛x + extra, beyond which |J_m(x)| is below `tolerance`."""
    digits = -math.log10(tolerance)
    return 1.8 * digits ** (2 / 3), digits / 4 + 1


def order_limit(argument: float, tolerance: float) -> int:
    """An order beyond which |J_m(argument)| is below `tolerance`."""
    slope, extra = _margins(tolerance)
    return math.ceil(argument + slope * math.cbrt(argument) + extra)


def bessel_sums(u: Real, radius: Real, weight: Real, terms: Real, tolerance: float) -> Real:
    """sums[m, l, :] = Σ_n weight[n, l] · J_m(u[l] · radius[n]) · terms[m, n, :].

    `u` holds LANES values of at least zero, `radius` ascends, and the last axis of `terms` has
    WIDTH entries. Orders at which every J_m is below `tolerance` are left off the result.
    """
    orders = min(terms.shape[0], order_limit(u.max() * radius[-1], tolerance) + 1)
    sums = np.zeros((orders, LANES, WIDTH))
    add_bessel_sums(u, radius, weight, terms, tolerance, sums)
    return sums


def add_bessel_sums(u: Real, radius: Real, weight: Real, terms: Real, tolerance: float, sums: Real) -> None:
    """Add `bessel_sums` to as many orders as the contiguous `sums` has."""
    shapes_fit = (
        u.shape == (LANES,)
        and weight.shape == (radius.size, LANES)
        and terms.shape[1:] == (radius.size, WIDTH)
        and sums.shape[1:] == (LANES, WIDTH)
    )
    if not shapes_fit or not sums.flags.c_contiguous:
        raise ValueError(_MISFIT)
    u = np.ascontiguousarray(u)
    radius = np.ascontiguousarray(radius)
    weight = np.ascontiguousarray(weight)
    terms = np.ascontiguousarray(terms)
    slope, extra = _margins(tolerance)
    _accumulate(u, radius, weight, terms, slope, extra, sums[: len(terms)])


class Descent:
    """The same sums as `bessel_sums`, found a band of orders at a time, from the highest band down.

    It keeps the recurrences between bands, so that only one band of the terms and of the sums need be in memory.
    """

    def __init__(self, u: Real, radius: Real, weight: Real, tolerance: float) -> None:
        if u.shape != (LANES,) or weight.shape != (radius.size, LANES):
            raise ValueError(_MISFIT)
        self._u = np.ascontiguousarray(u)
        self._radius = np.ascontiguousarray(radius)
        self._margins = _margins(tolerance)
        tiles = math.ceil(radius.size / TILE)
        self._seed = aligned(tiles, _TILE_SIZE)
        self._state = aligned(tiles, 2 * _TILE_SIZE, zeros=True)
        self._next_order = np.empty(tiles, np.int64)
        self._lowest_done = math.inf
        _begin(self._u, self._radius, np.ascontiguousarray(weight), *self._margins, self._seed, self._next_order)

    def add(self, lowest: int, terms: Real, sums: Real) -> None:
        """Add the band that starts at the order `lowest` to the contiguous `sums` (order, lane, WIDTH).

        `terms` (order, radius, WIDTH) may leave off the first radii, whose terms then count as zero.
        """
        orders, radii, width = terms.shape
        shapes_fit = radii <= self._radius.size and width == WIDTH and sums.shape == (orders, LANES, WIDTH)
        if not shapes_fit or not sums.flags.c_contiguous:
            raise ValueError(_MISFIT)
        if not 0 <= lowest <= self._lowest_done - orders:
            raise ValueError("each band must lie below the one before")
        self._lowest_done = lowest
        terms = np.ascontiguousarray(terms)
        _resume(self._u, self._radius, *self._margins, self._seed, self._state, self._next_order, lowest, terms, sums)


@leaf
def _lower(order: int, two_over_x: Any, above: Any, two_above: Any) -> Any:
    """J_m = (2(m + 1)/x) J_m+1 − J_m+2."""
    return subtract(multiply(multiply(splat(order + 1.0), two_over_x), above), two_above)


@leaf
def _two_lower(order: int, two_over_x: Real, start: Real, at: int, state: Any) -> Any:
    """Descend two orders, to the even `order`. A lane is seeded with one when it reaches its `start`.

    `state` is the last J of even order, the last of odd order, and the sum of all the even ones so far.
    """
    even, odd, total = state
    ratio = load(two_over_x, at)
    odd = where_equal(load(start, at), splat(order + 1.0), splat(1.0), _lower(order + 1, ratio, even, odd))
    even = _lower(order, ratio, odd, even)
    return even, odd, add(total, even)


@leaf
def _store_norm(norm: Real, at: int, state: Any) -> None:
    """Store J_0 + 2 Σ J_2m, from the `state` of a descent that has reached the order zero."""
    store(norm, at, subtract(add(state[2], state[2]), state[0]))


@leaf
def _find_norms(two_over_x: Real, start: Real, first: int, second: int, highest: int, norm: Real) -> None:
    """Descend from a seed of one, for two radii. Four vectors at once hide each other's latency."""
    a = b = c = d = splat(0.0), splat(0.0), splat(0.0)
    for order in range(highest // 2 * 2, -1, -2):
        a = _two_lower(order, two_over_x, start, first, a)
        b = _two_lower(order, two_over_x, start, first + WIDTH, b)
        c = _two_lower(order, two_over_x, start, second, c)
        d = _two_lower(order, two_over_x, start, second + WIDTH, d)
    _store_norm(norm, first, a)
    _store_norm(norm, first + WIDTH, b)
    _store_norm(norm, second, c)
    _store_norm(norm, second + WIDTH, d)


@leaf
def add_order(values: Real, at: int, count: int, terms: Real, term: int, sums: Real, row: int) -> None:
    """Add `count` radii to one order's sums, as many lanes at a time as stay in registers.

    `at`, `term` and `row` are the flat indices at which to start in `values` (radius, lane), `terms` (radius, WIDTH)
    and `sums` (lane, WIDTH).
    """
    for lane in range(0, LANES, 8 if MANY_REGISTERS else 4):
        place = row + lane * WIDTH
        a, b, c, d = _load_four(sums, place)
        e, f, g, h = _load_four(sums, place + 4 * WIDTH * MANY_REGISTERS)
        for n in range(count):
            factor = load(terms, term + n * WIDTH)
            a, b, c, d = _add_four(a, b, c, d, values, at + n * LANES + lane, factor)
            if MANY_REGISTERS:
                e, f, g, h = _add_four(e, f, g, h, values, at + n * LANES + lane + 4, factor)
        _store_four(sums, place, a, b, c, d)
        if MANY_REGISTERS:
            _store_four(sums, place + 4 * WIDTH, e, f, g, h)


@leaf
def _load_four(sums: Real, at: int) -> tuple[Any, Any, Any, Any]:
    return load(sums, at), load(sums, at + WIDTH), load(sums, at + 2 * WIDTH), load(sums, at + 3 * WIDTH)


@leaf
def _add_four(a: Any, b: Any, c: Any, d: Any, values: Real, at: int, factor: Any) -> tuple[Any, Any, Any, Any]:
    return (
        add(a, multiply(spread(values, at), factor)),
        add(b, multiply(spread(values, at + 1), factor)),
        add(c, multiply(spread(values, at + 2), factor)),
        add(d, multiply(spread(values, at + 3), factor)),
    )


@leaf
def _store_four(sums: Real, at: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store(sums, at, a)
    store(sums, at + WIDTH, b)
    store(sums, at + 2 * WIDTH, c)
    store(sums, at + 3 * WIDTH, d)


@compiled()
def _accumulate(u: Real, radius: Real, weight: Real, terms: Real, slope: float, extra: float, sums: Real) -> None:
    """The kernel of `add_bessel_sums`. It takes the radii a tile at a time."""
    bottom: Any = np.int64(0)  # For a plain zero, Numba would compile `_descend` a second time.
    seed = scratch(_TILE_SIZE)
    state = scratch(2 * _TILE_SIZE)
    for first in range(0, radius.size, TILE):
        two_over_x, start, lowest, highest = _starts(u, radius[first : first + TILE], slope, extra)
        _find_seeds(two_over_x, start, highest, weight[first : first + TILE], seed)
        state[:] = 0.0
        _descend(two_over_x, start, lowest, highest, seed, state, highest[-1], bottom, terms, first, sums)


@compiled()
def _begin(u: Real, radius: Real, weight: Real, slope: float, extra: float, seed: Real, next_order: Index) -> None:
    """Find each tile's `seed`, and the order at which its second descent begins."""
    for tile in range(next_order.size):
        first = tile * TILE
        two_over_x, start, _, highest = _starts(u, radius[first : first + TILE], slope, extra)
        _find_seeds(two_over_x, start, highest, weight[first : first + TILE], seed[tile])
        next_order[tile] = highest[-1]


@compiled()
def _resume(
    u: Real,
    radius: Real,
    slope: float,
    extra: float,
    seed: Real,
    state: Real,
    next_order: Index,
    bottom: int,
    terms: Real,
    sums: Real,
) -> None:
    """The kernel of `Descent.add`. A tile that has no terms in this band waits, and catches up later."""
    left_off = radius.size - terms.shape[1]
    for tile in range(left_off // TILE, next_order.size):
        top = next_order[tile]
        if top >= bottom:
            first = tile * TILE
            two_over_x, start, lowest, highest = _starts(u, radius[first : first + TILE], slope, extra)
            place = first - left_off
            _descend(two_over_x, start, lowest, highest, seed[tile], state[tile], top, bottom, terms, place, sums)
            next_order[tile] = bottom - 1


@compiled()
def _starts(u: Real, radius: Real, slope: float, extra: float) -> tuple[Real, Real, Index, Index]:
    """Where the descents of one tile start.

    Returns 2/x and the starting order for each radius and lane, and each radius's lowest and highest such order.
    """
    two_over_x = scratch(_TILE_SIZE)
    start = scratch(_TILE_SIZE)
    lowest = np.empty(radius.size, np.int64)
    highest = np.empty(radius.size, np.int64)
    root_u = np.cbrt(u)
    for n in range(radius.size):
        root_radius = np.cbrt(radius[n])
        low, high = 1 << 62, 0
        for lane in range(LANES):
            x = u[lane] * radius[n]
            # An odd start halves the tests for it in the first descent.
            begin = math.ceil(x + slope * root_u[lane] * root_radius + extra) | 1
            two_over_x[n * LANES + lane] = 2 / max(x, _TINY)
            start[n * LANES + lane] = begin
            low = min(low, begin)
            high = max(high, begin)
        lowest[n] = low
        highest[n] = high
    return two_over_x, start, lowest, highest


@compiled()
def _find_seeds(two_over_x: Real, start: Real, highest: Index, weight: Real, seed: Real) -> None:
    """The first descent of one tile finds the norms, and from them the values that the second starts with."""
    count = highest.size
    for n in range(0, count, 2):
        other = min(n + 1, count - 1)
        _find_norms(two_over_x, start, n * LANES, other * LANES, highest[other], seed)
    for n in range(count):
        for lane in range(LANES):
            seed[n * LANES + lane] = weight[n, lane] / seed[n * LANES + lane]


@compiled()
def _descend(
    two_over_x: Real,
    start: Real,
    lowest: Index,
    highest: Index,
    seed: Real,
    state: Real,
    top: int,
    bottom: int,
    terms: Real,
    place: int,
    sums: Real,
) -> None:
    """The second descent of one tile, from the order `top` to `bottom`, yields the weighted J_m and adds them up.

    `terms` and `sums` start at the order `bottom`. The tile's first radius has this `place` in `terms`, which is
    negative if the first ones are left off.
    """
    count = highest.size
    radii = terms.shape[1]
    first = count  # Radii from here on have begun their descent.
    for order in range(top, bottom - 1, -1):
        while first > 0 and highest[first - 1] >= order:
            first -= 1
        row = order - bottom
        # The two halves of `state` hold the even and the odd orders.
        own = (order & 1) * _TILE_SIZE
        other = _TILE_SIZE - own
        for lane in range(LANES):  # Orders descend, which the processor does not foresee.
            prefetch(sums, ((row - 1) * LANES + lane) * WIDTH)
        for n in range(first, count):
            prefetch(terms, ((row - 1) * radii + place + n) * WIDTH)
            for half in range(2):
                at = n * LANES + half * WIDTH
                value = _lower(order, load(two_over_x, at), load(state, other + at), load(state, own + at))
                if order >= lowest[n]:
                    value = where_equal(load(start, at), splat(order), load(seed, at), value)
                store(state, own + at, value)
        if row < sums.shape[0]:
            used = max(first, -place)
            term = (row * radii + place + used) * WIDTH
            add_order(state, own + used * LANES, count - used, terms, term, sums, row * LANES * WIDTH)

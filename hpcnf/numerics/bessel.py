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

from hpcnf.model.arrays import Real
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.numerics.simd import (
    MANY_REGISTERS,
    WIDTH,
    add,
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

_TINY = 1e-20  # Stands in for an argument of zero.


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
        raise ValueError("the Bessel kernel checks no bounds, and these shapes do not fit it")
    u = np.ascontiguousarray(u)
    radius = np.ascontiguousarray(radius)
    weight = np.ascontiguousarray(weight)
    terms = np.ascontiguousarray(terms)
    slope, extra = _margins(tolerance)
    _accumulate(u, radius, weight, terms, slope, extra, sums[: len(terms)])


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
    size = TILE * LANES
    # For each radius and lane: 2/x, the order at which the descent starts, and the value that it starts with.
    two_over_x = scratch(size)
    start = scratch(size)
    seed = scratch(size)
    state = scratch(2 * size)
    # For each radius: the lowest and the highest start among its lanes.
    lowest = np.empty(TILE, np.int64)
    highest = np.empty(TILE, np.int64)
    root_u = np.cbrt(u)
    for tile in range(0, radius.size, TILE):
        count = min(TILE, radius.size - tile)
        for n in range(count):
            root_radius = np.cbrt(radius[tile + n])
            lowest[n] = 1 << 62
            highest[n] = 0
            for lane in range(LANES):
                x = u[lane] * radius[tile + n]
                # An odd start halves the tests for it in the first descent.
                begin = math.ceil(x + slope * root_u[lane] * root_radius + extra) | 1
                two_over_x[n * LANES + lane] = 2 / max(x, _TINY)
                start[n * LANES + lane] = begin
                lowest[n] = min(lowest[n], begin)
                highest[n] = max(highest[n], begin)

        # The first descent finds the norms, and from them the seeds.
        for n in range(0, count, 2):
            other = min(n + 1, count - 1)
            _find_norms(two_over_x, start, n * LANES, other * LANES, highest[other], seed)
        for n in range(count):
            for lane in range(LANES):
                seed[n * LANES + lane] = weight[tile + n, lane] / seed[n * LANES + lane]

        # The second descent yields the weighted J_m, and adds each order to the sums.
        state[:] = 0.0
        first = count  # Radii from here on have begun their descent.
        for order in range(highest[count - 1], -1, -1):
            while first > 0 and highest[first - 1] >= order:
                first -= 1
            # The two halves of `state` hold the even and the odd orders.
            own = (order & 1) * size
            other = size - own
            for lane in range(LANES):  # Orders descend, which the processor does not foresee.
                prefetch(sums, ((order - 1) * LANES + lane) * WIDTH)
            for n in range(first, count):
                prefetch(terms, ((order - 1) * radius.size + tile + n) * WIDTH)
                for half in range(2):
                    at = n * LANES + half * WIDTH
                    value = _lower(order, load(two_over_x, at), load(state, other + at), load(state, own + at))
                    if order >= lowest[n]:
                        value = where_equal(load(start, at), splat(order), load(seed, at), value)
                    store(state, own + at, value)
            if order < sums.shape[0]:
                term = (order * radius.size + tile + first) * WIDTH
                add_order(state, own + first * LANES, count - first, terms, term, sums, order * LANES * WIDTH)

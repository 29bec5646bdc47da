"""Fourier series whose orders are spread over ranks: of P ranks, rank r holds the orders r, r + P, r + 2P and so on.

Every rank then has the same share of the work on any circle, whichever rank asks for it. A θ cut has many values for
its modes, so the modes go to the rank that wants the cut. A scattered point has one value for all its modes, so there
each rank sums its own orders, and the sums are added up. Both go in rounds, which bound the memory.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain, zip_longest

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.numerics import threads
from hpcnf.numerics.fourier import Synthesis, fill_points, is_grid, sum_modes
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_group import RankGroup

_ROUND_POINTS = 1 << 15  # Of all ranks together.


def sum_spread_modes(
    own_modes_at: Callable[[Real], Complex],
    shape: tuple[int, int],
    theta: Real,
    phi: Real,
    block: int,
    group: RankGroup,
) -> Complex:
    """As `sum_modes`, but all ranks of `group` call this together, each with its own angles or with none.

    `own_modes_at` gives this rank's orders on up to `block` circles for each rank. It may leave off the highest, if
    they vanish there.
    """
    if group.size == 1:
        return sum_modes(own_modes_at, shape, theta, phi, block)
    orders, components = shape
    values = np.empty((components, *np.broadcast_shapes(theta.shape, phi.shape)), dtype=np.complex128)

    cut_rounds: list[Index] = []
    point_rounds: list[Index] = []
    if is_grid(theta, phi) and values.size:
        theta, phi = theta[:, 0], phi[0]
        cut_rounds = _rounds(theta, block * min(threads.count(), group.size))
    else:
        theta, phi = (np.broadcast_to(angle, values.shape[1:]).ravel() for angle in (theta, phi))
        point_rounds = _rounds(theta, math.ceil(_ROUND_POINTS / group.size))
    # A rank that has all it wants still serves the others.
    wishes = group.allgather(([theta[rows] for rows in cut_rounds], len(point_rounds)))
    wanted_in_rounds = list(zip_longest(*(cuts for cuts, _ in wishes), fillvalue=np.empty(0)))
    most_point_rounds = max(count for _, count in wishes)

    synthesis = Synthesis(phi, orders) if cut_rounds else None
    for rows, wanted in zip(_padded(cut_rounds, len(wanted_in_rounds)), wanted_in_rounds, strict=True):
        modes = _fetch_modes(own_modes_at, wanted, components, block, group)
        if synthesis:
            _put_cuts(synthesis, modes, values, rows, block)
    for points in _padded(point_rounds, most_point_rounds):
        sums = _add_up_points(own_modes_at, theta[points], phi[points], components, block, group)
        values.reshape(components, math.prod(values.shape[1:]))[:, points] = sums
    return values


def _rounds(theta: Real, length: int) -> list[Index]:
    """The places in `theta`, in runs of this `length` that are neighbours in |θ|."""
    by_angle = np.argsort(np.abs(theta), kind="stable")
    return [by_angle[run] for run in blocks(by_angle.size, length)]


def _padded(rounds: list[Index], count: int) -> list[Index]:
    return rounds + [np.empty(0, dtype=np.int64)] * (count - len(rounds))


def _fetch_modes(
    own_modes_at: Callable[[Real], Complex], wanted: Sequence[Real], components: int, block: int, group: RankGroup
) -> Complex:
    """All ranks' modes (circle, order, sign, component) on this rank's circles. Each rank has `wanted` some."""

    def parcels_for(wanted: Sequence[Real]) -> list[Complex | None]:
        circles = np.concatenate(wanted)
        if not circles.size:
            return [None] * len(wanted)
        modes = np.ascontiguousarray(own_modes_at(circles).swapaxes(0, 1))
        ends = np.cumsum([each.size for each in wanted])
        return [part if part.size else None for part in np.split(modes, ends[:-1])]

    # Ranks that want few circles are served together, since a whole block costs little more than one.
    ranks_at_once = max(block // max(each.size for each in wanted), 1)
    parcels = threads.each(parcels_for, [wanted[ranks] for ranks in blocks(group.size, ranks_at_once)])
    received = group.alltoall(list(chain.from_iterable(parcels)))
    parts = {rank: part for rank, part in enumerate(received) if part is not None}
    orders = max((rank + (part.shape[1] - 1) * group.size + 1 for rank, part in parts.items()), default=1)
    modes = np.zeros((wanted[group.rank].size, orders, 2, components), dtype=np.complex128)
    for rank, part in parts.items():
        modes[:, rank :: group.size][:, : part.shape[1]] = part
    return modes


def _put_cuts(synthesis: Synthesis, modes: Complex, values: Complex, rows: Index, block: int) -> None:
    threads.each(lambda run: synthesis.put(modes[run].swapaxes(0, 1), values, rows[run]), blocks(rows.size, block))


def _add_up_points(
    own_modes_at: Callable[[Real], Complex], theta: Real, phi: Real, components: int, block: int, group: RankGroup
) -> Complex:
    """The values (component, point) at this rank's points."""
    wanted = group.allgather(np.stack([theta, phi]))
    all_theta, all_phi = np.hstack(wanted)
    own_part = np.empty((components, all_theta.size), dtype=np.complex128)
    fill_points(own_part, own_modes_at, all_theta, all_phi, block * group.size, group.rank, group.size)
    counts = [points.shape[1] for points in wanted]
    return group.reduce_scatter_sum(np.ascontiguousarray(own_part.T), counts).T

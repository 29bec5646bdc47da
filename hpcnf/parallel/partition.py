"""Ways to divide work. All are pure functions, so every rank finds the same division unprompted."""

import heapq
from itertools import pairwise

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry

_BLOCK_VALUES = 1 << 18  # 4 MiB of complex numbers.
_BLOCKS_PER_RANK = 8


def blocks(count: int, length: int) -> list[slice]:
    """`count` items in runs of `length`; the last may be shorter."""
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def block_length(rows: int, columns: int, ranks: int, most: int = _BLOCK_VALUES) -> int:
    """Rows in a block of output: few enough to balance `ranks`, to keep a chunk small, and for `most` values."""
    wanted = 1 if ranks == 1 else _BLOCKS_PER_RANK * ranks
    count = max(wanted, -(-rows // max(min(most, _BLOCK_VALUES) // columns, 1)))
    count += -count % ranks  # As many for each rank.
    return -(-rows // count)  # Even blocks, since the last is stored at full size.


def contiguous_shares(cost: Real, parts: int) -> list[range]:
    """`parts` consecutive runs of about equal cost. Some are empty if there are too few items."""
    middles = np.cumsum(cost) - cost / 2
    bounds = np.searchsorted(middles, np.linspace(0, cost.sum(), parts + 1)).tolist()
    return [range(first, last) for first, last in pairwise(bounds)]


def balanced_shares(cost: Real, parts: int) -> list[list[int]]:
    """`parts` sets of about equal cost: the dearest item left goes to the set with the least."""
    shares: list[list[int]] = [[] for _ in range(parts)]
    loads = [(0.0, part) for part in range(parts)]
    for item in np.argsort(-cost, kind="stable").tolist():
        load, part = heapq.heappop(loads)
        shares[part].append(item)
        heapq.heappush(loads, (load + float(cost[item]), part))
    return [sorted(share) for share in shares]


def share_rows(geometry: Geometry, holders: int) -> list[range]:
    """The rows of a scan that each of so many ranks holds."""
    return contiguous_shares(geometry.row_costs, holders)

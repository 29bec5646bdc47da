"""Ways to divide work. All are pure functions, so every rank finds the same division unprompted."""

import heapq
import math
from itertools import pairwise

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry

_BLOCK_VALUES = 1 << 18  # 4 MiB of complex numbers.
_BLOCKS_PER_RANK = 8


def blocks(count: int, length: int) -> list[slice]:
    """Cut `count` items into runs of `length`. The last may be shorter."""
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def block_length(rows: int, columns: int, ranks: int, most: int = _BLOCK_VALUES) -> int:
    """The number of rows in a block of directions or of output.

    A block has at most `most` values, and there are enough blocks to keep `ranks` evenly busy.
    """
    longest = max(min(most, _BLOCK_VALUES) // columns, 1)
    for_balance = 1 if ranks == 1 else _BLOCKS_PER_RANK * ranks
    count = max(for_balance, math.ceil(rows / longest))
    count += -count % ranks  # As many for each rank.
    return math.ceil(rows / count)  # Even blocks, since the last is stored at full size.


def contiguous_shares(cost: Real, parts: int) -> list[range]:
    """Cut the items into `parts` consecutive runs of about equal cost. Some are empty if there are too few items."""
    middles = np.cumsum(cost) - cost / 2
    bounds = np.searchsorted(middles, np.linspace(0, cost.sum(), parts + 1)).tolist()
    return [range(first, last) for first, last in pairwise(bounds)]


def balanced_shares(cost: Real, parts: int) -> list[list[int]]:
    """Deal the items into `parts` sets of about equal cost. The dearest item left goes to the cheapest set."""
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

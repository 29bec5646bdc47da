"""The orders (μ, ν) of a two-dimensional Fourier series, and their division among ranks.

The series is Σ c exp(+j(μ·y + ν·x)), for angles x and y from −π to π. The orders of one ν are a column. Coefficients
are listed column by column, with ν and then μ ascending, and each rank keeps those of some consecutive columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.model.arrays import Index, Real
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup


def centred(count: int) -> Index:
    """So many consecutive orders, with zero in the middle."""
    return np.arange(count) - count // 2


@dataclass(frozen=True, eq=False)
class Orders:
    """Some orders of a rectangle of this `shape` (μ, ν), whose sides are odd, shared by the ranks of `group`.

    Each column has as many orders as `lengths` says: an odd number about μ = 0, or none.
    """

    shape: tuple[int, int]
    lengths: Index
    group: RankGroup

    @classmethod
    def all_of(cls, shape: tuple[int, int], group: RankGroup) -> "Orders":
        return cls(shape, np.full(shape[1], shape[0]), group)

    @cached_property
    def shares(self) -> list[range]:
        """The columns of each rank, counted from the lowest ν. Every column costs the same FFT."""
        return contiguous_shares(np.ones(self.shape[1]), self.group.size)

    @property
    def columns(self) -> range:
        """This rank's columns."""
        return self.shares[self.group.rank]

    @cached_property
    def starts(self) -> Index:
        """Where each column starts in the list of all orders, and then where the last one ends."""
        return np.append(0, np.cumsum(self.lengths))

    @property
    def count(self) -> int:
        """The number of orders of all ranks."""
        return int(self.starts[-1])

    def part(self, rank: int) -> range:
        """The run of the list of all orders that a rank keeps."""
        columns = self.shares[rank]
        return range(self.starts[columns.start], self.starts[columns.stop])

    def own(self) -> tuple[Index, Index]:
        """The μ and the ν of the orders that this rank keeps."""
        columns = slice(self.columns.start, self.columns.stop)
        lengths = self.lengths[columns]
        part = self.part(self.group.rank)
        middles = self.starts[columns] + lengths // 2
        mu = np.arange(part.start, part.stop) - np.repeat(middles, lengths)
        nu = np.repeat(centred(self.shape[1])[columns], lengths)
        return mu, nu

    def outer(self, along_y: Real, along_x: Real) -> Real:
        """The product of a factor for each μ and a factor for each ν, at the orders that this rank keeps."""
        mu, nu = self.own()
        return along_y[mu + self.shape[0] // 2] * along_x[nu + self.shape[1] // 2]

"""The ranks that share one frequency, and how they evaluate its pattern together."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from hpcnf.model.arrays import Complex, Index
from hpcnf.model.directions import DirectionRows, Directions
from hpcnf.model.fields import Bounded, Pattern
from hpcnf.parallel import stop
from hpcnf.parallel.cost import BATCHES, DIRECTION_BYTES
from hpcnf.parallel.partition import block_length, blocks
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.scratch import Scratch

Advance: TypeAlias = Callable[[float], None]
"""Takes each share of a piece of work as it is finished."""

_RUN_DIRECTIONS = 64
_BATCH_ROWS = 8


def no_progress(share: float) -> None:
    pass


class Checkpoints:
    """Where a long computation keeps its state, by name, for a later run. This class keeps nothing."""

    def load(self, name: str) -> Mapping[str, Any] | None:
        return None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        pass


@dataclass(frozen=True)
class RankGrid:
    """The ranks that share one frequency, on two axes. The default is a single rank.

    The ranks of a `rings` group hold different rows of the scan, and their parts of a pattern add up. Different such
    groups of `everyone` work on different θ cuts. Once `each_has_all` of a pattern, every rank takes cuts of its own.
    A pattern may also be spread over the ranks, and fetch from the others what a rank's cuts need. The ranks then work
    `in_step`: they evaluate it equally often, if need be in no direction. If each has all of a pattern whose
    `cuts_cost_alike`, the cuts need not be dealt out, and a rank can take those that it writes.

    Each rank has `spare` bytes beyond the least that the job needs. A frequency that does not fit in memory is
    `streamed`, through the `scratch` folder.
    """

    everyone: RankGroup = field(default_factory=RankGroup)
    rings: RankGroup = field(default_factory=RankGroup)
    spare: float = math.inf
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    each_has_all: bool = False
    in_step: bool = False
    cuts_cost_alike: bool = False
    streamed: bool = False
    scratch: Scratch = field(default_factory=Scratch)

    @property
    def _summing(self) -> RankGroup:
        """The ranks whose parts add up to the pattern."""
        return RankGroup() if self.each_has_all else self.rings

    @property
    def _theta_share(self) -> tuple[int, int]:
        """Which share of the cuts this rank works on, and of how many."""
        return self.everyone.rank // self._summing.size, self.everyone.size // self._summing.size

    @property
    def batch(self) -> int:
        """How many directions to evaluate in one call. They take up to half of the spare memory.

        Many ranks take smaller batches, so that their memory falls with their number.
        """
        return self._batch_for(columns=1)

    def _batch_for(self, columns: int) -> int:
        """The batch for rows of so many directions. A few rows stay together, since each call has a cost of its own."""
        fewest, most = BATCHES
        most = min(most, max(2 * most // self.everyone.size, fewest, _BATCH_ROWS * columns))
        return int(min(fewest + self.spare / 2 / DIRECTION_BYTES, most))

    def sweep(
        self, pattern: Pattern, directions: DirectionRows, advance: Advance = no_progress
    ) -> Iterator[tuple[Index, Complex]]:
        """Evaluate the far field, of which `pattern` is this rank's part, in many directions.

        Yields ascending row numbers of `directions` with their finished field (2, row, column). Each row comes on one
        rank only. The shares that `advance` gets add up to one over all ranks.
        """
        summing = self._summing
        for rows in self._batches(*directions.shape):
            stop.check()
            field = pattern.far_field(directions.rows(rows))
            own_rows = rows
            if summing.size > 1:
                rows_of_rank = np.array_split(rows, summing.size)
                own_rows = rows_of_rank[summing.rank]
                field = summing.reduce_scatter_sum(field.swapaxes(0, 1), list(map(len, rows_of_rank))).swapaxes(0, 1)
            if own_rows.size:
                yield own_rows, field
            advance(rows.size / directions.shape[0] / summing.size)

    def _batches(self, count: int, columns: int) -> list[Index]:
        """The rows that this rank evaluates in each call. In step, the last calls may have none."""
        batch = self._batch_for(columns)
        block = block_length(count, columns, self.everyone.size, batch)
        # The blocks are dealt in turn, because a cut's cost grows with θ. So the first share has the most rows.
        share, shares = self._theta_share
        share_of_row = np.arange(count) // block % shares
        rows = np.flatnonzero(share_of_row == share)
        most_rows = int(np.count_nonzero(share_of_row == 0)) if self.in_step else rows.size
        blocks_a_batch = max(batch // (block * columns), 1)
        return [rows[run] for run in blocks(most_rows, block * blocks_a_batch)]

    def evaluate(self, pattern: Pattern, directions: Directions, max_theta: float = np.inf) -> Complex:
        """The far field in a few directions, on every rank. It is NaN beyond `max_theta`."""
        theta = np.broadcast_to(directions.theta, directions.shape).reshape(-1, 1)
        phi = np.broadcast_to(directions.phi, directions.shape).reshape(-1, 1)
        # They are dealt in runs of neighbouring θ, since directions on one cut share most of their cost.
        share, shares = self._theta_share
        by_theta = np.argsort(np.abs(theta[:, 0]), kind="stable")
        own = by_theta[np.arange(theta.size) // _RUN_DIRECTIONS % shares == share]
        part = np.zeros((2, theta.size, 1), dtype=np.complex128)
        if own.size or self.in_step:
            part[:, own] = Bounded(pattern, max_theta).far_field(Directions(theta[own], phi[own]))
        return self.everyone.allreduce_sum(part).reshape(2, *directions.shape)

    def peak(self, pattern: Pattern, directions: Directions) -> float:
        """The largest magnitude of the far field in these directions."""
        peaks = [float(np.linalg.norm(part, axis=0).max()) for _, part in self.sweep(pattern, directions)]
        return self.everyone.combine(max(peaks, default=0.0), max)

"""The ranks that share one frequency, arranged by θ cuts and by rings."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcnf.model.arrays import Complex, Index
from hpcnf.model.directions import DirectionRows, Directions
from hpcnf.model.fields import Bounded, Pattern
from hpcnf.parallel import stop
from hpcnf.parallel.cost import BATCHES, DIRECTION_BYTES
from hpcnf.parallel.partition import block_length, blocks
from hpcnf.parallel.rank_group import RankGroup

_RUN = 64


def no_progress(share: float) -> None:
    pass


class Checkpoints:
    """Where a long solve keeps its state, by name, for a later run. This class keeps nothing."""

    def load(self, name: str) -> Mapping[str, Any] | None:
        return None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        pass


@dataclass(frozen=True)
class RankGrid:
    """`everyone` divides into `rings` groups. The ranks of such a group hold different rows of the scan
    and work on the same θ cuts; different groups work on different cuts. The default is one rank.

    Each rank has `spare` bytes beyond the least that the job needs. Once `each_has_all` of a pattern, they all work on
    different cuts.
    """

    everyone: RankGroup = field(default_factory=RankGroup)
    rings: RankGroup = field(default_factory=RankGroup)
    spare: float = math.inf
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    each_has_all: bool = False

    @property
    def _parts(self) -> RankGroup:
        """The ranks whose parts add up to the pattern."""
        return RankGroup() if self.each_has_all else self.rings

    @property
    def batch(self) -> int:
        """The directions to evaluate in one call. They take up to half of the spare memory."""
        return int(min(BATCHES[0] + self.spare / 2 / DIRECTION_BYTES, BATCHES[1]))

    def sweep(
        self,
        pattern: Pattern,
        directions: DirectionRows,
        block: int | None = None,
        advance: Callable[[float], None] = no_progress,
    ) -> Iterator[tuple[Index, Complex]]:
        """Evaluate a far field of which each rank's `pattern` is a part.

        Yields rows of `directions` with their finished field (2, row, column). Each block of `block`
        rows is yielded whole, and on one rank only. `advance` gets the shares of the sweep as they
        end; over the rank grid they add up to one.
        """
        count, columns = directions.shape
        block = block or block_length(count, columns, self.everyone.size, self.batch)
        groups, group = self.everyone.size // self._parts.size, self.everyone.rank // self._parts.size
        # Dealt in turn, because a cut's cost grows with θ.
        ours = [np.arange(rows.start, rows.stop) for rows in blocks(count, block)[group::groups]]
        for batch in blocks(len(ours), max(1, self.batch // (block * columns))):
            stop.check()
            rows = np.concatenate(ours[batch])
            part = pattern.far_field(directions.rows(rows))
            if self._parts.size == 1:
                yield rows, part
            else:
                owners = (batch.start + np.arange(rows.size) // block) % self._parts.size
                sums = {
                    int(rank): self._parts.reduce_sum(part[:, owners == rank], int(rank)) for rank in np.unique(owners)
                }
                if (total := sums.get(self._parts.rank)) is not None:
                    yield rows[owners == self._parts.rank], total
            advance(rows.size / count / self._parts.size)

    def evaluate(self, pattern: Pattern, directions: Directions, max_theta: float = np.inf) -> Complex:
        """The far field in a few directions, on every rank; NaN beyond `max_theta`."""
        theta, phi = (
            np.broadcast_to(angle, directions.shape).reshape(-1, 1) for angle in (directions.theta, directions.phi)
        )
        # Dealt in runs of neighbouring θ, since directions on one cut share most of their cost.
        groups, group = self.everyone.size // self._parts.size, self.everyone.rank // self._parts.size
        ours = np.argsort(np.abs(theta[:, 0]), kind="stable")[np.arange(theta.size) // _RUN % groups == group]
        field = np.zeros((2, theta.size, 1), dtype=np.complex128)
        if theta[ours].size:
            field[:, ours] = Bounded(pattern, max_theta).far_field(Directions(theta[ours], phi[ours]))
        field = self.everyone.allreduce_sum(field)
        return field.reshape(2, *directions.shape)

    def peak(self, pattern: Pattern, directions: Directions) -> float:
        """The largest magnitude of a far field in these directions."""
        peaks = [float(np.linalg.norm(part, axis=0).max()) for _, part in self.sweep(pattern, directions)]
        return max(self.everyone.allgather(max(peaks, default=0.0)))

"""What every output of a job has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from hpcnf.model.arrays import Index
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.store.result import GroupLayout

Advance: TypeAlias = Callable[[float], None]
Rows: TypeAlias = Iterator[tuple[Index, Sequence[NDArray[Any]]]]


@dataclass(frozen=True, eq=False)
class Transformed:
    """One rank's part of the `pattern` at one frequency, and of a `quick` equivalent if the method is slow.

    The rest is the same on the whole rank grid. Products add to `diagnostics` and `issues`. If the ranks no longer hold
    parts as they held samples, `ranks` is how they now work.
    """

    frequency: float
    pattern: Pattern
    source: SourceRegion
    quick: Pattern | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    issues: list[ScanIssue] = field(default_factory=list)
    ranks: RankGrid | None = None

    @property
    def quickest(self) -> Pattern:
        return self.quick or self.pattern


class Output(Protocol):
    """Something that a result holds at each frequency."""

    @property
    def part(self) -> GroupLayout: ...

    def compute(self, solution: Transformed, ranks: RankGrid, block: int, advance: Advance) -> Rows:
        """Run on a whole rank grid. Yields the rows that this rank is to write, in whole blocks of `block`."""

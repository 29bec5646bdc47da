"""What every output of a job has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from hpcnf.model.arrays import Index
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import Finding
from hpcnf.parallel.rank_grid import Crew
from hpcnf.patterns.cone import Source
from hpcnf.store.result import Part

Advance: TypeAlias = Callable[[float], None]
Rows: TypeAlias = Iterator[tuple[Index, Sequence[NDArray[Any]]]]


@dataclass(frozen=True, eq=False)
class Solution:
    """One rank's part of the `pattern` at one frequency, and of a `quick` equivalent if the method is slow.

    The rest is the same on the whole crew. Products add to `diagnostics` and `findings`. If the ranks no longer hold
    parts as they held samples, `crew` is how they now work.
    """

    frequency: float
    pattern: Pattern
    source: Source
    quick: Pattern | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    crew: Crew | None = None

    @property
    def quickest(self) -> Pattern:
        return self.quick or self.pattern


class Product(Protocol):
    """Something that a result holds at each frequency."""

    @property
    def part(self) -> Part: ...

    def compute(self, solution: Solution, crew: Crew, block: int, advance: Advance) -> Rows:
        """Run on a whole crew. Yields the rows that this rank is to write, in whole blocks of `block`."""

"""The shape that every output has, and how one is written."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Index
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance
from hpcnf.store.result import GroupLayout, StoredGroup

Rows: TypeAlias = Iterator[tuple[Index, Sequence[NDArray[Any]]]]
"""Row numbers, each time with the values of all an output's arrays in those rows."""


class Output(ABC):
    """Something that a result holds at each frequency, in a group of its own."""

    @property
    @abstractmethod
    def layout(self) -> GroupLayout: ...

    @abstractmethod
    def compute(self, transformed: Transformed, block: int, advance: Advance) -> Rows:
        """Yield the rows that this rank is to write, in whole blocks of `block` rows.

        All ranks that share the frequency call this together. It may add to the diagnostics and issues.
        """

    @abstractmethod
    def direction_count(self, scan: Scan) -> float:
        """About how many directions of the pattern it needs, at the scan's highest frequency."""

    def estimate(self, scan: Scan) -> Cost:
        """What it costs at the scan's highest frequency, apart from evaluating the pattern and writing."""
        return Cost()

    def input_issues(self) -> list[ScanIssue]:
        """The doubts about files that only this output reads."""
        return []


@dataclass(frozen=True, eq=False)
class OutputWriter:
    """An output with the place where it is stored. `advance` hears of its progress."""

    output: Output
    stored: StoredGroup
    advance: Advance

    def write(self, index: int, transformed: Transformed) -> None:
        for rows, values in self.output.compute(transformed, self.stored.block, self.advance):
            self.stored.write(index, rows, values)

"""The shape that every output has, and how one is written."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Index
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance
from hpcnf.store.encoding import check_complex64_holds, largest_part
from hpcnf.store.layout import GroupLayout, RowRuns
from hpcnf.store.result_files import ResultWriter

Rows: TypeAlias = Iterator[tuple[Index, Sequence[NDArray[Any]]]]
"""Row numbers, each time with the values of all an output's arrays in those rows."""


class Output(ABC):
    """Something that a result holds at each frequency, in a group of its own."""

    @property
    @abstractmethod
    def layout(self) -> GroupLayout: ...

    @abstractmethod
    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        """Yield the rows of the `runs` that this rank is to write, in whole chunks.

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
    """An output with the `files` that this rank is writing. `advance` hears of its progress."""

    output: Output
    files: ResultWriter
    advance: Advance

    def write(self, index: int, transformed: Transformed) -> None:
        everyone = transformed.ranks.everyone
        # The ranks must cut the work alike, though their parts of the pattern leave them different room.
        ranks = replace(transformed.ranks, spare=everyone.combine(transformed.ranks.spare, min))
        name = self.output.layout.name
        computed = self.output.compute(replace(transformed, ranks=ranks), self.files.rows_of(name), self.advance)

        is_rounded = self.files.rounds_to_complex64(name)
        largest = 0.0
        for rows, values in computed:
            self.files.write(name, index, rows, values)
            if is_rounded:
                largest = max(largest, *(largest_part(each) for each in values if np.iscomplexobj(each)))
        if is_rounded:
            remedy = "Check the scan's units, or remove output.precision."
            check_complex64_holds(everyone.combine(largest, max), f"the field in {name}", remedy)

"""A job as the runner sees it: a result to make, and a function that makes one frequency of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.pipeline.outputs.output import Output, OutputWriter
from hpcnf.runner.plan import RunPlanner
from hpcnf.store.encoding import PLAIN, Encoding

ProcessFrequency: TypeAlias = Callable[[int, RankGrid, Sequence[OutputWriter], Advance], Transformed]
"""Has the shape of `Pipeline.process_frequency`: the ranks find the far field at an index, and call each writer."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedJob:
    """A job whose files are open and whose options are checked. Every rank holds the same one.

    `hpcnf run` makes one from a job file. `hpcnf backproject` and `hpcnf simulate` make their own, and so get the same
    sharing among ranks, resumption and storage.
    """

    # The work.
    frequency: Real
    process_frequency: ProcessFrequency
    outputs: Sequence[Output]
    planner: RunPlanner
    threads: int = 1

    # The result.
    result: Path
    overwrite: bool
    report: bool = True
    encoding: Encoding = PLAIN
    record: dict[str, Any]
    """Stored with the result. Its "input" and "job_fingerprint" identify the job; without them it is never resumed."""
    input_is_unchanged: Callable[[], bool] = lambda: True
    """All ranks call this together."""

    # What the user is told.
    label: str
    """The name of the progress bar."""
    description: Sequence[str] = ()
    issues: list[ScanIssue] = field(default_factory=list)
    """The doubts that are known before any frequency is processed."""
    summarise: Callable[[Sequence[Mapping[str, Any]]], list[str]] = lambda diagnostics: []
    """Gives the log's last lines, from every frequency's diagnostics."""

    @property
    def folder(self) -> Path:
        return self.result.parent

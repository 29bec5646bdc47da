"""What the groups of a result hold, and how they are cut into chunks and files.

Each rank that shares a frequency writes one run of rows of every group. The two arrays of the largest group get a file
for each frequency and run. All other arrays are "gathered" into files that span several, so that a result has about
two files a frequency for each writer, however many arrays it holds.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from hpcnf.model.arrays import Index, Real
from hpcnf.parallel.partition import block_length
from hpcnf.store.encoding import Encoding

_COMPLEX_UNITS = ("V", "V/m", "m/sr", "m/rad")  # Those of fields and of weighting functions.
_OWN_FILE_VALUES = 1 << 16  # One MiB of complex128. An array that has less in each run is gathered too.
_FEWEST_PIECES = 8  # With fewer frequencies times runs, a result has few files as it is.
_PIECES_AN_ARRAY = 4  # So the gathered arrays together add a quarter of a file for each frequency and run, at most.
_GATHERED_VALUES = 1 << 22  # Once that is met, a gathered file grows no larger than this.


@dataclass(frozen=True, eq=False)
class GroupLayout:
    """The layout of one group of a result, such as the far field.

    `axes` gives each axis's values and units. `arrays` gives each array's units; every array runs over frequency and
    the axes. Fields are complex, and the rest is real. Ranks write different rows of a group that is `shared`.
    """

    name: str
    axes: dict[str, tuple[Real, str]]
    arrays: dict[str, str]
    shared: bool = True
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def points(self) -> int:
        """The size of each array at one frequency."""
        return math.prod(values.size for values, _ in self.axes.values())

    def dtype(self, array: str, encoding: Encoding) -> np.dtype[Any]:
        return np.dtype(encoding.precision if self.arrays[array] in _COMPLEX_UNITS else np.float64)

    def size(self, encoding: Encoding) -> int:
        """The bytes of all arrays at one frequency, before any compression."""
        return self.points * sum(self.dtype(array, encoding).itemsize for array in self.arrays)

    @property
    def rows(self) -> int:
        values, _ = next(iter(self.axes.values()))
        return values.size


@dataclass(frozen=True)
class RowRuns:
    """How a group's `count` rows are cut: into runs of `run` rows, each made of chunks of `chunk` rows.

    The ranks that share a frequency take the runs in turn, however many they are.
    """

    count: int
    chunk: int
    run: int

    @property
    def runs(self) -> int:
        return math.ceil(self.count / self.run)

    def chunks_in(self, run: int) -> range:
        """The numbers of the chunks in a run. There are none beyond the last row."""
        per_run = self.run // self.chunk
        return range(run * per_run, min((run + 1) * per_run, math.ceil(self.count / self.chunk)))

    def writer_of(self, rows: Index, ranks: int) -> Index:
        """Which of so many `ranks` writes each row."""
        return rows // self.run % ranks

    def rounds(self, ranks: int, most_rows: int) -> list[Index]:
        """Cut the rows into rounds, each with some whole chunks for every writer: one, or up to `most_rows` rows."""
        rows = np.arange(self.count)
        among_own = rows // (self.run * ranks) * self.run + rows % self.run
        round_of = among_own // (self.chunk * max(most_rows // self.chunk, 1))
        by_round = np.argsort(round_of, kind="stable")
        return np.split(by_round, np.cumsum(np.bincount(round_of))[:-1])


@dataclass(frozen=True)
class FilePlan:
    """How a result is cut into files.

    `rows` has each group's runs. A file of an array that is `gathered` spans so many `frequencies` and so many `runs`.
    Those arrays are named as in "cuts/e_co".
    """

    rows: dict[str, RowRuns]
    gathered: Sequence[str] = ()
    frequencies: int = 1
    runs: int = 1

    def file_shape(self, group: str, array: str) -> tuple[int, int]:
        """The frequencies and the rows in each file of an array."""
        rows = self.rows[group]
        if f"{group}/{array}" in self.gathered:
            return self.frequencies, rows.run * min(self.runs, rows.runs)
        return 1, rows.run

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "FilePlan":
        rows = {
            name: RowRuns(int(each["count"]), int(each["chunk"]), int(each["run"]))
            for name, each in stored["rows"].items()
        }
        return cls(rows, stored["gathered"], int(stored["frequencies"]), int(stored["runs"]))


def plan_files(parts: Sequence[GroupLayout], frequencies: int, writers: int, grids: int, batch: int) -> FilePlan:
    """The files of a result that so many rank `grids` make, each of `writers` ranks that compute a `batch` at once."""
    rows = {part.name: _row_runs(part, writers if part.shared else 1, batch) for part in parts}
    runs = max(each.runs for each in rows.values())
    values_a_run = {
        f"{part.name}/{array}": part.points // rows[part.name].runs
        for part in sorted(parts, key=lambda part: -part.points)
        for array in part.arrays
    }
    largest_two = [name for name in list(values_a_run)[:2] if values_a_run[name] >= _OWN_FILE_VALUES]
    gathered = [name for name in values_a_run if name not in largest_two]
    if not gathered or frequencies * runs < _FEWEST_PIECES:
        return FilePlan(rows)

    # Beyond the fewest, a file spans no more frequencies than leave every grid some to gather.
    fewest = _PIECES_AN_ARRAY * len(gathered)
    affordable = min(_GATHERED_VALUES // values_a_run[gathered[0]], frequencies // grids)
    spanned = _even_length(frequencies, max(fewest, affordable))
    return FilePlan(rows, gathered, spanned, _even_length(runs, math.ceil(fewest / spanned)))


def _row_runs(part: GroupLayout, writers: int, batch: int) -> RowRuns:
    share = math.ceil(part.rows / writers)
    chunk = block_length(share, part.points // part.rows, 1, batch) if part.shared else share
    return RowRuns(part.rows, chunk, chunk * math.ceil(share / chunk))


def _even_length(count: int, shortest: int) -> int:
    """The length that cuts `count` items into the most even parts of at least the `shortest` length, or into one."""
    return math.ceil(count / max(count // shortest, 1))

"""The outputs that hold a method's extras, and their choice by a job's [extras]."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.errors import DAMAGED, FAULT, FrequencyFailed, InputError, suggestion
from hpcnf.formats.nominal import read_nominal_table
from hpcnf.job.defaults import check_size
from hpcnf.job.reading import job_path
from hpcnf.job.schema import ExtrasTable
from hpcnf.methods.extras import Extra, ExtraArrays, ExtraPattern, ExtraRequest, NominalTable
from hpcnf.methods.method import Transformed
from hpcnf.model.fields import Bounded
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.pipeline.outputs.grids import PatternGrid
from hpcnf.pipeline.outputs.output import Output, Rows
from hpcnf.store.layout import GroupLayout, RowRuns


def choose_extras(
    table: ExtrasTable | None, folder: Path, pipeline: Pipeline, far_field: PatternGrid, group: RankGroup
) -> list[Output]:
    """The extras that the job names, or all that its method offers. All ranks of `group` call this together."""
    if table is None:
        return []
    outputs: list[Output] = []
    for extra in group.on_root(lambda: _named_extras(table, folder, pipeline)):
        if isinstance(extra, ExtraArrays):
            rows, *columns = (values for values, _ in extra.layout.axes.values())
            if columns:
                check_size(f"extras: {extra.name}", rows, *columns)
            outputs.append(_OwnArrays(extra))
        else:
            outputs.append(_OtherPattern(extra, far_field))
    return outputs


def _named_extras(table: ExtrasTable, folder: Path, pipeline: Pipeline) -> list[Extra]:
    nominal = None
    if table.nominal:
        path = job_path(folder, table.nominal)
        nominal = NominalTable(str(path), *read_nominal_table(path))
    method = pipeline.method
    offered = {
        extra.name: extra for extra in method.extras(pipeline.scan, ExtraRequest(table.x, table.y, table.z, nominal))
    }
    if not offered:
        raise InputError(f"the method is {method.name}, which has no extras. Remove [extras], or name another method.")
    for name in table.store or ():
        if name not in offered:
            raise InputError(f"extras.store: {method.name} has no '{name}'. {suggestion(name, offered)}")
    return [extra for name, extra in offered.items() if table.store is None or name in table.store]


@dataclass(frozen=True, eq=False)
class _OwnArrays(Output):
    """An extra on axes of its own. Each rank computes the rows that it writes."""

    extra: ExtraArrays

    @property
    def layout(self) -> GroupLayout:
        return self.extra.layout

    def direction_count(self, scan: Scan) -> float:
        return 0

    def estimate(self, scan: Scan) -> Cost:
        return self.extra.estimate(scan)

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        everyone = transformed.ranks.everyone
        own_chunks = [chunk for run in range(everyone.rank, runs.runs, everyone.size) for chunk in runs.chunks_in(run)]
        if not own_chunks:
            return
        values_in = self.extra.prepare(transformed.workings)
        for chunk in own_chunks:
            first = chunk * runs.chunk
            stop = min(first + runs.chunk, runs.count)
            yield np.arange(first, stop), values_in(slice(first, stop))
            advance((stop - first) / runs.count)


@dataclass(frozen=True, eq=False)
class _OtherPattern(Output):
    """An extra pattern on the `grid` of the far field. If it cannot be found it is NaN, and the frequency is kept."""

    extra: ExtraPattern
    grid: PatternGrid

    @property
    def layout(self) -> GroupLayout:
        layout = self.grid.layout
        return replace(layout, name=self.extra.name, attributes=layout.attributes | self.extra.attributes)

    def direction_count(self, scan: Scan) -> float:
        return self.grid.direction_count(scan)

    def estimate(self, scan: Scan) -> Cost:
        return self.extra.estimate(scan)

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        def advance_half(share: float) -> None:
            advance(share / 2)

        ranks = transformed.ranks
        try:
            with ranks.everyone.failing_frequency_together():
                other = self.extra.transform(transformed.workings, advance_half)
        except FrequencyFailed as error:
            if error.kind in (DAMAGED, FAULT):  # These are worth another try, of the whole frequency.
                raise
            message = f"the extra pattern '{self.extra.name}' is NaN. The far field is not affected. Its cause: {error}"
            transformed.issues.append(ScanIssue(f"no_{self.extra.name}", message))
            other = replace(transformed, pattern=Bounded(transformed.pattern, max_theta=-1.0), issues=[])
        # Its own issues are left behind: it is stored for comparison, and is not meant to be right.
        return self.grid.compute(replace(other, ranks=replace(other.ranks, spare=ranks.spare)), runs, advance_half)

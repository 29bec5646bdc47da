"""One frequency's way from the archive to the result. `Pipeline.process_frequency` is the place to start reading."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from hpcnf.analysis.sampling import measure_levels
from hpcnf.corrections.correction import Correction
from hpcnf.corrections.edge_taper import EdgeTaper
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.scan import NearField, Scan
from hpcnf.parallel.partition import share_rows
from hpcnf.parallel.rank_grid import Advance, RankGrid, no_progress
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.outputs.output import OutputWriter
from hpcnf.probes.probe import Probe

_STREAMED_RUN = 1 << 17  # Samples.


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A scan, and the steps that turn each of its frequencies into a far field.

    `probe` gives the probe at a frequency, or is None if the probe is ideal. Its pattern is known out to `probe_theta`
    degrees. `reason` tells the user why this method was taken.
    """

    scan: Scan
    corrections: Sequence[Correction]
    method: Method
    reason: str
    probe: Callable[[float], Probe] | None
    probe_theta: float
    request: PatternRequest

    def process_frequency(
        self, index: int, ranks: RankGrid, writers: Sequence[OutputWriter] = (), advance: Advance = no_progress
    ) -> Transformed:
        """Read, correct and transform one frequency, and write its outputs. All of `ranks` call this together."""
        holders = ranks.everyone if self.method.every_rank_holds_rows else ranks.rings
        near = read_near_field(self.scan, index, holders, ranks.streamed)

        for correction in self.corrections:
            near = correction.apply(near, holders)

        probe = self.probe(near.frequency) if self.probe else None
        transformed = self.method.transform(near, probe, self.request, ranks, advance)
        transformed.diagnostics.update(near.diagnostics)
        judged_by_method = {issue.kind for issue in transformed.issues}  # It knows the error, and not only its sign.
        transformed.issues[:0] = [issue for issue in near.issues if issue.kind not in judged_by_method]
        del near  # The outputs can use the samples' memory.

        for writer in writers:
            writer.write(index, transformed)
        return transformed

    @property
    def max_theta(self) -> float:
        """The θ beyond which the probe or the method gives no pattern."""
        return min(self.probe_theta, self.method.theta_limit)

    def scan_issues(self, widest_theta: float | None) -> list[ScanIssue]:
        """The doubts about the whole scan that the corrections and the method leave unanswered."""
        answered = set(self.method.answered_issues(self.scan))
        taper = 0.0
        for correction in self.corrections:
            answered.update(correction.answered_issues)
            if isinstance(correction, EdgeTaper):
                taper = correction.width
        unanswered = [issue for issue in self.scan.issues if issue.kind not in answered]
        return unanswered + self.scan.geometry.coverage_issues(self.scan.antenna, widest_theta, taper)


def read_near_field(scan: Scan, index: int, holders: RankGroup, streamed: bool = False) -> NearField[Geometry]:
    """Read this rank's rows of one frequency, and judge the sampling together with the other `holders`."""
    own_rows = share_rows(scan.geometry, holders.size)[holders.rank]
    read = partial(scan.samples, index) if streamed else scan.samples(index, own_rows).part
    near = NearField(scan, index, own_rows, read, streamed=streamed)

    runs = near.runs(_STREAMED_RUN) if streamed else [near.samples]
    own_levels = Levels.combined([measure_levels(run) for run in runs])
    levels = holders.combine(own_levels, lambda *both: Levels.combined(both))
    return replace(near, levels=levels, issues=scan.geometry.sampling_issues(scan.antenna, near.frequency, levels))

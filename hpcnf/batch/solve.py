"""One frequency of a scan, from its samples to a checked pattern."""

from dataclasses import dataclass

from hpcnf.analysis.sampling import Levels, alias_free_angle, measure_levels, sampling_findings, valid_angle
from hpcnf.batch.choices import choose_source
from hpcnf.batch.produce import Solution
from hpcnf.methods.base import Method, Settings
from hpcnf.model.findings import at_frequency
from hpcnf.model.scan import Scan
from hpcnf.parallel.crew import Crew


@dataclass(frozen=True, eq=False)
class Solver:
    """`rows` are this rank's. Errors are judged out to `widest_theta`, and images use directions out to
    `max_theta`, both in degrees."""

    scan: Scan
    method: Method
    settings: Settings
    rows: range
    widest_theta: float
    max_theta: float | None = None

    def __call__(self, index: int, crew: Crew) -> Solution:
        scan = self.scan
        samples = scan.samples(index, self.rows)
        frequency = samples.frequency
        levels = Levels.combined(crew.rings.gather(measure_levels(samples)))
        findings = sampling_findings(scan, frequency, levels)
        findings += self.method.review(samples, self.settings, self.widest_theta, crew)
        diagnostics = {
            "valid_angle_deg": valid_angle(scan.geometry, scan.antenna),
            "alias_free_angle_deg": alias_free_angle(scan.geometry, frequency),
            "edge_level_db": levels.edge_db,
        }
        return Solution(
            self.method.prepare(samples, self.settings),
            choose_source(scan.geometry, frequency, self.max_theta),
            diagnostics,
            at_frequency(findings, frequency),
        )

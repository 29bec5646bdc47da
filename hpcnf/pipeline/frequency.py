"""One frequency of a scan, from its samples to a checked, corrected pattern."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from hpcnf.analysis.beam import level_beyond
from hpcnf.analysis.gain import transmission_to_volts
from hpcnf.analysis.sampling import measure_levels
from hpcnf.corrections.apply import Corrections, apply_corrections
from hpcnf.methods.base import Method, Settings
from hpcnf.methods.planar import angle_to_points
from hpcnf.model.issues import POSITIONS, REPEATS, ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.scan import Scan
from hpcnf.parallel.partition import share_rows
from hpcnf.parallel.rank_grid import RankGrid, no_progress
from hpcnf.patterns.cone import SourceRegion
from hpcnf.pipeline.outputs.output import Advance, Transformed
from hpcnf.probes.probe import CorrectedPattern, Probe, review_probe

_BEYOND_PROBE_LIMIT_DB = -30.0


@dataclass(frozen=True, eq=False)
class Receiver:
    """The `probe` at a frequency, unless it is ideal, known out to `max_theta`; and its `gain` in dBi, if the
    samples are S21."""

    probe: Callable[[float], Probe] | None = None
    gain: Callable[[float], float] | None = None
    mask_db: float = 40.0
    max_theta: float = 90.0


@dataclass(frozen=True, eq=False)
class Solver:
    """Errors are judged out to `widest_theta`, in degrees. `reason` explains the method. A `surveyed` pattern
    will be evaluated in all directions."""

    scan: Scan
    method: Method
    settings: Settings
    widest_theta: float
    receiver: Receiver = field(default_factory=Receiver)
    corrections: Corrections = field(default_factory=Corrections)
    reason: str = ""
    surveyed: bool = False

    @property
    def whole_crew(self) -> bool:
        """Whether every rank of a rank grid holds different rows."""
        return any((self.method.resample, self.method.solve, self.method.complete))

    @property
    def max_theta(self) -> float:
        """The θ beyond which the probe or the method gives no pattern."""
        return min(self.receiver.max_theta, self.settings.least_squares.max_theta if self.method.fits else 180.0)

    def scan_issues(self, widest_theta: float | None) -> list[ScanIssue]:
        """The doubts about the scan that the corrections and the method leave."""
        uses_stated = self.scan.departure is not None and self.method.fits
        answered = [REPEATS] * self.corrections.drift + [POSITIONS] * uses_stated
        issues = [issue for issue in self.scan.issues if issue.kind not in answered]
        return issues + self.scan.geometry.coverage_issues(self.scan.antenna, widest_theta, self.corrections.edge_taper)

    def __call__(self, index: int, ranks: RankGrid, advance: Advance = no_progress) -> Transformed:
        scan, method, receiver, geometry = self.scan, self.method, self.receiver, self.scan.geometry
        ranks = replace(ranks, each_has_all=False, rings=ranks.everyone if method.complete else ranks.rings)
        holders = ranks.everyone if self.whole_crew else ranks.rings
        samples = scan.samples(index, share_rows(geometry, holders.size)[holders.rank])
        frequency = samples.frequency
        levels = Levels.combined(holders.allgather(measure_levels(samples)))
        corrected = apply_corrections(scan, index, samples, levels.peak, self.corrections, holders)
        samples = corrected.samples
        if receiver.gain:
            samples = replace(samples, field=samples.field * transmission_to_volts(receiver.gain(frequency), frequency))
        issues = geometry.sampling_issues(scan.antenna, frequency, levels) + corrected.issues
        issues += method.review(samples, self.settings, self.widest_theta, ranks)

        if method.solve:
            solved = method.solve(
                scan, samples, self.settings, receiver.probe(frequency) if receiver.probe else None, ranks
            )
            advance(1 / ranks.everyone.size)
            figures = {"valid_angle_deg": solved.valid_angle, "edge_level_db": levels.edge_db if levels.edge else None}
            figures |= solved.diagnostics | corrected.diagnostics
            issues, ranks = issues + solved.issues, replace(ranks, each_has_all=True)
            return Transformed(frequency, solved.pattern, solved.source, solved.quick, figures, issues, ranks)

        cone = geometry.alias_free_angle(frequency)
        valid = geometry.valid_angle(scan.antenna, self.corrections.edge_taper)
        diagnostics: dict[str, Any] = {
            "valid_angle_deg": valid,
            "alias_free_angle_deg": cone,
            "edge_level_db": levels.edge_db,
        }
        if method.resample:
            resampled = method.resample(scan, samples, self.settings, ranks, advance)
            samples, geometry, cone = resampled.samples, resampled.samples.geometry, min(cone, resampled.max_theta)
            if valid is not None and scan.antenna:
                gaps = 90.0 if resampled.unmeasured is None else angle_to_points(resampled.unmeasured, scan.antenna)
                valid = min(valid, geometry.valid_angle(scan.antenna) or 0.0, gaps, resampled.max_theta)
            diagnostics |= {"valid_angle_deg": valid, "alias_free_angle_deg": cone} | resampled.diagnostics
            issues += resampled.issues
        patterns = [prepare(samples, self.settings) for prepare in (method.prepare, method.quick) if prepare]
        if self.surveyed and method.complete:
            ranks = method.complete(patterns[0], ranks)
            advance(1 / ranks.everyone.size)
        if receiver.probe:
            probe = receiver.probe(frequency)
            diagnostics["probe_angle_deg"], doubts = review_probe(probe, self.widest_theta, receiver.mask_db)
            issues += doubts
            if (known := diagnostics["probe_angle_deg"] or 90.0) < cone:
                level = level_beyond(
                    patterns[-1], frequency, SourceRegion(geometry.reach, geometry.heights, cone), known, ranks
                )
                message = (
                    f"the probe can be corrected only to θ = {known:g}°, but beyond it the raw pattern reaches "
                    f"{level:+.0f} dB of its peak within (limit {_BEYOND_PROBE_LIMIT_DB:.0f} dB). The figures and the "
                    "aperture leave that out, and may be wrong. Use a probe, and a probe file, that reach further."
                )
                issues += ScanIssue("beyond_probe", message, level).only_if(level > _BEYOND_PROBE_LIMIT_DB)
                cone = known
            patterns = [CorrectedPattern(pattern, probe, receiver.mask_db) for pattern in patterns]
        source = SourceRegion(geometry.reach, geometry.heights, cone)
        return Transformed(
            frequency, patterns[0], source, patterns[-1], diagnostics | corrected.diagnostics, issues, ranks
        )

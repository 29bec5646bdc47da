"""One frequency of a scan, from its samples to a checked, corrected pattern."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from hpcnf.analysis.beam import level_beyond
from hpcnf.analysis.gain import transmission_to_volts
from hpcnf.analysis.sampling import Levels, alias_free_angle, measure_levels, sampling_findings, valid_angle
from hpcnf.batch.produce import Solution
from hpcnf.corrections.apply import Corrections, apply_corrections
from hpcnf.methods.base import Method, Settings
from hpcnf.methods.cone import Source
from hpcnf.model.findings import Finding
from hpcnf.model.scan import Scan
from hpcnf.parallel.crew import Crew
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
    """`rows` are this rank's. Errors are judged out to `widest_theta`, in degrees."""

    scan: Scan
    method: Method
    settings: Settings
    rows: range
    widest_theta: float
    receiver: Receiver = field(default_factory=Receiver)
    corrections: Corrections = field(default_factory=Corrections)

    def __call__(self, index: int, crew: Crew) -> Solution:
        scan, method, receiver, geometry = self.scan, self.method, self.receiver, self.scan.geometry
        samples = scan.samples(index, self.rows)
        frequency = samples.frequency
        levels = Levels.combined(crew.rings.gather(measure_levels(samples)))
        corrected = apply_corrections(scan, index, samples, levels.peak, self.corrections, crew.rings)
        samples = corrected.samples
        if receiver.gain:
            samples = replace(samples, field=samples.field * transmission_to_volts(receiver.gain(frequency), frequency))
        findings = sampling_findings(scan, frequency, levels) + corrected.findings
        findings += method.review(samples, self.settings, self.widest_theta, crew)

        cone = alias_free_angle(geometry, frequency)
        diagnostics = {
            "valid_angle_deg": valid_angle(geometry, scan.antenna, self.corrections.edge_taper),
            "alias_free_angle_deg": cone,
            "edge_level_db": levels.edge_db,
        }
        patterns = [prepare(samples, self.settings) for prepare in (method.prepare, method.quick) if prepare]
        if receiver.probe:
            probe = receiver.probe(frequency)
            diagnostics["probe_angle_deg"], doubts = review_probe(probe, self.widest_theta, receiver.mask_db)
            findings += doubts
            if (known := diagnostics["probe_angle_deg"] or 90.0) < cone:
                level = level_beyond(
                    patterns[-1], frequency, Source(geometry.reach, geometry.heights, cone), known, crew
                )
                message = (
                    f"the probe can be corrected only to θ = {known:g}°, but beyond it the raw pattern reaches "
                    f"{level:+.0f} dB of its peak within (limit {_BEYOND_PROBE_LIMIT_DB:.0f} dB). The figures and the "
                    "aperture leave that out, and may be wrong. Use a probe, and a probe file, that reach further."
                )
                findings += Finding("beyond_probe", message, level).only_if(level > _BEYOND_PROBE_LIMIT_DB)
                cone = known
            patterns = [CorrectedPattern(pattern, probe, receiver.mask_db) for pattern in patterns]
        source = Source(geometry.reach, geometry.heights, cone)
        return Solution(frequency, patterns[0], source, patterns[-1], diagnostics | corrected.diagnostics, findings)

"""Gain by comparison with a standard antenna, which was scanned with the same set-up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.analysis.beam import Beam, BeamSettings
from hpcnf.corrections.channel_gains import ChannelGains
from hpcnf.corrections.correction import Correction
from hpcnf.corrections.edge_taper import EdgeTaper
from hpcnf.errors import FrequencyFailed, InputError
from hpcnf.job.gain_curve import gain_curve
from hpcnf.job.reading import job_path
from hpcnf.job.schema import JobFile
from hpcnf.methods.method import PatternRequest, Transformed
from hpcnf.methods.registry import choose_method
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.model.units import SAME_FREQUENCY, decibels, format_frequency
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.store.archive import open_archive

_BEAM_THETA = 10.0  # Only the standard's peak is used, so its errors are judged no further out.


@dataclass(frozen=True, eq=False)
class GainStandard:
    """The `pipeline` of the standard's scan, and the standard's `gain` in dBi as a function of frequency."""

    pipeline: Pipeline
    gain: Callable[[float], float]

    def gain_of(self, antenna: Transformed, peak_dbv: float) -> float:
        """Transform the standard too, and give the gain of the `antenna` whose pattern has this peak."""
        index = int(np.abs(self.pipeline.scan.frequency - antenna.frequency).argmin())
        try:
            standard = self.pipeline.process_frequency(index, replace(antenna.ranks, each_has_all=False, in_step=False))
        except FrequencyFailed as error:
            raise FrequencyFailed(f"standard_{error.kind}", f"in the gain standard's scan, {error}") from None
        antenna.issues.extend(map(_of_standard, standard.issues))
        beam = Beam(standard.pattern, standard.frequency, standard.source, standard.ranks, BeamSettings())
        return self.gain(antenna.frequency) + peak_dbv - decibels(beam.peak_power) / 2

    def scan_issues(self) -> list[ScanIssue]:
        return [_of_standard(issue) for issue in self.pipeline.scan_issues(None)]


def open_gain_standard(job: JobFile, folder: Path, antenna: Pipeline) -> GainStandard | None:
    """The standard that the job names, if any. It is processed like the `antenna`, as far as that suits it."""
    gain = gain_curve(job.gain.standard_gain, antenna.scan.frequency, "gain.standard_gain")
    if job.gain.standard is None and gain is None:
        return None
    if job.gain.standard is None or gain is None:
        raise InputError("gain.standard and gain.standard_gain go together. Give both.")
    scan = open_archive(job_path(folder, job.gain.standard))
    _check_scan(scan, job.gain.standard, antenna.scan)

    # Options such as a mode filter suit the antenna under test only.
    options: dict[str, dict[str, Any]] = {
        "transform": {"tolerance": job.transform.tolerance},
        "least_squares": {"max_iterations": job.least_squares.max_iterations},
        "spherical_fit": {"max_iterations": job.spherical_fit.max_iterations},
    }
    probe = antenna.probe(scan.frequency[0]) if antenna.probe else None
    higher_order = probe is not None and not probe.first_order and not scan.geometry.is_planar
    method, reason = choose_method("auto", scan, options, higher_order)
    pipeline = replace(
        antenna,
        scan=scan,
        corrections=_corrections_for(scan, antenna.corrections),
        method=method.for_job(scan, has_probe=probe is not None),
        reason=reason,
        request=PatternRequest(_BEAM_THETA, everywhere=True),
    )
    return GainStandard(pipeline, gain)


def _check_scan(standard: Scan, name: str, antenna: Scan) -> None:
    if standard.geometry.is_planar != antenna.geometry.is_planar or standard.geometry.is_cut:
        shape = "planar" if antenna.geometry.is_planar else antenna.geometry.kind
        raise InputError(
            f"gain.standard: {name} must be a {shape} scan over its beam, as the antenna's is. Scan it so."
        )
    for frequency in antenna.frequency:
        if np.abs(standard.frequency / frequency - 1).min() > SAME_FREQUENCY:
            raise InputError(
                f"gain.standard: {name} was not scanned at {format_frequency(frequency)}. "
                "Scan the standard at every frequency of the antenna's scan."
            )


def _corrections_for(standard: Scan, corrections: Sequence[Correction]) -> list[Correction]:
    """The probe and its channels are the same in both scans. The taper suits the other antenna only."""
    kept: list[Correction] = []
    for correction in corrections:
        if isinstance(correction, ChannelGains) and standard.drift_references is None:
            kept.append(replace(correction, drift=False))
        elif not isinstance(correction, EdgeTaper):
            kept.append(correction)
    return kept


def _of_standard(issue: ScanIssue) -> ScanIssue:
    return replace(issue, kind=f"standard_{issue.kind}", message=f"in the gain standard's scan, {issue.message}")

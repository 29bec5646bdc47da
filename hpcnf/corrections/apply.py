"""Applying a job's corrections to the samples that a rank holds."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.corrections.drift import Drift, find_drift
from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples, Scan, rotated
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_group import RankGroup

_UNBOUNDED_LIMIT_DB = -30.0
_SPAN_LIMIT = 3


@dataclass(frozen=True)
class Corrections:
    """`imbalance` is the second channel's gain over the first's, and `edge_taper` a width in metres."""

    drift: bool = False
    imbalance: complex = 1.0
    edge_taper: float = 0.0

    def check(self, scan: Scan) -> None:
        if self.drift and scan.drift_references is None:
            raise InputError(
                "corrections.drift: the scan holds no repeats to find a drift from. Import it with the arrays "
                "time, and reference_time and reference_field or calibration_position and calibration_field."
            )
        if self.edge_taper:
            scan.geometry.check_taper(self.edge_taper)


@dataclass(frozen=True, eq=False)
class Corrected:
    samples: Samples[Geometry]
    diagnostics: dict[str, float]
    issues: list[ScanIssue]


def apply_corrections(
    scan: Scan, index: int, samples: Samples[Geometry], peak: float, corrections: Corrections, holders: RankGroup
) -> Corrected:
    """`samples` are this rank's rows at frequency number `index`; the group `holders` holds the rest."""
    run, field = scan.geometry.samples_in(samples.rows), samples.field
    gain: Complex = np.array([[1], [corrections.imbalance]], dtype=np.complex128)
    diagnostics, issues = {}, []
    if scan.drift_references is not None:
        try:
            drift = find_drift(scan.drift_references, index, samples.frequency, peak)
        except InputError:
            if corrections.drift:
                raise
        else:
            diagnostics = dict(zip(("drift_db", "drift_deg"), drift.span, strict=True))
            issues = drift.if_uncorrected()
            if corrections.drift:
                time = scan.drift_references.sample_time(run)
                gain = gain * drift.gain(time)
                issues = drift.issues + _coverage(drift, time, np.linalg.norm(field, axis=0) / peak, holders)

    if (gain != 1).any():
        if scan.probe_angle is None:
            field = field / gain
        else:  # The gains belong to the probe's channels, which turn with it.
            angle = scan.probe_angle(run)
            field = rotated(rotated(field, -angle) / gain, angle)
    if corrections.edge_taper:
        depth = scan.geometry.edge_distances(samples.rows)
        field = field * np.prod(np.sin(np.pi / 2 * np.minimum(depth / corrections.edge_taper, 1)) ** 2, axis=0)
    return Corrected(replace(samples, field=field), diagnostics, issues)


def _coverage(drift: Drift, time: Real, magnitude: Real, holders: RankGroup) -> list[ScanIssue]:
    """Whether the repeats and the samples, of this `magnitude` over the peak, were taken over the same times."""
    own = (magnitude * drift.is_unbounded(time)).max(initial=0), time.max(initial=-np.inf), -time.min(initial=np.inf)
    unbounded, last, minus_first = np.max(holders.allgather(own), axis=0)
    level, span = decibels(unbounded), min(np.ptp(drift_references) for drift_references, _ in drift.channels)
    outside = (
        f"samples of up to {level:.0f} dB of the peak (limit {_UNBOUNDED_LIMIT_DB:.0f} dB) were taken well "
        "before the first usable repeat or after the last, so their drift is unknown. Repeat throughout."
    )
    brief = (
        f"the samples' times span {last + minus_first:g}, but the repeats' span {span:g} (limit {_SPAN_LIMIT} times "
        "more), so most of the drift is not applied. Check that time and reference_time have one unit."
    )
    return [
        *ScanIssue("drift_unbounded", outside, level).only_if(level > _UNBOUNDED_LIMIT_DB),
        *ScanIssue("drift_times", brief).only_if(span > _SPAN_LIMIT * (last + minus_first)),
    ]

"""Removing the imbalance and the drift of the receiver's two channels."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcnf.corrections.correction import Correction
from hpcnf.corrections.drift import Drift, find_drift
from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import REPEATS, ScanIssue
from hpcnf.model.scan import DriftReferences, NearField, Samples, Scan, rotated
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_group import RankGroup

_UNBOUNDED_LIMIT_DB = -30.0
_SPAN_LIMIT = 3
_RUN_SAMPLES = 1 << 16


@dataclass(frozen=True)
class ChannelGains(Correction):
    """`imbalance` is the second channel's gain over the first's. A drift is always reported, and removed if `drift`."""

    drift: bool = False
    imbalance: complex = 1.0

    @property
    def changes_samples(self) -> bool:
        return self.drift or self.imbalance != 1

    @property
    def answered_issues(self) -> tuple[str, ...]:
        return (REPEATS,) if self.drift else ()

    def apply(self, near: NearField[Geometry], holders: RankGroup) -> NearField[Geometry]:
        references = near.scan.drift_references
        drift = self._find_drift(near, references) if references else None
        if references and drift:
            if self.drift:
                issues = drift.issues + _review_times(near, references, drift, holders)
            else:
                issues = drift.uncorrected_issues()
            span_db, span_deg = drift.span
            diagnostics = near.diagnostics | {"drift_db": span_db, "drift_deg": span_deg}
            near = replace(near, diagnostics=diagnostics, issues=near.issues + issues)

        to_remove = drift if self.drift else None
        if to_remove is None and self.imbalance == 1:
            return near
        return near.changed(partial(self._divided_by_gains, near.scan, to_remove))

    def _divided_by_gains(self, scan: Scan, drift: Drift | None, samples: Samples[Geometry]) -> Complex:
        run = scan.geometry.samples_in(samples.rows)
        gain: Complex = np.array([[1], [self.imbalance]], dtype=np.complex128)
        if drift and scan.drift_references:
            gain = gain * drift.gain(scan.drift_references.sample_time(run))
        if scan.probe_angle is None:
            return samples.field / gain
        angle = scan.probe_angle(run)  # The gains belong to the probe's channels, which turn with it.
        channels = rotated(samples.field, -angle)
        return rotated(channels / gain, angle)

    def _find_drift(self, near: NearField[Geometry], references: DriftReferences) -> Drift | None:
        """References that are too weak to show a drift matter only if it is to be removed."""
        try:
            return find_drift(references, near.index, near.frequency, near.levels.peak)
        except InputError:
            if self.drift:
                raise
            return None


def _review_times(
    near: NearField[Geometry], references: DriftReferences, drift: Drift, holders: RankGroup
) -> list[ScanIssue]:
    """Check that the repeats and the samples were taken over the same times."""
    unbounded, earliest, latest = 0.0, np.inf, -np.inf
    for samples in near.runs(_RUN_SAMPLES):
        time = references.sample_time(samples.geometry.samples_in(samples.rows))
        magnitude = np.linalg.norm(samples.field, axis=0) / near.levels.peak
        unbounded = max(unbounded, (magnitude * drift.is_unbounded(time)).max())
        earliest, latest = min(earliest, time.min()), max(latest, time.max())
    unbounded, before_zero, latest = holders.allreduce_max(np.array([unbounded, -earliest, latest]))
    level = decibels(unbounded)
    samples_span = latest + before_zero
    repeats_span = min(np.ptp(times) for times, _ in drift.channels)
    issues = []
    if level > _UNBOUNDED_LIMIT_DB:
        message = (
            f"samples of up to {level:.0f} dB of the peak (limit {_UNBOUNDED_LIMIT_DB:.0f} dB) were taken well "
            "before the first usable repeat or after the last, so their drift is unknown. Repeat throughout."
        )
        issues.append(ScanIssue("drift_unbounded", message, level))
    if repeats_span > _SPAN_LIMIT * samples_span:
        message = (
            f"the samples' times span {samples_span:g}, but the repeats' span {repeats_span:g} (limit {_SPAN_LIMIT} "
            "times more), so most of the drift is not applied. Check that time and reference_time have one unit."
        )
        issues.append(ScanIssue("drift_times", message))
    return issues

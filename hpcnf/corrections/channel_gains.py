"""Removing the imbalance and the drift of the receiver's two channels."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.corrections.correction import Correction
from hpcnf.corrections.drift import Drift, find_drift
from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import REPEATS, ScanIssue
from hpcnf.model.scan import DriftReferences, NearField, rotated
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_group import RankGroup

_UNBOUNDED_LIMIT_DB = -30.0
_SPAN_LIMIT = 3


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
        scan, field = near.scan, near.samples.field
        run = scan.geometry.samples_in(near.samples.rows)
        gain: Complex = np.array([[1], [self.imbalance]], dtype=np.complex128)

        if scan.drift_references and (drift := self._find_drift(near, scan.drift_references)):
            if self.drift:
                time = scan.drift_references.sample_time(run)
                gain = gain * drift.gain(time)
                magnitude = np.linalg.norm(field, axis=0) / near.levels.peak
                issues = drift.issues + _review_times(drift, time, magnitude, holders)
            else:
                issues = drift.uncorrected_issues()
            span_db, span_deg = drift.span
            diagnostics = near.diagnostics | {"drift_db": span_db, "drift_deg": span_deg}
            near = replace(near, diagnostics=diagnostics, issues=near.issues + issues)

        if (gain == 1).all():
            return near
        if scan.probe_angle is None:
            return near.with_field(field / gain)
        angle = scan.probe_angle(run)  # The gains belong to the probe's channels, which turn with it.
        channels = rotated(field, -angle)
        return near.with_field(rotated(channels / gain, angle))

    def _find_drift(self, near: NearField[Geometry], references: DriftReferences) -> Drift | None:
        """References that are too weak to show a drift matter only if it is to be removed."""
        try:
            return find_drift(references, near.index, near.samples.frequency, near.levels.peak)
        except InputError:
            if self.drift:
                raise
            return None


def _review_times(drift: Drift, time: Real, magnitude: Real, holders: RankGroup) -> list[ScanIssue]:
    """Check that the repeats and the samples, of this `magnitude` over the peak, were taken over the same times."""
    unbounded = (magnitude * drift.is_unbounded(time)).max(initial=0)
    by_rank = np.array(holders.allgather((unbounded, time.min(initial=np.inf), time.max(initial=-np.inf))))
    level = decibels(by_rank[:, 0].max())
    samples_span = by_rank[:, 2].max() - by_rank[:, 1].min()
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

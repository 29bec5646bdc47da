"""The drift of each channel's gain, from places that were measured more than once (Schoessow, chapter 6)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import DriftReferences
from hpcnf.model.units import decibels, format_frequency

WEAKEST_REFERENCE_DB = -40.0
"""Below this level of the scan's peak, a repeat says more about noise than about drift."""

_STEP_LIMIT = 0.35  # Of the logarithm of the gain between two repeats: 3 dB or 20°.
_UNCORRECTED_LIMIT_DB = -40.0


class ChannelDrift(NamedTuple):
    """The natural logarithm of one channel's complex gain, at the ascending times of its repeats."""

    time: Real
    log_gain: Complex

    def log_gain_at(self, time: Real) -> Complex:
        """Interpolate between the repeats. Before the first and after the last, the gain holds still."""
        from scipy.interpolate import Akima1DInterpolator

        time = np.clip(time, self.time[0], self.time[-1])
        if self.time.size == 2:
            return np.interp(time, self.time, self.log_gain)
        # Smooth, but without a spline's overshoot where repeats are noisy or unevenly spaced.
        real_and_imaginary = np.column_stack([self.log_gain.real, self.log_gain.imag])
        curve = Akima1DInterpolator(self.time, real_and_imaginary, method="makima")
        return curve(time) @ np.array([1, 1j])

    def is_unbounded(self, time: Real) -> Mask:
        """Which times lie before the first repeat, or after the last, by more than the usual interval."""
        interval = np.median(np.diff(self.time))
        return (time < self.time[0] - interval) | (time > self.time[-1] + interval)


@dataclass(frozen=True, eq=False)
class Drift:
    """The drift of both channels at one frequency, and the reasons to doubt it."""

    channels: list[ChannelDrift]
    issues: list[ScanIssue]

    def gain(self, time: Real) -> Complex:
        """The complex gain at each `time`, shape (channel, sample)."""
        return np.exp(np.stack([channel.log_gain_at(at) for channel, at in zip(self.channels, time, strict=True)]))

    def is_unbounded(self, time: Real) -> Real:
        """One for each `time` (channel, sample) that lies well outside the repeats, and zero for the others."""
        unbounded = [channel.is_unbounded(at) for channel, at in zip(self.channels, time, strict=True)]
        return np.array(unbounded, dtype=np.float64)

    @property
    def span(self) -> tuple[float, float]:
        """The range of the worse channel's amplitude in dB, and of its phase in degrees."""
        nepers = max(np.ptp(channel.log_gain.real) for channel in self.channels)
        radians = max(np.ptp(channel.log_gain.imag) for channel in self.channels)
        return decibels(np.exp(nepers)), float(np.degrees(radians))

    def uncorrected_issues(self) -> list[ScanIssue]:
        """The warning for a job that leaves this drift in, if it is large enough to matter."""
        largest_change = max(np.abs(channel.log_gain - channel.log_gain[0]).max() for channel in self.channels)
        level = decibels(largest_change)
        if level <= _UNCORRECTED_LIMIT_DB:
            return []
        span_db, span_deg = self.span
        message = (
            f"the scan's repeats show a drift of {span_db:.2f} dB and {span_deg:.1f}°, an error of up to "
            f"{level:.0f} dB (limit {_UNCORRECTED_LIMIT_DB:.0f} dB). Remove it with drift = true under [corrections]."
        )
        return [ScanIssue("drift", message, level)]


def find_drift(references: DriftReferences, index: int, frequency: float, peak: float) -> Drift:
    """Find the drift at frequency number `index`, where the scan's largest magnitude is `peak`."""
    weakest = peak * 10 ** (WEAKEST_REFERENCE_DB / 20)
    measured = references.measured[index]
    expected = references.expected[index]
    drifts: dict[int, ChannelDrift] = {}
    issues = []
    for channel in (0, 1):
        drift = _channel_drift(references.time[channel], measured[channel], expected[channel], weakest)
        if drift is not None:
            drifts[channel] = drift
            issues += _jump_issues(drift, channel)

    if not drifts:
        raise InputError(
            f"corrections.drift: at {format_frequency(frequency)} the scan has no two repeats at different times "
            f"above {WEAKEST_REFERENCE_DB:.0f} dB of its peak. Repeat a place where the field is strong."
        )
    if len(drifts) == 1:
        (strong,) = drifts
        weak = 1 - strong
        drifts[weak] = drifts[strong]
        if measured[weak].any():
            message = (
                f"channel {weak + 1}'s repeats are below {WEAKEST_REFERENCE_DB:.0f} dB of the peak, so it is given "
                f"channel {strong + 1}'s drift."
            )
            issues.append(ScanIssue("drift_borrowed", message))
    return Drift([drifts[0], drifts[1]], issues)


def _channel_drift(time: Real, measured: Complex, expected: Complex, weakest: float) -> ChannelDrift | None:
    """The drift that the repeats above `weakest` show. None unless there are two of them at different times."""
    is_strong = np.minimum(np.abs(measured), np.abs(expected)) > weakest
    distinct_time, first_at_time = np.unique(time[is_strong], return_index=True)
    if distinct_time.size < 2:
        return None
    gain = (measured[is_strong] / expected[is_strong])[first_at_time]
    log_gain = np.log(np.abs(gain)) + 1j * np.unwrap(np.angle(gain))
    return ChannelDrift(distinct_time, log_gain)


def _jump_issues(drift: ChannelDrift, channel: int) -> list[ScanIssue]:
    """Warn if the gain changes so much between two repeats that interpolating it is a guess."""
    jumps = np.diff(drift.log_gain)
    sizes = np.abs(jumps)
    worst = sizes.argmax()
    if sizes[worst] <= _STEP_LIMIT:
        return []
    jump_db = decibels(np.exp(jumps[worst].real))
    jump_deg = np.degrees(jumps[worst].imag)
    message = (
        f"channel {channel + 1} changes by {jump_db:.1f} dB and {jump_deg:.0f}° "
        f"between two repeats after time {drift.time[worst]:g} (limit 3 dB or 20°), so its drift "
        "between them is a guess. Repeat more often."
    )
    return [ScanIssue(f"drift_step_{channel + 1}", message, float(sizes[worst]))]

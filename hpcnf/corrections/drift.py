"""The drift of each channel's gain, from places that were measured more than once (Schoessow, chapter 6)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import DriftReferences
from hpcnf.model.units import decibels, format_frequency

WEAKEST_REFERENCE_DB = -40.0
"""Below this level of the scan's peak, a repeat says more about noise than about drift."""

_STEP_LIMIT = 0.35  # Of the logarithm of the gain between two ties: 3 dB or 20°.
_UNCORRECTED_LIMIT_DB = -40.0


@dataclass(frozen=True, eq=False)
class Drift:
    """For each channel, the times of its ties and the logarithm of its complex gain at them."""

    channels: list[tuple[Real, Complex]]
    issues: list[ScanIssue]

    def gain(self, time: Real) -> Complex:
        """At times (channel, sample). Before the first tie and after the last, it holds still."""
        curves = (
            _curve(*drift_references)(np.clip(at, drift_references[0][0], drift_references[0][-1]))
            for drift_references, at in zip(self.channels, time, strict=True)
        )
        return np.exp(np.stack(list(curves)))

    def is_unbounded(self, time: Real) -> Real:
        """One for the times (channel, sample) that lie more than a tie's interval beyond the ties."""
        first, last, interval = np.array([(at[0], at[-1], np.median(np.diff(at))) for at, _ in self.channels]).T[
            ..., None
        ]
        return 1.0 * ((time < first - interval) | (time > last + interval))

    @property
    def span(self) -> tuple[float, float]:
        """The range of the worse channel's amplitude in dB, and of its phase in degrees."""
        amplitude, phase = np.max([(np.ptp(gain.real), np.ptp(gain.imag)) for _, gain in self.channels], axis=0)
        return decibels(np.exp(amplitude)), float(np.degrees(phase))

    def if_uncorrected(self) -> list[ScanIssue]:
        level = decibels(max(np.abs(gain - gain[0]).max() for _, gain in self.channels))
        message = (
            f"the scan's repeats show a drift of {self.span[0]:.2f} dB and {self.span[1]:.1f}°, an error of up to "
            f"{level:.0f} dB (limit {_UNCORRECTED_LIMIT_DB:.0f} dB). Remove it with drift = true under [corrections]."
        )
        return ScanIssue("drift", message, level).only_if(level > _UNCORRECTED_LIMIT_DB)


def _curve(time: Real, gain: Complex) -> Callable[[Real], Complex]:
    from scipy.interpolate import Akima1DInterpolator

    if time.size == 2:
        return lambda at: np.interp(at, time, gain)
    # Smooth, but without a spline's overshoot where ties are noisy or unevenly spaced.
    curve = Akima1DInterpolator(time, np.column_stack([gain.real, gain.imag]), method="makima")
    return lambda at: curve(at) @ np.array([1, 1j])


def find_drift(drift_references: DriftReferences, index: int, frequency: float, peak: float) -> Drift:
    """At frequency number `index`, where the scan's largest magnitude is `peak`."""
    channels: dict[int, tuple[Real, Complex]] = {}
    issues = []
    for channel, (time, measured, expected) in enumerate(
        zip(drift_references.time, drift_references.measured[index], drift_references.expected[index], strict=True)
    ):
        strong = np.minimum(np.abs(measured), np.abs(expected)) > peak * 10 ** (WEAKEST_REFERENCE_DB / 20)
        time, first = np.unique(time[strong], return_index=True)
        if time.size < 2:
            continue
        ratio = (measured[strong] / expected[strong])[first]
        gain = np.log(np.abs(ratio)) + 1j * np.unwrap(np.angle(ratio))
        channels[channel] = time, gain
        if (step := np.abs(np.diff(gain))).max() > _STEP_LIMIT:
            jump = np.diff(gain)[step.argmax()]
            message = (
                f"channel {channel + 1} changes by {decibels(np.exp(jump.real)):.1f} dB and "
                f"{np.degrees(jump.imag):.0f}° "
                f"between two repeats after time {time[step.argmax()]:g} (limit 3 dB or 20°), so its drift "
                "between them is a guess. Repeat more often."
            )
            issues.append(ScanIssue(f"drift_step_{channel + 1}", message, float(step.max())))
    if not channels:
        raise InputError(
            f"corrections.drift: at {format_frequency(frequency)} the scan has no two repeats at different times "
            f"above {WEAKEST_REFERENCE_DB:.0f} dB of its peak. Repeat a place where the field is strong."
        )
    if len(channels) == 1:
        (known,) = channels
        channels[1 - known] = channels[known]
        message = (
            f"channel {2 - known}'s repeats are below {WEAKEST_REFERENCE_DB:.0f} dB of the peak, so it is given "
            f"channel {known + 1}'s drift."
        )
        issues += ScanIssue("drift_borrowed", message).only_if(drift_references.measured[index, 1 - known].any())
    return Drift([channels[0], channels[1]], issues)

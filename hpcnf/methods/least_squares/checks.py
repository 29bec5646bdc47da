"""The limits of the fit, and what a user is told at each.

A `check` can fail the frequency, and a `review` only warns.
"""

import math

import numpy as np

from hpcnf.errors import FrequencyFailed
from hpcnf.geometry.irregular.outline import Outline
from hpcnf.methods.least_squares.ambiguity import NEGLIGIBLE, Ambiguity
from hpcnf.methods.least_squares.gaps import WIDEST_BRIDGE, Gaps
from hpcnf.methods.least_squares.limits import DEEPEST, LARGEST_PERIOD
from hpcnf.methods.least_squares.waves import Period, Waves
from hpcnf.model.arrays import Real
from hpcnf.model.issues import POSITION_LIMIT_DB, ScanIssue
from hpcnf.model.levels import EDGE_LIMIT_DB
from hpcnf.model.units import counted, decibels, format_length

FEWEST_SAMPLES = 4

_DEEP = 8.0  # Wavelengths: the paper's own limit.
_WIDE_BRIDGE = 0.75  # The radius of a bridged hole that is worth a warning, in wavelengths.
_MOST_AMBIGUITY = 0.01
_CONDITION_LIMIT = 1000.0
_MISFIT_LIMIT_DB = -25.0
_OUTLIER_LIMIT_DB = -35.0  # Of the peak.
_PROMINENT_DB = 18.0  # Above the rms miss.


def check_depth(lowest: Real, highest: Real, wavelength: float) -> list[ScanIssue]:
    """Judge the range of z, from the (x, y, z) of the `lowest` and the `highest` sample."""
    depth = (highest[2] - lowest[2]) / wavelength
    span = f"the samples' z range is {depth:.3g} λ deep, from {_describe_height(lowest)} to {_describe_height(highest)}"
    if depth > DEEPEST:
        raise FrequencyFailed(
            "too_deep",
            f"{span} (limit {DEEPEST:g} λ). Check those positions and their unit, or scan closer to one plane.",
        )
    if depth > _DEEP:
        message = (
            f"{span} (limit {_DEEP:g} λ). Over such a depth, wide-angle waves leave the period and come back at its "
            "other side, which adds to the error of truncation. Scan closer to one plane."
        )
        return [ScanIssue("deep", message, depth)]
    return []


def _describe_height(point: Real) -> str:
    x, y, z = map(format_length, point)
    return f"z = {z} at x = {x}, y = {y}"


def check_period(period: Period, outline: Outline, wavelength: float) -> None:
    """Fail if the job's period is far larger than the scan."""
    scanned = np.ptp(outline.bounds, axis=0)
    if (period.size > LARGEST_PERIOD * (scanned + wavelength)).any():
        raise FrequencyFailed(
            "period",
            f"least_squares.period is {' × '.join(map(format_length, period.size))}, but the scan is only "
            f"{' × '.join(map(format_length, scanned))}. Check its unit, or leave it out.",
        )


def check_count(samples: int, area: float, waves: Waves, left_out: int) -> None:
    """Fail if the `samples` are fewer than the unknowns in their `area`, in m². The job has `left_out` some more."""
    needed = max(math.ceil(waves.count_in(area)), FEWEST_SAMPLES)
    if samples >= needed:
        return
    remedy = f"Sample in steps of at most {format_length(np.pi / waves.band, 3)}, and check the units"
    if left_out:
        remedy += f"; or leave out fewer than the {left_out:,} that least_squares.period, trim and thin now do"
    sampled_band = np.pi * math.sqrt(samples / area)
    angle = math.floor(math.degrees(math.asin(min(sampled_band / waves.wavenumber, 1))))
    if angle >= 5:
        remedy += f". If the antenna radiates little beyond θ = {angle}°, set max_theta = {angle} under [least_squares]"
    raise FrequencyFailed(
        "too_few_samples", f"there are too few samples: {samples:,}, for {needed:,} unknown waves. {remedy}."
    )


def check_holes(gaps: Gaps, wavelength: float) -> list[ScanIssue]:
    """Warn of holes in the scan, and fail if a wide one lies in a strong field."""
    issues = []
    if hole := gaps.filled:
        if hole.level > EDGE_LIMIT_DB:
            raise FrequencyFailed(
                "hole",
                f"{hole.describe(wavelength)} (limit {format_length(2 * WIDEST_BRIDGE * wavelength, 3)} "
                f"across, above {EDGE_LIMIT_DB:.0f} dB). Measure there: the far field depends on it. "
                "If that is outside the scan, correct the stray position that stretches it.",
            )
        message = f"{hole.describe(wavelength)}. It is too wide to bridge, and is taken as zero. Measure there too."
        issues.append(ScanIssue("hole", message, hole.level))
    if (hole := gaps.bridged) and hole.radius > _WIDE_BRIDGE:
        message = f"{hole.describe(wavelength)}. The fit bridges it, which raises the noise. Measure there too."
        issues.append(ScanIssue("bridged_hole", message, hole.radius))
    return issues


def check_ambiguity(ambiguity: Ambiguity | None, waves: Waves) -> list[ScanIssue]:
    """Warn if the samples leave a few waves undetermined, and fail if they leave many."""
    if ambiguity is None:
        return []
    x, y = (format_length(coordinate, 3) for coordinate in ambiguity.place)
    step = format_length(np.pi / waves.band, 3)
    limit = _MOST_AMBIGUITY if ambiguity.share > _MOST_AMBIGUITY else NEGLIGIBLE
    message = (
        f"there are too few samples in places, such as near x = {x}, y = {y}, or along one direction: they leave "
        f"{ambiguity.share:.1%} of the waves undetermined (limit {limit:.1%}). Sample in steps of at most {step} in "
        "every direction. Or, if the antenna radiates little beyond a cone, set max_theta under [least_squares]."
    )
    if ambiguity.share > _MOST_AMBIGUITY:
        raise FrequencyFailed("too_few_samples", message)
    return [ScanIssue("sparse_samples", message, ambiguity.share)]


def _why_ill_conditioned(hole: str | None) -> str:
    cause = hole or "the samples are uneven, or barely enough"
    return f'The likely cause is that {cause}. Sample more evenly or more finely, and keep weights = "area"'


def why_not_converged(
    residuals: list[float], condition: float, tolerance: float, sampling_issues: list[ScanIssue], hole: str | None
) -> str:
    """The message for a fit that ran out of iterations. `hole` describes the widest that was bridged, if any was."""
    steps = len(residuals) - 1
    reached = min(residuals)
    advice = "Raise max_iterations under [least_squares]"
    if 0 < reached < 0.5:
        needed = math.ceil(1.5 * steps * math.log(tolerance) / math.log(reached))  # At its mean rate so far.
        advice += f" to about {needed}, or raise transform.tolerance"
    if sampling_issues:
        advice += f". The likely cause is that {sampling_issues[-1].message.rstrip('.')}"
    elif condition > _CONDITION_LIMIT / 10:
        advice += f". {_why_ill_conditioned(hole)}"
    return (
        f"the fit did not converge: after {counted(steps, 'iteration')} the residual is {residuals[-1]:.1e} "
        f"(limit {tolerance:g}), and the condition number at least {condition:,.0f}. {advice}."
    )


def review_fit(condition: float, misfit_db: float, hole: str | None) -> list[ScanIssue]:
    """Warn if the fit magnifies errors, or misses the samples. `hole` describes the widest that was bridged."""
    issues = []
    if condition > _CONDITION_LIMIT:
        message = (
            f"the fit is ill-conditioned: its condition number is {condition:,.0f} (limit {_CONDITION_LIMIT:,.0f}), "
            f"so it can raise errors in the samples by {decibels(math.sqrt(condition)):.0f} dB. "
            f"{_why_ill_conditioned(hole)}."
        )
        issues.append(ScanIssue("ill_conditioned", message, condition))
    if misfit_db > _MISFIT_LIMIT_DB:
        message = (
            f"the fitted field misses the samples by {misfit_db:.1f} dB (limit {_MISFIT_LIMIT_DB:.0f} dB). Check the "
            "positions, the sign of their z, the time convention (--conjugate) and the noise. A truncated or very "
            "close scan also fits poorly, as does too small a least_squares.max_theta."
        )
        issues.append(ScanIssue("misfit", message, misfit_db))
    return issues


def review_cone(max_theta: float) -> list[ScanIssue]:
    """Warn if the job fits only the waves of a cone."""
    if max_theta < 90:
        message = (
            f"only the cone to θ = {max_theta:g}° is fitted. Where samples are over λ/2 apart, whatever the antenna "
            "radiates beyond it aliases into the pattern, and the misfit may not show that. Sample more finely to be "
            "sure."
        )
        return [ScanIssue("fitted_cone", message)]
    return []


def review_outlier(level: float, prominence: float, place: Real) -> list[ScanIssue]:
    """Warn if one miss stands out. The largest is `level` dB of the peak, and `prominence` dB above the rms miss."""
    if level > _OUTLIER_LIMIT_DB and prominence > _PROMINENT_DB:
        x, y, z = map(format_length, place)
        message = (
            f"the fit misses the sample at x = {x}, y = {y}, z = {z} by {level:.0f} dB of the peak (limit "
            f"{_OUTLIER_LIMIT_DB:.0f} dB), far more than the others. Check its position and its value, and those "
            "beside it."
        )
        return [ScanIssue("outlying_sample", message, level)]
    return []


def review_trimming(level: float) -> list[ScanIssue]:
    """Warn if the job's period or trim leaves out a strong sample. The strongest is at `level` dB of the peak."""
    if level > EDGE_LIMIT_DB:
        message = (
            f"least_squares.period and trim leave out samples of up to {level:.0f} dB of the peak "
            f"(limit {EDGE_LIMIT_DB:.0f} dB), which truncates the scan. Leave those keys out."
        )
        return [ScanIssue("trimmed", message, level)]
    return []


def review_sparse_rings(level: float) -> list[ScanIssue]:
    """Warn if resampled rings were off their regular places, which causes an error of up to `level` dB."""
    if level > POSITION_LIMIT_DB:
        message = (
            f"rings with samples over λ/2 apart are resampled as if their positions were regular, an error of up to "
            f"{level:.0f} dB (limit {POSITION_LIMIT_DB:.0f} dB). Use a finer φ step."
        )
        return [ScanIssue("sparse_ring_positions", message, level)]
    return []

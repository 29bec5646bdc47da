"""What a spiral's samples show of noise, of mistakes in them, and of a scan that is too small."""

import math

import numpy as np

from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import LEAST_NOISE_DB, noise_issues
from hpcnf.model.units import decibels, format_length

ERROR_LIMIT_DB = -50.0
"""The error that interpolation may add to the pattern."""

_TRUNCATION_LIMIT_DB = -45.0  # Higher, since this error lies mostly next to the valid angle.
_SPILL_LIMIT_DB = -30.0
_ARMS_LIMIT_DB = -40.0

# How far above its rms level noise alone takes the largest of the guards' misses, and of the image's pixels.
_NOISE_IN_ARMS_DB = 16.0
_NOISE_IN_SPILL_DB = 10.0

_DIFFERENCES = 12  # Taken so many times, differences of dense samples hold only their noise.
_DENSE_FACTOR = 3


def noise_db(spiral: Spiral, field: Complex) -> float | None:
    """The rms noise of one component, in dB of the strongest sample. None if the pole's samples do not show it.

    Those are far denser than the field needs. The median passes over a jump in them, as from a wrong sign.
    """
    is_dense = np.abs(spiral.ticks) <= spiral.pole_intervals // 2 * spiral.pole_factor
    if spiral.pole_factor < _DENSE_FACTOR or is_dense.sum() < 4 * _DIFFERENCES:
        return None
    differences = np.diff(field[:, is_dense], _DIFFERENCES)
    gain = math.comb(2 * _DIFFERENCES, _DIFFERENCES)
    power = np.median(np.abs(differences) ** 2, axis=1).mean() / (gain * math.log(2))
    level = decibels(math.sqrt(power) / (np.linalg.norm(field, axis=0).max() or 1.0))
    return level if level > LEAST_NOISE_DB else None


def arms_differ_db(interpolator: Interpolator, spiral: Spiral, field: Complex) -> float:
    """The largest miss of a guard sample, in dB of the peak. They lie between the outward turns, and so test them."""
    guards = slice(0, int(np.searchsorted(spiral.ticks, 0)))
    x, y, _ = spiral.positions_of(guards).T
    inner = np.hypot(x, y) <= spiral.radius_within(min(spiral.retained, 5))
    missed = interpolator(x[inner], y[inner]) - field[:, guards][:, inner]
    return decibels(np.abs(missed).max(initial=0) / (np.abs(field).max() or 1.0))


def missing_share(spiral: Spiral) -> Real:
    """For each sample, the share of it whose loss costs about what the unmeasured turn next to it does.

    That is zero but on the last turn. The next one is weaker as it is further away, and there is none where it would
    pass the spheroid's rim.
    """
    rho, angle = spiral.polar(slice(None))
    next_angle = np.abs(angle) + 2 * np.pi
    has_next = (spiral.edge_distances(spiral.rows)[0] == 0) & (spiral.xi(next_angle) < np.pi / 2 - 1e-6)
    next_rho = spiral.rho(next_angle[has_next])
    share = np.zeros(spiral.size)
    share[has_next] = np.hypot(rho[has_next], spiral.distance) / np.hypot(next_rho, spiral.distance) / 2
    return share


def review_samples(spiral: Spiral, arms_db: float, spill_db: float, noise: float | None) -> list[ScanIssue]:
    """Warn of the `noise`, and of arms that differ or an image that spills by more than it explains."""
    issues = noise_issues(noise)
    noise = -math.inf if noise is None else noise
    if arms_db > max(_ARMS_LIMIT_DB, noise + _NOISE_IN_ARMS_DB):
        message = (
            f"the spiral's inward and outward arms differ by {arms_db:.0f} dB of the peak (limit {_ARMS_LIMIT_DB:.0f} "
            "dB). Check --basis, that each value belongs to its position, and the drift; and that a probe which "
            "follows the plan's phi is saved with rho and phi. Sources outside the planned antenna also cause this."
        )
        issues.append(ScanIssue("spiral_arms", message, arms_db))
    if spill_db > max(_SPILL_LIMIT_DB, noise + _NOISE_IN_SPILL_DB):
        message = (
            f"the antenna's image reaches {spill_db:.0f} dB of its peak outside the planned radius of "
            f"{format_length(spiral.aut_radius)} (limit {_SPILL_LIMIT_DB:.0f} dB), so the spiral is too sparse for "
            "it, and the pattern may be wrong by as much. Plan again with an --aut-radius and --aut-depth that hold "
            "the antenna and half the probe. A wrong time convention or distance, or strong echoes, look the same."
        )
        issues.append(ScanIssue("spiral_spill", message, spill_db))
    return issues


def review_error(level: float, of_missing_turns: float, widest_theta: float) -> list[ScanIssue]:
    """Warn of an error of this `level`, and blame the missing turns if they cause half of it or more."""
    error = f"an error of about {level:.0f} dB of the peak out to θ = {widest_theta:.0f}°"
    if of_missing_turns < level - 6:
        message = (
            f"interpolating the spiral adds {error} (limit {ERROR_LIMIT_DB:.0f} dB). Plan a lower --accuracy level, or "
            "a larger --oversampling."
        )
        return [ScanIssue("spiral_interpolation", message, level)]
    if level > _TRUNCATION_LIMIT_DB:
        message = (
            f"the scan is truncated: the turns beyond its rim are missing, which adds {error} (limit "
            f"{_TRUNCATION_LIMIT_DB:.0f} dB). Plan a larger --scan-radius."
        )
        return [ScanIssue("truncated", message, level)]
    return []

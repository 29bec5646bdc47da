"""The step that a spherical scan needs, and the signs that it lacks it."""

import math
from functools import lru_cache

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import format_length
from hpcnf.numerics.bessel import order_limit

ALIASED_LIMIT_DB = -45.0
"""The share of the power that the two highest degrees or orders of a grid may hold."""

_FEWEST_TELLING = 6  # With fewer samples on a ring, its two highest orders include the first, which most antennas have.


def largest_step(scan_radius: float, antenna_radius: float, wavelength: float) -> float:
    """The largest step in degrees, by Schoessow's near-field criterion (equations 2.41 to 2.50). Far away it is λ/D."""
    return math.degrees(wavelength / (2 * scan_radius * _widest_spread(scan_radius, antenna_radius)))


@lru_cache(maxsize=16)
def _widest_spread(scan_radius: float, antenna_radius: float) -> float:
    """The largest spread of the sines of the sources' bearings, as a probe sees them. It serves every frequency."""
    height = np.linspace(-antenna_radius, antenna_radius, 201)[:, None]
    across = (antenna_radius + np.sqrt(antenna_radius**2 - height**2)) / 2
    probe = scan_radius * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 361))

    def sine_of_bearing(source: Real | Complex) -> Real:
        """Points of the plane through the probe's path are complex numbers."""
        return np.sin(np.angle((probe - source) / probe))

    on_axis = sine_of_bearing(height)
    extreme = sine_of_bearing(height + 1j * across)
    return float(np.abs(extreme - on_axis).max())


def ample_step(antenna_radius: float, wavelength: float) -> float:
    """A step in degrees that holds an antenna's modes down to −60 dB. The criterion leaves no room for their tail."""
    return 180 / (order_limit(2 * math.pi * antenna_radius / wavelength, 1e-3) + 2)


def review_step(step: float, limit: float, antenna_radius: float, wavelength: float) -> list[ScanIssue]:
    """Warn of a `step` above the near-field criterion's `limit`. Both are in degrees."""
    if step <= limit:
        return []
    advised = min(ample_step(antenna_radius, wavelength), limit)
    message = (
        f"the scan is undersampled: its step is {step:.3g}° (limit {limit:.3g}°, for an antenna of radius "
        f"{format_length(antenna_radius)} at this range). Use steps under {advised:.3g}°, or correct --aut-radius."
    )
    return [ScanIssue("undersampled", message, step / limit)]


def review_orders(rings: RowLevels, count: int, antenna_radius: float | None, wavelength: float) -> list[ScanIssue]:
    """Warn if closed `rings` of `count` samples are too sparse for the orders that they hold.

    An antenna that is slender, or round about the pole, needs few. So the samples decide, and not its radius.
    """
    level = rings.top_share_db()
    if level <= ALIASED_LIMIT_DB:
        return []
    step = 360 / count
    if count < _FEWEST_TELLING:
        message = (
            f"the scan has only {count} values of φ (limit {_FEWEST_TELLING}), too few to show whether higher orders "
            f"alias. The pattern is right only if the antenna has no order above {(count - 1) // 2}, as a round horn "
            "on the pole's axis has none above 1. Otherwise use a finer φ step."
        )
    else:
        remedy = "Use a finer φ step"
        if antenna_radius:
            ample = ample_step(antenna_radius, wavelength)
            if ample < step:
                remedy += f": {ample:.3g}° serves any antenna of this radius"
            else:
                remedy += ", and check --aut-radius, for which this one would do. Echoes look the same"
        message = (
            f"the scan is undersampled in φ: the two highest orders that its step of {step:.3g}° can hold have "
            f"{level:.0f} dB of the power (limit {ALIASED_LIMIT_DB:.0f} dB), so higher ones alias. {remedy}."
        )
    return [ScanIssue("undersampled_phi", message, level)]

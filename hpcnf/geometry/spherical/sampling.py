"""Whether a spherical scan is fine enough, and where its pattern can be trusted."""

import math
from functools import lru_cache

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import format_length

_LONGEST, _MOST_WAVELENGTHS = 30.0, 1000.0  # Of a believable radius; the first in metres.


def cone_within(sphere: Sphere, cap: float) -> float:
    """The θ about the antenna's +z within which every direction has `cap` degrees of the scan round it."""
    margin = float(sphere.margin(sphere.own_angles(Directions.single(0, 0)))[0, 0])
    return min(max(margin - cap, 0.0), 180.0)


def largest_step(scan_radius: float, antenna_radius: float, wavelength: float) -> float:
    """In degrees, by Schoessow's near-field criterion (equations 2.41 to 2.50). Far away it is λ/D."""
    return math.degrees(wavelength / (2 * scan_radius * _widest_spread(scan_radius, antenna_radius)))


@lru_cache(maxsize=16)
def _widest_spread(scan_radius: float, antenna_radius: float) -> float:
    """Of the sines of the sources' bearings from a probe. One search serves every frequency."""
    height = np.linspace(-antenna_radius, antenna_radius, 201)[:, None]
    across = (antenna_radius + np.sqrt(antenna_radius**2 - height**2)) / 2
    probe = scan_radius * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 361))
    on_axis, extreme = (np.sin(np.angle((probe - source) / probe)) for source in (height, height + 1j * across))
    return float(np.abs(extreme - on_axis).max())


def step_limit(sphere: Sphere, antenna_radius: float | None, wavelength: float) -> float | None:
    """None unless the antenna is known to lie inside the scan."""
    if not antenna_radius or antenna_radius >= sphere.radius:
        return None
    return largest_step(sphere.radius, antenna_radius, wavelength)


def sphere_issues(sphere: Sphere, antenna_radius: float | None, wavelength: float) -> list[ScanIssue]:
    far = (
        f"the scan's radius is {format_length(sphere.radius)} = {sphere.radius / wavelength:,.0f} λ, longer than a "
        f"near-field range (limits {_LONGEST:g} m and {_MOST_WAVELENGTHS:,.0f} λ). If it was meant in millimetres, the "
        "pattern is wrong: a bare number is metres."
    )
    issues = ScanIssue("huge_scan", far).only_if(sphere.radius > max(_LONGEST, _MOST_WAVELENGTHS * wavelength))
    step, limit = max(sphere.steps), step_limit(sphere, antenna_radius, wavelength)
    if antenna_radius is None or limit is None:
        return issues
    message = (
        f"the scan is undersampled: its step is {step:.3g}° (limit {limit:.3g}°, for an antenna of radius "
        f"{format_length(antenna_radius)} at this range). Use finer steps, or correct --aut-radius."
    )
    return issues + ScanIssue("undersampled", message, step / limit).only_if(step > limit)

"""The step that a spherical scan needs."""

import math
from functools import lru_cache

import numpy as np

from hpcnf.model.arrays import Complex, Real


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

"""What the fit costs, as far as that can be told before the samples are read."""

import math

import numpy as np

from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.least_squares.limits import DEEPEST, STEP
from hpcnf.methods.planar import grid_cost
from hpcnf.model.geometry import Geometry
from hpcnf.parallel.cost import Cost

_PRODUCTS = 18  # With the normal matrix, for evenly spread samples.
_OTHER_EXCHANGES = 24  # Of the trial, the weights and the gaps.
_MOST_PER_SAMPLE = 2
_ASSUMED_DEPTH = 1.0  # Wavelengths. A regular scan's geometry does not tell how far the samples depart from it.


def fit_cost(geometry: Geometry, wavenumber: float, max_theta: float, directions: float) -> Cost:
    """The cost of fitting the waves out to `max_theta` degrees, and of the fitted field's pattern."""
    wavelength = 2 * np.pi / (wavenumber * math.sin(math.radians(max_theta)))  # The shortest along the plane.
    scanned_area, period_area = _areas(geometry)
    waves = np.pi * period_area / wavelength**2
    zeros = (period_area - scanned_area) / (STEP * wavelength) ** 2
    # Wrong units would make the period vast. The fit refuses that with its own message, before it takes the memory.
    waves = min(waves, _MOST_PER_SAMPLE * geometry.size)
    samples = geometry.size + min(zeros, _MOST_PER_SAMPLE * geometry.size)

    depth = float(np.ptp(geometry.heights)) * wavenumber / (2 * np.pi)
    if not geometry.is_irregular:
        depth += _ASSUMED_DEPTH
    depth = min(depth, DEEPEST)
    terms = round(3.5 + 3.6 * math.sqrt(depth) + 0.7 * depth) if depth else 1  # At the default tolerance.
    transforms = _PRODUCTS * math.ceil(terms / 2)  # Each takes two terms of both components, there and back.

    fitting = Cost(
        held=(480 + 16 * terms) * samples + (500 + 20 * terms) * waves,
        passed=300 * waves,
        whole=20e6,
        exchanged=60 * samples + (2200 + 245 * transforms) * waves,
        meetings=2 * transforms + 5 * _PRODUCTS + 6 * _OTHER_EXCHANGES,
        exchanges=2 * transforms + _OTHER_EXCHANGES,
        shared=7e-6 * samples + transforms * (2.4e-7 * samples + 3.5e-7 * waves),
    )
    return fitting + grid_cost(2 * waves, directions)  # The fitted field has two points for each wave.


def _areas(geometry: Geometry) -> tuple[float, float]:
    """The area of the scan, and that of the rectangle round it, in m²."""
    if isinstance(geometry, Scatter):
        return geometry.outline.area, float(np.ptp(geometry.outline.bounds, axis=0).prod())
    if isinstance(geometry, Rings):
        return np.pi * geometry.reach**2, 4 * geometry.reach**2
    area = geometry.size * geometry.widest_step[0] ** 2
    return area, area

"""What each method costs at a scan's highest frequency, when it is evaluated in so many `directions`.

The forms follow the algorithms. The factors are fitted to `benchmarks/cluster.py` on the machine that
docs/performance.md names, and rounded up for memory.
"""

import math

from hpcnf.model.geometry import Geometry, Rings
from hpcnf.model.sphere import Sphere
from hpcnf.parallel.cost import BATCHES, Cost

_SAMPLE_BYTES = 32


def grid_cost(geometry: Geometry, wavenumber: float, directions: float) -> Cost:
    return _grid(geometry.size, directions)


def _grid(samples: float, directions: float) -> Cost:
    calls = 40 + directions / BATCHES[1]  # Each repeats the FFT.
    return Cost(held=150 * samples, set_up=1.5e-7 * samples * calls, swept=5e-7 * directions)


def ring_cost(geometry: Geometry, wavenumber: float, directions: float) -> Cost:
    assert isinstance(geometry, Rings)
    terms = (geometry.radius.size + 80) * min(wavenumber * geometry.reach + 60, geometry.count.max() / 2)
    return Cost(
        held=2 * _SAMPLE_BYTES * geometry.size + 140 * terms, set_up=1e-7 * geometry.size, swept=2e-7 * directions
    )


def direct_cost(geometry: Geometry, wavenumber: float, directions: float) -> Cost:
    quick = (ring_cost if isinstance(geometry, Rings) else grid_cost)(geometry, wavenumber, directions)
    return quick + Cost(held=100 * geometry.size, shared=3e-8 * geometry.size * directions)


def _lattice(geometry: Geometry, wavenumber: float, step: float) -> float:
    """The points of a grid over the scan, `step` wavelengths apart."""
    return (wavenumber * geometry.reach / math.pi / step) ** 2


def spiral_cost(geometry: Geometry, wavenumber: float, directions: float) -> Cost:
    points = _lattice(geometry, wavenumber, 0.45)
    own = Cost(held=100 * points, whole=600 * geometry.size, shared=3e-6 * points)
    return own + _grid(points, directions)


def fit_cost(geometry: Geometry, wavenumber: float, directions: float) -> Cost:
    return Cost(held=800 * geometry.size, whole=300 * geometry.size, shared=1e-4 * geometry.size) + _grid(
        geometry.size, directions
    )


def sphere_cost(geometry: Geometry, wavenumber: float, directions: float) -> Cost:
    assert isinstance(geometry, Sphere)
    return Cost(whole=400 * geometry.size, serial=1e-6 * geometry.size, swept=5e-7 * directions)

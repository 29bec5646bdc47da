"""What each method costs at a scan's highest frequency, when it is evaluated in so many `directions`.

The forms follow the algorithms. The factors are fitted to `benchmarks/cost_model.py` on the machine that
docs/performance.md names, and rounded up for memory.
"""

import math

from hpcnf.geometry.planar.plane import RegularPlane
from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.geometry import Geometry
from hpcnf.parallel.cost import Cost


def grid_cost(grid: Grid, wavenumber: float, directions: float) -> Cost:
    return _grid(grid.size, directions)


def _grid(samples: float, directions: float) -> Cost:
    """The samples, and a grid twice as fine."""
    return Cost(held=200 * samples, set_up=3e-7 * samples, summed=32 * directions, swept=2.5e-7 * directions)


def ring_cost(rings: Rings, wavenumber: float, directions: float) -> Cost:
    size = wavenumber * rings.reach
    orders = min(size + 8 * math.cbrt(size), rings.count.max() / 2)
    mean = orders * (1 - orders / (2.2 * size + 100))  # Over all u, or all radii, since the lower ones need fewer.
    nodes, radii = (size + math.sqrt(160 * size) + size / 10) / math.pi + 40, rings.radius.size + 80
    terms, per_cut = 64 * radii * mean, 6e-10 * radii * mean
    own = Cost(samples=32 * rings.size, whole=2.2e4 * orders, set_up=3e-8 * rings.size)
    if not rings.is_flat:  # Each cut is summed twice, and the review sums three more patterns.
        cuts = 1.7 * size + directions / (2 * size + 40)
        return own + Cost(
            held=4 * terms,
            samples=130 * rings.size,
            shared=4 * cuts * per_cut,
            summed=32 * directions,
            serial=6e-8 * directions,
        )
    if rings.radial_step is None:  # The review compares two more.
        own += Cost(held=2 * (terms + 64 * nodes * mean), shared=3 * nodes * per_cut)
    table = 64 * nodes * mean
    shared = nodes * per_cut + 6e-8 * directions + 6e-8 * size * mean
    return own + Cost(held=table, passed=table, summed=table, shared=shared)


def direct_cost(geometry: RegularPlane, wavenumber: float, directions: float) -> Cost:
    quick = (
        ring_cost(geometry, wavenumber, directions) if isinstance(geometry, Rings) else _grid(geometry.size, directions)
    )
    return quick + Cost(
        held=100 * geometry.size + 4 * quick.passed, whole=15e6, shared=6e-9 * geometry.size * directions
    )


def spiral_cost(spiral: Spiral, wavenumber: float, directions: float) -> Cost:
    points = (wavenumber * spiral.reach / math.pi / 0.45) ** 2
    return Cost(held=50 * points, whole=600 * spiral.size, shared=3e-6 * points) + _grid(points, directions)


def fit_cost(geometry: Geometry, wavenumber: float, directions: float) -> Cost:
    count = geometry.size
    return Cost(
        held=800 * count, whole=400 * count, shared=4e-5 * count, serial=4e-6 * count, summed=400 * count
    ) + _grid(count, directions)


def modes_cost(sphere: Sphere, wavenumber: float, directions: float) -> Cost:
    return Cost(whole=250 * sphere.size, serial=5e-7 * sphere.size, shared=2e-7 * directions, summed=32 * sphere.size)


def synthesis_cost(sphere: Sphere, wavenumber: float, directions: float) -> Cost:
    """With a weighting function to fit."""
    return modes_cost(sphere, wavenumber, directions) + Cost(whole=30e6 + 250 * sphere.size, serial=1e-5 * sphere.size)

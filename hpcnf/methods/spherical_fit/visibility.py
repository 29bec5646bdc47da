"""The directions in which the readings determine the pattern.

A test antenna of random currents, as large as the real one and radiating everywhere, is read at the same poses and
fitted in the same way. Its pattern is known, so its error shows what these poses cannot see, whether they leave an
opening, lie too far apart or miss a polarisation.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ducc0 import sht
from scipy import ndimage

from hpcnf.methods.spherical_fit.problem import Problem
from hpcnf.methods.spherical_fit.solver import Solver
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import decibels
from hpcnf.numerics.gauss import gauss_legendre

_CURRENTS = 300
_TOLERANCE = 2e-6
_LOWEST_DB = -100.0
_BARELY_SEEN_DB = -15.0
_EASIEST_DB = -20.0
_MARGIN_DB = 6  # The fit understates the field where it barely sees it.
_SMOOTHING = 2.0  # The width of a Gaussian in radians, times the antenna's kr. It averages over a few lobes.
_WIDEST_SMOOTHING = 0.2


@dataclass(frozen=True, eq=False)
class Visibility:
    """The test antenna's `error_db`, relative to its rms far field, on even θ from pole to pole by a turn of φ.

    A direction is seen if that is at most `limit_db`.
    """

    error_db: Real
    limit_db: float

    def masks(self, directions: Directions) -> Mask:
        """Which of these directions are not seen."""
        own = Directions.of_vectors(*directions.radial())
        rings, azimuths = self.error_db.shape
        places = [own.theta / 180 * (rings - 1), own.phi % 360 / 360 * azimuths]
        return ndimage.map_coordinates(self.error_db, places, order=1, mode="grid-wrap") > self.limit_db

    @cached_property
    def _is_seen(self) -> Mask:
        return self.error_db <= self.limit_db

    @cached_property
    def _theta(self) -> Real:
        return np.linspace(0, 180, len(self.error_db))

    @property
    def is_whole(self) -> bool:
        return bool(self._is_seen.all())

    @property
    def share(self) -> float:
        """The share of the sphere that is seen."""
        return float(np.average(self._is_seen.mean(axis=1), weights=np.sin(np.radians(self._theta))))

    @property
    def typical_error_db(self) -> float:
        """The median error in the directions that are seen."""
        return float(np.median(self.error_db[self._is_seen]))

    @property
    def cone(self) -> float:
        """The θ within which every direction is seen."""
        rings = np.logical_and.accumulate(self._is_seen.all(axis=1))
        return float(self._theta[rings].max(initial=0))

    @property
    def max_theta(self) -> float:
        """The θ beyond which no direction is seen."""
        return float(min(self._theta[self._is_seen.any(axis=1)].max() + self._theta[1], 180))


def find_visibility(problem: Problem, fitted: Complex, solver: Solver, limit_db: float) -> Visibility:
    """The directions in which the `fitted` coefficients are within about `limit_db` of their peak."""
    waves = problem.waves
    exact = _test_antenna(problem)
    unknowns = np.divide(exact, problem.scale, out=np.zeros_like(exact), where=problem.scale > 0)
    solution = solver.solve(problem, problem.sampling.forward(unknowns), _TOLERANCE)

    rings = 2 * waves.degree + 1
    grid = Directions.grid(np.linspace(0, 180, rings), np.arange(2 * rings) * 180 / rings)
    error = waves.expansion(solution.unknowns * problem.scale - exact).far_field(grid)
    squared = (np.abs(error) ** 2).sum(axis=0) * 4 * np.pi / waves.power(exact).sum()
    error_db = 10 * np.log10(squared + 10 ** (_LOWEST_DB / 10))
    width = min(_SMOOTHING / (problem.measurement.wavenumber * problem.enclosure.antenna_radius), _WIDEST_SMOOTHING)
    error_db = _smoothed(error_db, width)
    power = (np.abs(waves.expansion(fitted).far_field(grid)) ** 2).sum(axis=0)
    return problem.measurement.group.broadcast(Visibility(error_db, _eased_limit(limit_db, error_db, power)))


def _eased_limit(limit_db: float, error_db: Real, power: Real) -> float:
    """The limit for an antenna with this `power` in each direction, where the test antenna has `error_db`.

    Errors spread from the directions that are barely seen. They are smaller by as much as the antenna is weak there.
    """
    barely_seen = error_db > _BARELY_SEEN_DB
    if not barely_seen.any() or error_db.flat[power.argmax()] > limit_db:
        return limit_db
    level = decibels(math.sqrt(power[barely_seen].max() / power.max()))
    return max(min(limit_db - round(level) - _MARGIN_DB, _EASIEST_DB), limit_db)


def _test_antenna(problem: Problem) -> Complex:
    """The coefficients of random dipoles that fill the antenna's sphere, or its disc if it must be flat."""
    waves, enclosure = problem.waves, problem.enclosure
    random = np.random.default_rng(0)
    places = random.normal(size=(_CURRENTS, 3)) * [1, 1, enclosure.depth == 0]
    distance = enclosure.antenna_radius * np.cbrt(random.random(_CURRENTS))
    places = places * (distance / np.linalg.norm(places, axis=1))[:, None] - enclosure.centre
    moments = random.normal(size=(_CURRENTS, 3)) + 1j * random.normal(size=(_CURRENTS, 3))

    cosine, weight = gauss_legendre(waves.degree + 1)
    theta, phi = np.arccos(cosine), np.arange(waves.orders.size) * 360 / waves.orders.size
    field = np.empty((2, theta.size, phi.size), dtype=np.complex128)
    for number, angle in enumerate(np.degrees(theta)):
        ring = Directions.grid(np.array([angle]), phi)
        phase = problem.measurement.wavenumber * ring.radial()[:, 0].T @ places.T
        field[:, number] = np.einsum("cxp,px->cp", ring.tangents()[:, :, 0], np.exp(1j * phase) @ moments)
    return waves.from_rings(np.fft.fft(field) * weight[:, None], theta, spin=1)


def _smoothed(values: Real, width: float) -> Real:
    """Average `values` (theta, phi) with a Gaussian of this `width` in radians."""
    rings, azimuths = values.shape
    options = {"spin": 0, "lmax": rings - 2, "geometry": "CC"}
    degrees = np.triu_indices(rings - 1)[1]
    spectrum = sht.analysis_2d(map=values[None], **options) * np.exp(-degrees * (degrees + 1) * width**2 / 2)
    return sht.synthesis_2d(alm=spectrum, ntheta=rings, nphi=azimuths, **options)[0]

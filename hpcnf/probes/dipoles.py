"""A probe of any order as a few electric dipoles, whose places and moments are fitted to its pattern.

By reciprocity the probe then reads the sum of the field at each dipole, dotted with that dipole's moment.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.units import decibels

MOST_DIPOLES = 24

_GOOD_ENOUGH = 6e-5  # The rms misfit, where the pattern is one on boresight.
_LEAST_GAIN = 0.8  # Three more dipoles must leave at most this share of the misfit. Otherwise it is noise.
_LARGEST_KR = 25.0
_SEARCHED_KR = 9.0  # A new dipole starts within this of the first, along each axis.
_FITTED_DIRECTIONS = 400
_CHECKED_DIRECTIONS = 1500
_RIDGE = 3e-3  # Of the misfit so far. It keeps neighbours from taking huge moments that cancel.


@dataclass(frozen=True, eq=False)
class Dipoles:
    """The `places` in metres and the `moments` in the probe's frame, each of shape (dipole, xyz).

    `misfit_db` is the rms difference of their pattern from the probe's, in dB of its rms level.
    """

    places: Real
    moments: Complex
    misfit_db: float | None = None


IDEAL = Dipoles(np.zeros((1, 3)), np.array([[1.0 + 0j, 0, 0]]))


def fit_dipoles(pattern: Pattern, wavenumber: float, cone: float, room: float) -> Dipoles:
    """Fit the `pattern` out to θ = `cone` degrees, with dipoles at most `room` metres ahead of its origin or aside.

    Dipoles are added one at a time where they help most, and then all are moved to their best places.
    """
    fitted = SampledPattern(pattern, cone, _FITTED_DIRECTIONS)
    ahead = min(wavenumber * room, _LARGEST_KR)
    bounds = np.array([[-ahead, -ahead, -_LARGEST_KR], [ahead, ahead, ahead]])

    places = np.zeros((0, 3))  # Times the wavenumber.
    left = fitted.values
    misfits = [fitted.level]
    fits: list[tuple[Real, Complex]] = []
    while len(fits) < MOST_DIPOLES and misfits[-1] > _GOOD_ENOUGH:
        ridge = _RIDGE * misfits[-1]
        start = np.vstack([places, fitted.strongest_source(left, _candidates(places, bounds))])
        places = fitted.best_places(start, bounds, ridge)
        moments = fitted.best_moments(places, ridge)
        left = fitted.values - fitted.basis(places) @ moments
        misfits.append(float(np.linalg.norm(left)))
        fits.append((places, moments))
        if len(fits) > 3 and misfits[-1] > _LEAST_GAIN * misfits[-4]:
            places, moments = fits[-4]
            break

    checked = SampledPattern(pattern, cone, _CHECKED_DIRECTIONS)
    misfit = np.linalg.norm(checked.values - checked.basis(places) @ moments) / checked.level
    return Dipoles(places / wavenumber, moments.reshape(-1, 3), decibels(float(misfit)))


def _candidates(places: Real, bounds: Real) -> Real:
    """Where a new dipole may start: the first on the axis, and the others on a lattice about it."""
    if not len(places):
        candidates = np.outer(np.arange(-_LARGEST_KR, _LARGEST_KR, 0.5), [0, 0, 1])
    else:
        line = np.linspace(-_SEARCHED_KR, _SEARCHED_KR, 12)
        candidates = places[0] + np.stack(np.meshgrid(line, line, line), axis=-1).reshape(-1, 3)
    return np.unique(candidates.clip(*(0.99 * bounds)), axis=0)


class SampledPattern:
    """A pattern in `count` directions that fill a cone evenly. The norm of its `values` is its rms level."""

    def __init__(self, pattern: Pattern, cone: float, count: int) -> None:
        number = np.arange(count, dtype=np.float64)[:, None]
        cosine = 1 - (1 - math.cos(math.radians(cone))) * (number + 0.5) / count
        directions = Directions(np.degrees(np.arccos(cosine)), number * 180 * (3 - math.sqrt(5)) % 360)
        self._radial = np.tile(directions.radial()[..., 0].T, (2, 1))
        self._tangent = np.concatenate(directions.tangents()[..., 0].swapaxes(1, 2)) / math.sqrt(count)
        self.values = pattern.far_field(directions).ravel() / math.sqrt(count)
        self.level = float(np.linalg.norm(self.values))

    def basis(self, places: Real) -> Complex:
        """The patterns of unit moments along x, y and z at each place, as columns."""
        phase = np.exp(1j * (self._radial @ places.T))
        return (phase[:, :, None] * self._tangent[:, None]).reshape(len(phase), -1)

    def strongest_source(self, values: Complex, candidates: Real) -> Real:
        """The candidate place at which these `values` come to their sharpest focus."""
        count = values.size // 2
        vectors = (self._tangent * values[:, None]).reshape(2, count, 3).sum(axis=0)
        focus = np.exp(-1j * (candidates @ self._radial[:count].T)) @ vectors
        return candidates[np.linalg.norm(focus, axis=1).argmax()]

    def best_moments(self, places: Real, ridge: float) -> Complex:
        return self._solved(places, ridge)[2]

    def _solved(self, places: Real, ridge: float) -> tuple[Complex, Complex, Complex]:
        """The basis with the ridge's rows below it, an orthonormal one of the same span, and the best moments."""
        basis = np.vstack([self.basis(places), ridge * np.eye(places.size)])
        orthonormal, triangle = linalg.qr(basis, mode="economic")
        moments = linalg.solve_triangular(triangle, self.values @ orthonormal[: self.values.size].conj())
        return basis, orthonormal, moments

    def best_places(self, start: Real, bounds: Real, ridge: float) -> Real:
        """Move the dipoles, with the moments always the best for their places: Kaufman's variable projection."""
        size = self.values.size

        def misfit(flat: Real) -> Real:
            basis, _, moments = self._solved(flat.reshape(-1, 3), ridge)
            left = basis @ moments
            left[:size] -= self.values
            return np.concatenate([left.real, left.imag])

        def slopes(flat: Real) -> Real:
            basis, orthonormal, moments = self._solved(flat.reshape(-1, 3), ridge)
            each_dipole = (basis[:size] * moments).reshape(size, -1, 3).sum(axis=2)
            change = np.zeros_like(basis)
            change[:size] = (1j * each_dipole[:, :, None] * self._radial[:, None]).reshape(size, -1)
            change -= orthonormal @ (orthonormal.conj().T @ change)
            return np.vstack([change.real, change.imag])

        limits = np.tile(bounds, len(start))
        found = optimize.least_squares(misfit, start.ravel(), slopes, limits, ftol=1e-2, gtol=None, max_nfev=20)
        return found.x.reshape(-1, 3)

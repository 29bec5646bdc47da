"""Azimuthal modes as Fourier series in θ, which resample and integrate them exactly.

Through a pole φ gains half a turn and both unit vectors reverse. So a mode of odd order is a series of cosines of θ,
c(0) + 2 Σ c(k) cos kθ, and one of even order is a series of sines, 2 Σ c(k) sin kθ. θ or k is the first axis of every
array here, and all its columns have orders of one parity.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ducc0 import fft, sht

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Real


def midpoints(count: int) -> Real:
    """So many even angles in radians, of which the first and the last lie half a step from a pole."""
    return (np.arange(count) + 0.5) * np.pi / count


def midpoints_for(highest: int) -> int:
    """A count of midpoints that determines a series up to the term `highest`, and is quick to transform."""
    return int(fft.good_size(highest + 1, True))


def along_theta(factors: Real | Complex) -> Real | Complex:
    """Shape one factor for each θ or term so that it multiplies modes (theta, order, sign, component)."""
    return factors[:, None, None, None]


def series_of_midpoints(values: Complex, highest: int, order: int) -> Complex:
    """The terms c(k) up to `highest` of modes of this `order`'s parity, from their `values` at midpoints."""
    terms = np.zeros((len(values) + 1, *values.shape[1:]), dtype=np.complex128)
    transform, found = (fft.dct, terms[:-1]) if order % 2 else (fft.dst, terms[1:])
    transform(values.view(np.float64), type=2, axes=(0,), inorm=2, out=found.view(np.float64))
    return terms[: highest + 1]


def on_midpoints(terms: Complex, count: int, order: int) -> Complex:
    """The values of a series at so many midpoints, which must be at least as many as its `terms`."""
    values = np.zeros((count, *terms.shape[1:]), dtype=np.complex128)
    transform, given = (fft.dct, terms) if order % 2 else (fft.dst, terms[1:])
    values[: len(given)] = given
    parts = values.view(np.float64)
    transform(parts, type=3, axes=(0,), out=parts)
    return values


@dataclass(frozen=True, eq=False)
class ExactQuadrature:
    """The integral over θ of a whole `sphere`'s field times any harmonic up to `degree`.

    The rings are too few to integrate that product. So their series is multiplied by sin θ on a finer grid, and what
    the harmonics can see of the result is put on as few midpoints as hold it.
    """

    sphere: Sphere
    degree: int

    @cached_property
    def theta(self) -> Real:
        """The nodes, in radians."""
        return midpoints(midpoints_for(self.degree))

    def weighted(self, modes: Complex, orders: range) -> Complex:
        """From the `modes` (ring, order, sign, component) to those at the nodes, each times its solid angle."""
        if self.sphere.lacks_only_south_pole:
            modes = np.concatenate([modes, _south_pole(modes, orders)[None]])
        fine = on_midpoints(self._series_of_rings(modes, orders.start), self._fine_weights.size, orders.start)
        fine *= along_theta(self._fine_weights)
        return on_midpoints(series_of_midpoints(fine, self.degree, orders.start), self.theta.size, orders.start)

    @property
    def _steps_in_turn(self) -> int:
        return round(360 / self.sphere.steps[0])

    @cached_property
    def _fine_weights(self) -> Real:
        """Fejér's solid angles on the finer grid, scaled for the sum over the fewer nodes."""
        count = midpoints_for(self._steps_in_turn // 2 + self.degree)
        weights: Real = sht.get_gridweights("F1", count)
        return weights * (count / self.theta.size)

    def _series_of_rings(self, modes: Complex, order: int) -> Complex:
        """The terms of the series that passes through the rings. Each end ring is on its pole, or half a step away."""
        steps = self._steps_in_turn
        starts_at_pole = self.sphere.theta[0] < self.sphere.steps[0] / 4
        ends_at_pole = (steps % 2 == 0) == starts_at_pole

        # A great circle crosses each ring twice, but a pole once.
        half_turn = np.zeros((steps, *modes.shape[1:]), dtype=np.complex128)
        half_turn[: len(modes)] = modes
        if starts_at_pole:
            half_turn[0] /= 2
        if ends_at_pole:
            half_turn[len(modes) - 1] /= 2

        spectrum = fft.r2c(half_turn.view(np.float64), axes=(0,))
        if not starts_at_pole:
            spectrum *= along_theta(np.exp(-1j * np.pi * np.arange(len(spectrum)) / steps))
        terms = spectrum.real * (2 / steps) if order % 2 else spectrum.imag * (-2 / steps)
        if steps % 2 == 0:  # The samples cannot tell +k from −k at half their count, so the two share it.
            terms[-1] /= 2
        series: Complex = terms.view(np.complex128)
        return series


def _south_pole(modes: Complex, orders: range) -> Complex:
    """Compute the modes at θ = 180° from those on the N rings above it.

    Only the orders ±1 reach a pole. Round a great circle they hold no harmonic N, so their samples add up to zero with
    alternating signs.
    """
    rings = len(modes)
    pole = np.zeros(modes.shape[1:], dtype=np.complex128)
    if 1 in orders:
        crossings = np.where(np.arange(rings), 2.0, 1.0)  # A great circle crosses each ring twice, but the pole once.
        signs = crossings * (-1.0) ** (rings - 1 - np.arange(rings))
        pole[orders.index(1)] = np.tensordot(signs, modes[:, orders.index(1)], 1)
    return pole

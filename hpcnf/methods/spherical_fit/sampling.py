"""The readings that spherical waves cause, and the adjoint of that, with no matrix.

Over the points' range of distances, each wave's radial function is a short Chebyshev series in 1/r. Each term of it is
a field on one sphere. Continued through the poles, that field is a Fourier series in θ and φ, which a non-uniform FFT
evaluates at the points' directions.
"""

from collections.abc import Iterator

import finufft
import numpy as np
from scipy import fft

from hpcnf.methods.spherical_fit.waves import Waves, radial_factors
from hpcnf.model.arrays import Complex, Real

_FEWEST_NODES = 16
_LEAST_SPAN = 1e-9  # Of 1/r, as a share of it.
_ROUNDING = 1e-13


class RadialSeries:
    """The radial factors of `waves` from kr = `nearest` to `furthest`, each times its `scale` (type, degree).

    `terms` has the shape (term, part, degree). The series leaves out a phase that is half that of the degree
    `antenna_kr`, which halves the phase that it must follow.
    """

    def __init__(
        self, waves: Waves, scale: Real, nearest: float, furthest: float, antenna_kr: float, tolerance: float
    ) -> None:
        self._middle = (1 / nearest + 1 / furthest) / 2
        self._half_span = max(1 / nearest - self._middle, _LEAST_SPAN * self._middle)
        self._slope = antenna_kr**2 / 4

        count = _FEWEST_NODES
        while True:
            inverse = self._middle + self._half_span * np.cos(np.pi * (np.arange(count) + 0.5) / count)
            table = np.array([radial_factors(waves.degree, 1 / each) for each in inverse]) * scale[[0, 1, 0]]
            table *= np.exp(1j * self._slope * inverse)[:, None, None]
            terms = fft.dct(table, axis=0) / count
            terms[0] /= 2
            size = np.abs(terms).max(axis=(1, 2))
            needed = np.flatnonzero(size > max(tolerance, _ROUNDING * furthest) * size.max())[-1] + 1
            if needed < 0.8 * count:
                break
            count *= 2
        self.terms = terms[:needed]

    def argument(self, kr: Real) -> Real:
        return (1 / kr - self._middle) / self._half_span

    def phase(self, kr: Real) -> Complex:
        """The factor that the series leaves out of r·E."""
        return np.exp(-1j * (kr + self._slope / kr))


class Sampling:
    """The linear map from scaled coefficients to this rank's readings.

    A reading is the sum over some dipoles of the field at each one's place, dotted with its moment. `dipoles` gives,
    for one dipole after another, those places (reading, xyz) about the waves' centre and those moments.
    """

    def __init__(
        self,
        waves: Waves,
        series: RadialSeries,
        dipoles: Iterator[tuple[Real, Complex]],
        shape: tuple[int, int],
        wavenumber: float,
        tolerance: float,
    ) -> None:
        self._waves = waves
        self._series = series
        self._shape = shape  # (dipole, reading)
        rings = fft.next_fast_len(waves.degree + 1)
        self._theta = np.linspace(0, np.pi, rings + 1)
        # Through a pole φ gains half a turn, and the θ and φ vectors reverse.
        self._parity = np.array([-1.0, -1.0, 1.0])[:, None, None] * (-1.0) ** waves.orders

        self._argument = np.empty(shape)
        self._moment = np.empty((3, *shape), dtype=np.complex128)  # Along θ, φ and r.
        angles = np.empty((2, *shape))
        for number, (place, moment) in enumerate(dipoles):
            distance = np.linalg.norm(place, axis=1)
            theta = np.arctan2(np.hypot(place[:, 0], place[:, 1]), place[:, 2])
            phi = np.arctan2(place[:, 1], place[:, 0])
            angles[:, number] = theta, phi
            self._argument[number] = series.argument(wavenumber * distance)
            outgoing = series.phase(wavenumber * distance) / distance
            self._moment[:, number] = _spherical_components(moment, theta, phi) * outgoing

        # A fixed oversampling gives every rank the same kernel, and so the same error.
        modes = 2 * rings, waves.orders.size
        self._plan = finufft.Plan(2, modes, 3, tolerance, isign=1, modeord=1, upsampfac=2.0, nthreads=1)
        self._plan.setpts(*angles.reshape(2, -1))

    def forward(self, coefficients: Complex) -> Complex:
        readings = np.zeros(self._shape[1], dtype=np.complex128)
        if not readings.size:
            return readings
        field = np.empty_like(self._moment)
        for factors, polynomial in self._terms():
            self._plan.execute(self._to_fourier(coefficients, factors), out=field.reshape(3, -1))
            field *= self._moment
            readings += (field.sum(axis=0) * polynomial).sum(axis=0)
        return readings

    def adjoint(self, readings: Complex) -> Complex:
        """This rank's part of the coefficients. The parts add up."""
        coefficients = np.zeros((2, 2, self._waves.degrees.size), dtype=np.complex128)
        if not readings.size:
            return coefficients
        field = np.empty_like(self._moment)
        for factors, polynomial in self._terms():
            np.multiply(self._moment, polynomial * readings.conj(), out=field)
            np.conjugate(field, out=field)
            coefficients += self._from_fourier(self._plan.execute_adjoint(field.reshape(3, -1)), factors)
        return coefficients

    def _terms(self) -> Iterator[tuple[Complex, Real]]:
        """Each term's factors (part, mode), and its Chebyshev polynomial at the points."""
        before, polynomial = self._argument, np.ones(self._shape)
        for factors in self._series.terms:
            yield factors[:, self._waves.degrees], polynomial
            before, polynomial = polynomial, 2 * self._argument * polynomial - before

    def _to_fourier(self, coefficients: Complex, factors: Complex) -> Complex:
        """One term's θ, φ and r components, as Fourier series in θ and φ."""
        tangential = self._waves.to_rings(coefficients * factors[:2], self._theta, spin=1)
        radial = self._waves.to_rings(coefficients[:, :1] * factors[2], self._theta, spin=0)
        rings = np.concatenate([tangential, radial])
        whole_turn = np.concatenate([rings, self._parity * rings[:, -2:0:-1]], axis=1)
        return fft.fft(whole_turn, axis=1, norm="forward", overwrite_x=True)

    def _from_fourier(self, series: Complex, factors: Complex) -> Complex:
        """The adjoint of `_to_fourier`."""
        whole_turn = fft.ifft(series, axis=1, overwrite_x=True)
        rings = whole_turn[:, : self._theta.size]
        rings[:, -2:0:-1] += self._parity * whole_turn[:, self._theta.size :]
        coefficients = self._waves.from_rings(rings[:2], self._theta, spin=1) * factors[:2].conj()
        coefficients[:, :1] += self._waves.from_rings(rings[2:], self._theta, spin=0) * factors[2].conj()
        return coefficients


def _spherical_components(vector: Complex, theta: Real, phi: Real) -> Complex:
    """The θ, φ and r components of vectors (point, xyz)."""
    x, y, z = vector.T
    outwards = x * np.cos(phi) + y * np.sin(phi)
    along_theta = outwards * np.cos(theta) - z * np.sin(theta)
    along_r = outwards * np.sin(theta) + z * np.cos(theta)
    return np.array([along_theta, y * np.cos(phi) - x * np.sin(phi), along_r])

"""The damped least-squares problem for an antenna of one size.

It minimises Σ w |reading − fitted|² + damping × Σ |coefficient / expected|². The weights w make the first sum about
that of the far field's squared error. The expected amplitudes are those of random currents within the enclosure, so
what the readings leave open is filled with the weakest currents.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.methods.spherical_fit.enclosure import Enclosure
from hpcnf.methods.spherical_fit.readings import Readings
from hpcnf.methods.spherical_fit.sampling import RadialSeries, Sampling
from hpcnf.methods.spherical_fit.waves import Waves, expected_amplitudes, radial_factors
from hpcnf.methods.spherical_fit.weights import solid_angles
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.probes.dipoles import Dipoles

_LEAST_DAMPING = 1e-13
_BOLD_KNEE = 3e-5
_PLENTY = 1e-4
_KNEES = 3e-3, 0.3
_UNEVEN = 1.1
_EVANESCENT_KNEE = 0.03
_READINGS_A_WAVE = 2.0


@dataclass(frozen=True, eq=False)
class Measurement:
    """This rank's `readings` at one wavenumber, by a `probe` of dipoles. The other ranks of `group` have the rest."""

    readings: Readings
    probe: Dipoles
    wavenumber: float
    group: RankGroup

    def extremes(self, centre: Real) -> tuple[float, float, float]:
        """The least and the greatest distance of any dipole from the `centre`, and the least z about it."""
        least = np.full(3, np.inf)
        for place, _ in self.readings.dipoles(self.probe, centre):
            distance = np.linalg.norm(place, axis=1)
            least = np.minimum(least, np.min([distance, -distance, place[:, 2]], axis=1, initial=np.inf))
        nearest, negated_furthest, lowest = self.group.allreduce_min(least).tolist()
        return nearest, -negated_furthest, lowest

    def total(self, values: Real) -> float:
        """The sum over all ranks' readings, the same on each to the last bit."""
        return self.group.combine(float(values.sum()), float.__add__)


def _response(degree: int, kr: float) -> Real:
    """How much stronger each type and degree is at `kr` than its far field shows, or one if it is not."""
    return np.abs(radial_factors(degree, kr)[:2]).clip(min=1)


def _highest_degree(antenna_kr: float, nearest_kr: float, level: float) -> int:
    """The degree beyond which an antenna's waves are expected to be below this `level`, even at the nearest point."""
    limit = order_limit(antenna_kr, level)
    strength = expected_amplitudes(antenna_kr, limit) * _response(limit, nearest_kr).max(axis=0)
    return int(np.flatnonzero(strength > level)[-1])


class Problem:
    """The normal equations of a `measurement`, for the waves of an antenna within the `enclosure`.

    The unknowns are the coefficients divided by a `scale`, which gives each wave a like effect on the readings.
    Every rank holds all of them. If the readings seem plenty, a `bold` problem seeks even the weakest waves from the
    start. That is much quicker if they are, and much slower if they are not.
    """

    def __init__(
        self, measurement: Measurement, enclosure: Enclosure, tolerance: float, damping: float = 0.0, bold: bool = False
    ) -> None:
        self.measurement = measurement
        self.damping = damping
        self.enclosure = enclosure
        readings, wavenumber = measurement.readings, measurement.wavenumber
        self.antenna_kr = wavenumber * enclosure.radius
        nearest, furthest, _ = measurement.extremes(enclosure.centre)
        truncation = min(3 * tolerance, 1e-3)
        self.waves = Waves(_highest_degree(self.antenna_kr, wavenumber * nearest, truncation))
        self.expected = expected_amplitudes(self.antenna_kr, self.waves.degree)

        position = readings.position - enclosure.centre
        solid_angle = solid_angles(position, self.waves.degree, measurement.group)
        self.weight = solid_angle * (position**2).sum(axis=1)
        self.count = round(measurement.total(np.ones(len(position))))
        self.coverage = min(measurement.total(solid_angle) / (8 * np.pi), 1.0)

        response = _response(self.waves.degree, wavenumber * nearest)
        even_count = measurement.total(solid_angle) ** 2 / measurement.total(solid_angle**2)
        knee = self._knee(self.expected * response, even_count)
        if furthest > _UNEVEN * nearest:  # The waves that are evanescent there reach only the nearest readings.
            evanescent = (self.expected * response)[:, math.ceil(wavenumber * nearest) :]
            knee = max(knee, min(evanescent.max(initial=0), _EVANESCENT_KNEE))
        self.is_bold = bold and knee < _PLENTY
        knee = _BOLD_KNEE if self.is_bold else float(np.clip(knee, *_KNEES))
        scale = self.expected / np.hypot(self.expected * response, knee)
        self.scale = scale[:, self.waves.degrees]
        self._stiffness = 1 / ((self.expected * response) ** 2 + knee**2)[:, self.waves.degrees]

        self.series = RadialSeries(
            self.waves, scale, wavenumber * nearest, wavenumber * furthest, self.antenna_kr, truncation
        )
        dipoles = readings.dipoles(measurement.probe, enclosure.centre)
        shape = len(measurement.probe.places), len(position)
        self.sampling = Sampling(self.waves, self.series, dipoles, shape, wavenumber, tolerance)

    def _knee(self, strength: Real, even_count: float) -> float:
        """The expected `strength` (type, degree) below which waves are scaled down, so that they are found last.

        Waves that the readings determine well are quickest found together. The others must not fill what is left open.
        The readings are worth `even_count` that are spread evenly.
        """
        well_determined = int(math.sqrt(even_count / _READINGS_A_WAVE / 2))
        for_sparseness = strength[:, 1 + well_determined :].max(initial=0)
        for_openings = 2 * (1 - self.coverage) ** 2
        return float(max(for_sparseness, for_openings, math.sqrt(self.damping)))

    def right_side(self, values: Complex, weight: Real) -> Complex:
        return self.measurement.group.allreduce_sum(self.sampling.adjoint(weight * values))

    def product(self, unknowns: Complex, weight: Real) -> Complex:
        damping = max(self.damping, _LEAST_DAMPING)
        return self.right_side(self.sampling.forward(unknowns), weight) + damping * self._stiffness * unknowns

    def misfit(self, unknowns: Complex) -> float:
        """The weighted rms miss of the readings, as a share of their rms value."""
        values, weight = self.measurement.readings.value, self.weight
        missed = self.measurement.total(weight * np.abs(self.sampling.forward(unknowns) - values) ** 2)
        return math.sqrt(missed / (self.measurement.total(weight * np.abs(values) ** 2) or 1.0))

    def waves_above(self, level: float) -> int:
        """How many waves are expected to be stronger than this share of the strongest."""
        degree = np.count_nonzero(self.expected > level)
        return int(2 * degree * (degree + 2))

    def damping_for(self, noise: float) -> float:
        """Wiener's damping for readings with this share of noise: a wave's noise power over its expected power."""
        expected_power = 2 * (2 * np.arange(self.expected.size) + 1) @ self.expected**2
        return float(noise**2 * expected_power * self.coverage / self.count)

"""A first-order probe's own modes, from a pattern that may stop early and be noisy, and how far they are in doubt.

Part of a pattern does not determine the modes: a plain fit can be wild beyond it. So they are taken as those of random
currents within some radius, and estimated by their mean given the pattern. The radius and the pattern's noise are the
likeliest ones.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcnf.methods.spherical.degrees import wigner
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.bessel import order_limit

SPINS = np.array([[1, -1], [-1, 1]])
"""The spin of the function that takes one helicity to another, shape (out, in)."""

_TRIAL_NOISES = np.geomspace(1e-10, 1, 41)
_SMALLEST_KR = 0.25
_KR_RATIO = 1.3  # From one trial radius to the next.


@dataclass(frozen=True, eq=False)
class ProbeModes:
    """A probe's pattern as a series in Wigner's functions.

    `series` (out, in, term) multiplies spin·d(l; 1, spin) from l = 1. `doubt` (out, in, case, term) holds independent
    errors of it, each of one standard deviation. `misfit` is the series' largest difference from the pattern.
    """

    series: Complex
    doubt: Complex
    misfit: float


def fit_modes(cosine: Real, pattern: Complex, largest_kr: float) -> ProbeModes:
    """Estimate the modes of a probe that lies within `largest_kr`.

    Its `pattern` (out, in, angle) acts on the helicities at these cosines of θ, and is about one on boresight.
    """
    trials = math.ceil(math.log(largest_kr / _SMALLEST_KR, _KR_RATIO)) + 1
    models = (_RandomCurrents(kr, cosine, pattern) for kr in np.geomspace(_SMALLEST_KR, largest_kr, trials))
    likeliest = min(models, key=lambda model: model.cost)
    modes = likeliest.estimate(likeliest.noise)

    # A short pattern hides some of a probe's size, so the doubt is that of a larger one.
    larger_kr = min(_KR_RATIO * likeliest.kr + 1, largest_kr)
    larger = _RandomCurrents(larger_kr, cosine, pattern).estimate(likeliest.noise)
    extra_terms = larger.series.shape[2] - likeliest.terms
    series = np.pad(modes.series, ((0, 0), (0, 0), (0, extra_terms)))
    difference = larger.series - series
    doubt = np.concatenate([larger.doubt, difference[:, :, None]], axis=2)
    return ProbeModes(series, doubt, modes.misfit)


class _RandomCurrents:
    """The model of a probe's `pattern` as the field of random currents within `kr`, plus noise.

    `noise` is the likeliest level of that noise, and `cost` the negative log-likelihood of the pattern with it.
    """

    def __init__(self, kr: float, cosine: Real, pattern: Complex) -> None:
        self.kr = kr
        self.terms = order_limit(kr, 1e-10) + 1
        self._pattern = pattern
        self._deviation = _prior_deviation(kr, self.terms)
        self._svd = {}
        for spin in (1, -1):
            basis = spin * wigner(self.terms, spin, cosine).T * self._deviation
            self._svd[spin] = np.linalg.svd(basis, full_matrices=False)
        costs = self._cost_of_each_noise()
        self.cost = float(costs.min())
        self.noise = float(_TRIAL_NOISES[costs.argmin()])

    def _cost_of_each_noise(self) -> Real:
        costs = np.zeros(_TRIAL_NOISES.size)
        for spin, (left, singular, _) in self._svd.items():
            pattern = self._pattern[spin == SPINS]
            # Within the span of the modes, the currents and the noise add their variances.
            projected = pattern @ left
            variance = singular**2 + _TRIAL_NOISES[:, None] ** 2
            costs += ((np.abs(projected) ** 2).sum(axis=0) / variance + 2 * np.log(variance)).sum(axis=1)
            # The rest is noise alone.
            rest_power = np.linalg.norm(pattern - projected @ left.T) ** 2
            rest_dimensions = pattern.shape[1] - singular.size
            costs += rest_power / _TRIAL_NOISES**2 + 4 * rest_dimensions * np.log(_TRIAL_NOISES)
        return costs

    def estimate(self, noise: float) -> ProbeModes:
        """The modes' mean and spread, given the pattern and this level of `noise` in it."""
        series = np.empty((2, 2, self.terms), dtype=np.complex128)
        doubt = np.empty((2, 2, self.terms, self.terms), dtype=np.complex128)
        misfit = 0.0
        for spin, (left, singular, right) in self._svd.items():
            has_spin = spin == SPINS
            pattern = self._pattern[has_spin]
            variance = singular**2 + noise**2
            mean = pattern @ left * singular / variance
            series[has_spin] = mean @ right * self._deviation
            determined = right.T * (1 - noise / np.sqrt(variance)) @ right
            doubt[has_spin] = (np.eye(self.terms) - determined) * self._deviation
            fitted_pattern = mean * singular @ left.T
            misfit = max(misfit, np.abs(fitted_pattern - pattern).max())
        return ProbeModes(series, doubt, misfit)


def _prior_deviation(kr: float, terms: int) -> Real:
    """The standard deviation of each term before the pattern is seen.

    Any one degree may hold much of the pattern, up to those that currents within `kr` cannot radiate.
    """
    degree = np.arange(terms)
    bessel = np.abs(special.spherical_jn(degree, kr))
    envelope = np.maximum.accumulate(bessel[::-1])[::-1]
    deviation = (2 * degree + 1) * envelope
    return deviation / np.linalg.norm(deviation)

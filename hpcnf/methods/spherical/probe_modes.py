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
"""Of the function that takes one helicity to another, shape (out, in)."""

_NOISES = np.geomspace(1e-10, 1, 41)
_SMALLEST, _SIZE_RATIO = 0.25, 1.3


@dataclass(frozen=True, eq=False)
class ProbeModes:
    """`series` (out, in, term) multiplies spin·d(l; 1, spin) from l = 1. `doubt` (out, in, case, term) holds
    independent errors of it, each of one standard deviation. `misfit` is the largest against the pattern."""

    series: Complex
    doubt: Complex
    misfit: float


class _Model:
    """Currents within kr = `size`, for `weights` (out, in, angle) at these cosines."""

    def __init__(self, size: float, cosine: Real, weights: Complex) -> None:
        self.terms, self._weights = order_limit(size, 1e-10) + 1, weights
        degree = np.arange(self.terms)
        # Any one degree may hold much of the pattern, up to those that the currents cannot radiate.
        bessel = np.maximum.accumulate(np.abs(special.spherical_jn(degree, size))[::-1])[::-1]
        self._spread = (2 * degree + 1) * bessel / np.linalg.norm((2 * degree + 1) * bessel)
        self._factors = {}
        cost = np.zeros(_NOISES.size)
        for spin in (1, -1):
            basis = spin * wigner(self.terms, spin, cosine).T * self._spread
            left, values, _ = self._factors[spin] = np.linalg.svd(basis, full_matrices=False)
            inside = weights[spin == SPINS] @ left
            outside = np.linalg.norm(weights[spin == SPINS] - inside @ left.T) ** 2
            variance = values**2 + _NOISES[:, None] ** 2
            cost += ((np.abs(inside) ** 2).sum(axis=0) / variance + 2 * np.log(variance)).sum(axis=1)
            cost += outside / _NOISES**2 + 4 * (cosine.size - values.size) * np.log(_NOISES)
        self.cost, self.noise = float(cost.min()), float(_NOISES[cost.argmin()])

    def estimate(self, noise: float) -> ProbeModes:
        series = np.empty((2, 2, self.terms), dtype=np.complex128)
        doubt, misfit = np.empty((2, 2, self.terms, self.terms), dtype=np.complex128), 0.0
        for spin, (left, values, right) in self._factors.items():
            own, variance = spin == SPINS, values**2 + noise**2
            fitted = self._weights[own] @ left * values / variance
            series[own] = fitted @ right * self._spread
            doubt[own] = (np.eye(self.terms) - right.T * (1 - noise / np.sqrt(variance)) @ right) * self._spread
            misfit = max(misfit, np.abs(fitted * values @ left.T - self._weights[own]).max())
        return ProbeModes(series, doubt, misfit)


def fit_modes(cosine: Real, weights: Complex, largest: float) -> ProbeModes:
    """Of a probe within kr = `largest`, whose functions are `weights` (out, in, angle), about one on boresight."""
    sizes = np.geomspace(_SMALLEST, largest, math.ceil(math.log(largest / _SMALLEST, _SIZE_RATIO)) + 1)
    size, best = min(((size, _Model(size, cosine, weights)) for size in sizes), key=lambda pair: pair[1].cost)
    modes = best.estimate(best.noise)
    # A short pattern hides some of a probe's size, so the doubt is that of a larger one.
    larger = _Model(min(_SIZE_RATIO * size + 1, largest), cosine, weights).estimate(best.noise)
    series = np.pad(modes.series, ((0, 0), (0, 0), (0, larger.series.shape[2] - best.terms)))
    return ProbeModes(
        series, np.concatenate([larger.doubt, (larger.series - series)[:, :, None]], axis=2), modes.misfit
    )

"""The fit of a primary weighting function, and the choice of its cap.

Each term of the function acts on a degree l as one factor, so fitting the plane wave over the whole test sphere is a
small linear problem in l. Schoessow's thesis iterates on one plane instead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import linalg

from hpcnf.methods.plane_wave_synthesis.quality import TestSphere
from hpcnf.methods.plane_wave_synthesis.weighting import degree_matrices, series_matrices, term_integrals
from hpcnf.methods.spherical.degrees import orders_per_degree, to_range
from hpcnf.methods.spherical.response import ProbeResponse
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.weights import Quality, Weighting, WeightKey
from hpcnf.numerics.bessel import order_limit

_STOP_SHARE = 0.3  # What a degree beyond the band counts, beside one of the test sphere's.
_STOP_BANDS = 5  # Degrees are held down out to so many times the band.
_OUTSIDE_SHARE = 3.0  # What a degree between the test sphere's and the band counts, over the accuracy.
_FAIR_DB = -45.0
_CAP_STEP = 0.25  # Degrees.


def band_for(antenna_kr: float, steps_in_turn: float) -> int:
    """The highest degree of a function whose product with the field is summed exactly by so many steps in a turn."""
    needed = order_limit(antenna_kr, 1e-3)
    allowed = math.floor(min(steps_in_turn, 1e9) + 1e-6) - math.ceil(antenna_kr)
    return int(np.clip(allowed, needed + 4, 2 * needed + 60))


def _highest_held_down(band: int) -> int:
    return _STOP_BANDS * band + 40


@dataclass(frozen=True, eq=False)
class _CapFit:
    """The `series` (out, in, term) that is best on one `cap`, and its `matrices` (degree, out, in)."""

    cap: float
    series: Complex
    matrices: Complex


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits and judges weighting functions for the range that `key` describes, and a probe of this `response`."""

    key: WeightKey
    response: ProbeResponse
    test_sphere: TestSphere

    @classmethod
    def of(cls, key: WeightKey, response: ProbeResponse) -> "Fitter":
        return cls(key, response, TestSphere(key.antenna_size))

    def fit(self) -> Weighting:
        """Fit the function on the key's cap, or else on the smallest that meets the key's accuracy."""
        key = self.key
        best = self._fit_on_cap(key.cap) if key.cap else self._fit_on_smallest_cap()
        quality = self._quality(best.matrices)
        if key.whole and quality.ripple_db > key.accuracy:  # The test sphere comes before what lies outside it.
            for_test_sphere_alone = replace(self, key=replace(key, whole=False))
            return replace(for_test_sphere_alone.fit(), key=key)
        return Weighting(key, best.cap, best.series, quality)

    def quality(self, weighting: Weighting) -> Quality:
        """Judge any function on this range, even one that was fitted for another."""
        highest = max(_highest_held_down(weighting.key.band), self.test_sphere.highest_degree)
        return self._quality(degree_matrices(weighting, highest))

    def _quality(self, matrices: Complex) -> Quality:
        error = self._error(matrices)
        power = orders_per_degree(len(matrices)) @ (np.abs(matrices) ** 2).sum(axis=(1, 2)) / 2
        exact_power = (self.key.antenna_size + 1) ** 2
        return Quality(
            ripple_db=self.test_sphere.ripple_db(error),
            spurious_db=self.test_sphere.spurious_db(error),
            noise_gain_db=10 * math.log10(power / exact_power),
        )

    def _error(self, matrices: Complex) -> Complex:
        """What the weights and the probe together do to each degree of the test sphere, less what they should."""
        highest = self.test_sphere.highest_degree
        return matrices[:highest] @ self.response.matrices(highest) - to_range(highest, self.key.range_size)

    def _fit_on_smallest_cap(self) -> _CapFit:
        """Search the caps, in whole steps, for the smallest that meets the accuracy.

        On a partial sphere a wider cap masks more. So a third of what geometry leaves valid is kept, unless that
        would cost even a fair accuracy.
        """
        key = self.key

        @cache
        def fit_at(steps: int) -> _CapFit:
            return self._fit_on_cap(steps * _CAP_STEP)

        @cache
        def ripple_at(steps: int) -> float:
            return self.test_sphere.ripple_db(self._error(fit_at(steps).matrices))

        widest = max(math.floor(key.widest_cap / _CAP_STEP + 1e-9), 1)
        filled_angle = math.degrees(math.asin(min(key.antenna_size / key.size, 1)))
        too_narrow = min(math.floor(filled_angle / _CAP_STEP), widest - 1)
        preferred_widest = widest if key.whole else widest - (widest - too_narrow) // 3
        steps = _fewest_steps(ripple_at, key.accuracy, above=too_narrow, most=preferred_widest)

        fair_db = max(key.accuracy, _FAIR_DB)
        if ripple_at(steps) > fair_db:
            steps = _fewest_steps(ripple_at, fair_db, above=steps, most=widest)
        return fit_at(steps)

    def _fit_on_cap(self, cap: float) -> _CapFit:
        """Solve the regularised least-squares problem for the series of each output helicity."""
        key = self.key
        highest = self.test_sphere.highest_degree
        if key.whole:
            highest = max(highest, min(key.band, math.floor(key.size / 2)))
        terms = math.ceil(math.radians(cap) * key.band / 2.6) + 8
        factors, root_power = term_integrals(cap, terms, max(_highest_held_down(key.band), highest))
        probe = self.response.matrices(highest)
        target = to_range(highest, key.range_size)
        importance = self._importance(highest)
        penalties = self._penalties(factors, root_power)

        def solve(out: int) -> Complex:
            """The unknowns are the terms of both input helicities. The rows are the degrees of both far-field ones."""
            factors_by_input = factors[out, :highest], factors[1 - out, :highest]
            rows = [
                np.hstack([(importance * probe[:, given, far])[:, None] * factors_by_input[given] for given in (0, 1)])
                for far in (0, 1)
            ]
            system = np.vstack([*rows, linalg.block_diag(penalties[out], penalties[1 - out])])
            wanted_rows = [importance * target[:, out, far] for far in (0, 1)]
            wanted = np.concatenate([*wanted_rows, np.zeros(2 * terms)])
            column_norms = np.linalg.norm(system, axis=0)
            solution = linalg.lstsq(system / column_norms, wanted, lapack_driver="gelsy")[0]
            return (solution / column_norms).reshape(2, terms)

        series = np.empty((2, 2, terms), dtype=np.complex128)
        series[0] = solve(0)
        prefers_no_hand = np.allclose(probe, probe[:, ::-1, ::-1], rtol=1e-9, atol=0)
        series[1] = series[0, ::-1] if prefers_no_hand else solve(1)
        return _CapFit(cap, series, series_matrices(factors, series))

    def _even_shares(self, highest: int) -> Real:
        """The amplitude of each degree, if every mode has the same and those of the test sphere add up to about one."""
        return np.sqrt(orders_per_degree(highest)) / self.key.antenna_size

    def _importance(self, highest: int) -> Real:
        """What an error in each degree counts in the fit."""
        key, shares = self.key, self.test_sphere.shares
        importance = np.pad(shares, (0, highest - shares.size))
        # Real scans hold a little from outside the test sphere. To get that right too takes a wider cap, which on a
        # whole sphere masks nothing.
        if key.whole:
            outside = _OUTSIDE_SHARE * 10 ** (key.accuracy / 20) * self._even_shares(highest)
            importance[: key.band] = np.maximum(importance, outside)[: key.band]
        return importance

    def _penalties(self, factors: Real, root_power: Real) -> list[Real]:
        """The rows (term, term) that regularise the fit, for the same and for the crossed helicity.

        Degrees beyond the band would alias on the grid, and power anywhere would pass noise.
        """
        key = self.key
        _, highest, terms = factors.shape
        noise = 10 ** (key.accuracy / 20) / 5 * math.sqrt(4 * np.pi) / key.antenna_size
        # On the grid, the degree that is n below the band meets the field's that is n above ka, which falls off fast.
        tail = self.test_sphere.shares[math.ceil(key.antenna_size) - 1 :][: key.band]
        aliasing = math.sqrt(_STOP_SHARE) * self._even_shares(highest)
        aliasing[: key.band] *= np.pad(tail / tail[0], (0, key.band - tail.size))[::-1]

        penalties = []
        for helicity in (0, 1):
            rows = np.vstack([aliasing[:, None] * factors[helicity], noise * root_power[helicity]])
            penalties.append(linalg.qr(rows, mode="r")[0][:terms])  # The same norm, in far fewer rows.
        return penalties


def _fewest_steps(ripple_at: Callable[[int], float], limit_db: float, above: int, most: int) -> int:
    """The least number of steps `above` this one whose ripple meets the limit, or else `most`."""
    low = above
    high = min(low + 24, most)
    while ripple_at(high) > limit_db and high < most:  # Go on in strides that double.
        low, high = high, min(high + 2 * (high - low), most)
    while high - low > 1 and ripple_at(high) <= limit_db:  # Then bisect.
        middle = (low + high) // 2
        if ripple_at(middle) <= limit_db:
            high = middle
        else:
            low = middle
    return high

"""Primary weighting functions: how to excite a cap of probes so that the test sphere is lit by a plane wave.

For a first-order probe the function is two profiles over the cap's polar angle, for each helicity. Each acts on one
degree l as one factor, so fitting the plane wave over the whole test sphere is a small linear problem in l. The thesis
iterates on one plane instead.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, special

from hpcnf.methods.plane_wave_synthesis.quality import Zone
from hpcnf.methods.spherical.degrees import to_range, wigner
from hpcnf.methods.spherical.response import Response
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.weights import Quality, Weighting, WeightKey
from hpcnf.numerics.bessel import order_limit

_EDGE_POWER = 4  # The profiles fall to zero at the cap's edge as this power of the distance.
_STOP_SHARE = 0.3  # What a degree beyond the band counts, beside one of the test sphere's.
_REACH = 5  # Times the band: how far beyond it degrees are held down.
_OUTSIDE = 3.0  # What a degree between the test sphere's and the band counts, over the accuracy.
_FAIR_DB = -45.0
_CAP_STEP = 0.25  # Degrees.


def band_for(antenna_size: float, turn: float) -> int:
    """The highest degree of a function whose product with the field is summed exactly by so many steps in a `turn`."""
    needed = order_limit(antenna_size, 1e-3)
    return int(np.clip(math.floor(min(turn, 1e9) + 1e-6) - math.ceil(antenna_size), needed + 4, 2 * needed + 60))


def _basis(cap: float, terms: int, cosine: Real) -> Real:
    """Shape (angle, term), and zero outside the cap."""
    way = np.minimum((1 - cosine) / (1 - math.cos(math.radians(cap))), 1)
    return chebyshev.chebvander(2 * way - 1, terms - 1) * ((1 - way) ** _EDGE_POWER)[:, None]


def profiles(weighting: Weighting, cosine: Real) -> Complex:
    """Shape (out, in, angle), at these cosines of the angle from the cap's centre."""
    return weighting.series @ _basis(weighting.cap, weighting.series.shape[2], cosine).T


def _integrals(cap: float, terms: int, count: int) -> tuple[Real, Real]:
    """What each term does to each degree (same and crossed helicity, degree, term), and its root of power at each
    node."""
    nodes, weights = special.roots_legendre(math.ceil(math.radians(cap) * count / 3.5) + terms + 12)
    depth = 1 - math.cos(math.radians(cap))
    cosine, solid_angle = 1 - depth * (nodes + 1) / 2, np.pi * depth * weights
    shapes = np.array([(1 + spin * cosine)[:, None] / 2 * _basis(cap, terms, cosine) for spin in (1, -1)])
    factors = np.array([wigner(count, spin, cosine) * solid_angle for spin in (1, -1)]) @ shapes
    return factors, shapes * np.sqrt(solid_angle)[:, None]


def _matrices(factors: Real, series: Complex) -> Complex:
    return np.array(
        [[factors[int(out != given)] @ series[out, given] for given in (0, 1)] for out in (0, 1)]
    ).transpose(2, 0, 1)


def matrices(weighting: Weighting, count: int) -> Complex:
    """The function as one matrix on the helicities for each degree."""
    return _matrices(_integrals(weighting.cap, weighting.series.shape[2], count)[0], weighting.series)


@dataclass(frozen=True, eq=False)
class Fitter:
    """For the sizes in `key`, and a probe of this `response`."""

    key: WeightKey
    response: Response
    sphere: Zone

    @classmethod
    def of(cls, key: WeightKey, response: Response) -> "Fitter":
        return cls(key, response, Zone(key.antenna_size))

    def _error(self, own: Complex) -> Complex:
        count = self.sphere.degrees
        return own[:count] @ self.response.matrices(count) - to_range(count, self.key.range_size)

    def quality(self, weighting: Weighting) -> Quality:
        """Of any function, at these sizes."""
        return self._quality(matrices(weighting, max(_REACH * weighting.key.band + 40, self.sphere.degrees)))

    def _quality(self, own: Complex) -> Quality:
        error, power = self._error(own), (2 * np.arange(1, len(own) + 1) + 1) @ (np.abs(own) ** 2).sum(axis=(1, 2)) / 2
        gain = 10 * math.log10(power / (self.key.antenna_size + 1) ** 2)
        return Quality(self.sphere.ripple(error), self.sphere.spurious_level(error), gain)

    def _on_cap(self, cap: float) -> tuple[Complex, Complex]:
        """The series, and its matrices."""
        key = self.key
        count = max(self.sphere.degrees, min(key.band, math.floor(key.size / 2)) * key.whole)
        band, terms = key.band, math.ceil(math.radians(cap) * key.band / 2.6) + 8
        factors, roots = _integrals(cap, terms, max(_REACH * band + 40, count))
        probe, target = self.response.matrices(count), to_range(count, key.range_size)
        spread = np.sqrt(2 * np.arange(1, factors.shape[1] + 1) + 1) / key.antenna_size
        # Degrees beyond the band would alias on the grid, and power anywhere would pass noise.
        noise = 10 ** (key.accuracy / 20) / 5 * math.sqrt(4 * np.pi) / key.antenna_size
        # Real scans hold a little from outside the test sphere. To get that right too takes a wider cap, which on a
        # whole sphere masks nothing.
        share = np.pad(self.sphere.shares, (0, count - self.sphere.degrees))
        share[:band] = np.maximum(share, key.whole * _OUTSIDE * 10 ** (key.accuracy / 20) * spread[:count])[:band]
        # On the grid, the degree that is n below the band meets the field's that is n above ka, which falls off fast.
        tail = self.sphere.shares[math.ceil(key.antenna_size) - 1 :][:band]
        aliasing = math.sqrt(_STOP_SHARE) * spread
        aliasing[:band] *= np.pad(tail / tail[0], (0, band - tail.size))[::-1]
        penalty = [
            linalg.qr(np.vstack([aliasing[:, None] * own, noise * root]), mode="r")[0][:terms]
            for own, root in zip(factors, roots, strict=True)
        ]
        series = np.empty((2, 2, terms), dtype=np.complex128)
        for out in (0, 1):
            if out and np.allclose(probe, probe[:, ::-1, ::-1], rtol=1e-9, atol=0):  # The probe prefers no hand.
                series[1] = series[0, ::-1]
                break
            rows = [
                np.hstack(
                    [(share * probe[:, given, far])[:, None] * factors[int(out != given), :count] for given in (0, 1)]
                )
                for far in (0, 1)
            ]
            system = np.vstack([*rows, linalg.block_diag(penalty[out], penalty[1 - out])])
            wanted = np.concatenate([share * target[:, out, 0], share * target[:, out, 1], np.zeros(2 * terms)])
            scale = np.linalg.norm(system, axis=0)
            series[out] = (linalg.lstsq(system / scale, wanted, lapack_driver="gelsy")[0] / scale).reshape(2, terms)
        return series, _matrices(factors, series)

    def fit(self) -> Weighting:
        """On the key's cap, or on the smallest that meets its accuracy.

        On a partial sphere a wider cap masks more. So a third of what geometry leaves valid is kept, unless that
        would cost even a fair accuracy.
        """
        key, fits = self.key, cache(lambda steps: self._on_cap(steps * _CAP_STEP))
        ripple = cache(lambda steps: self.sphere.ripple(self._error(fits(steps)[1])))

        def smallest(low: int, most: int, level: float) -> int:
            """The least number of steps above `low` with a ripple below `level`, or else `most`."""
            high = min(low + 24, most)
            while ripple(high) > level and high < most:
                low, high = high, min(3 * high - 2 * low, most)
            while high - low > 1 and ripple(high) <= level:
                middle = (low + high) // 2
                low, high = (low, middle) if ripple(middle) <= level else (middle, high)
            return high

        if key.cap:
            cap, (series, own) = key.cap, self._on_cap(key.cap)
        else:
            most = max(math.floor(key.widest_cap / _CAP_STEP + 1e-9), 1)
            filled = min(math.floor(math.degrees(math.asin(min(key.antenna_size / key.size, 1))) / _CAP_STEP), most - 1)
            steps = smallest(filled, most if key.whole else most - (most - filled) // 3, key.accuracy)
            if ripple(steps) > (fair := max(key.accuracy, _FAIR_DB)):
                steps = smallest(steps, most, fair)
            cap, (series, own) = steps * _CAP_STEP, fits(steps)
        quality = self._quality(own)
        if key.whole and quality.ripple_db > key.accuracy:  # The test sphere comes before what lies outside it.
            return replace(replace(self, key=replace(key, whole=False)).fit(), key=key)
        return Weighting(key, cap, series, quality)

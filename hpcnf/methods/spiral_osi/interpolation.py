"""Two-dimensional optimal sampling interpolation: along the spiral (equation 15), then across it (equation 10).

Between two samples the kernel's weights are polynomials in the offset, to 1e-9. So the sum along the spiral becomes
one polynomial for each interval, found once, and no point costs a sine. Samples beyond the spiral's ends count as zero.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcnf.geometry.spiral.spiral import TABLE_STEPS, Band, Spiral
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.simd import WIDTH, add, load, multiply, splat, store
from hpcnf.parallel.partition import blocks

_TERMS = 12
_BLOCK = 1 << 12


def _weights(band: Band, retained: int) -> Real:
    """Shape (power, sample): the weights of the 2p samples round an interval, in powers of the offset from its middle.

    The kernel is equations 12 to 14, with a Dirichlet function of order N″ and a Chebyshev one of N″ − N′.
    """
    offset = np.polynomial.chebyshev.chebpts1(_TERMS) / 2
    lag = (offset[:, None] + retained - 0.5 - np.arange(2 * retained)) * band.step
    count, degree, edge = 2 * band.sampled + 1, band.sampled - band.needed, math.cos(retained * band.step / 2)
    # T(2x² − 1) of one degree is T(x) of twice that, and these arguments are all at least one.
    own, top = (2 * degree * np.arccosh(np.maximum(cosine / edge, 1)) for cosine in (np.cos(lag / 2), 1.0))
    window = np.exp(own - top) * (1 + np.exp(-2 * own)) / (1 + np.exp(-2 * top))
    return np.linalg.solve(
        np.vander(offset, increasing=True), window * np.sin(count * lag / 2) / (count * np.sin(lag / 2))
    )


def _polynomials(values: Complex, weights: Real, out: Real) -> None:
    """For each interval that these `values` (sample, 2) surround: (interval, power, real and imaginary of both)."""
    windows = sliding_window_view(values.view(np.float64), weights.shape[1], axis=0).swapaxes(1, 2)
    for block in blocks(len(out), _BLOCK):
        np.matmul(weights, windows[block], out=out[block])


class Interpolator:
    """Of `field` (2, sample), the (x, y) components of a whole spiral, from 2·`retained` samples each way."""

    def __init__(self, spiral: Spiral, field: Complex, wavenumber: float, retained: int) -> None:
        self._spiral, self._wavenumber, factor, ticks = spiral, wavenumber, spiral.pole_factor, spiral.ticks
        reduced = (field * self._phase(spiral.polar(slice(None))[0])).T
        along, half = spiral.along, min(retained, spiral.along.sampled)
        coarse = np.pad(reduced[ticks % factor == 0], ((2 * half - 1,) * 2, (0, 0)))
        dense_end = min(spiral.pole_intervals // 2 * factor, -int(ticks[0]))
        fine = reduced[np.abs(ticks) <= dense_end] if factor > 1 and dense_end >= half else reduced[:0]
        counts = len(coarse) - 2 * half + 1, max(len(fine) - 2 * half + 1, 0)
        self._intervals = np.empty((sum(counts), _TERMS, 4))
        _polynomials(np.ascontiguousarray(coarse), _weights(along, half), self._intervals[: counts[0]])
        if counts[1]:
            finer = Band(along.needed * factor, along.sampled * factor + factor // 2)
            _polynomials(np.ascontiguousarray(fine), _weights(finer, half), self._intervals[counts[0] :])
        self._layout = float(ticks[0] // factor - half), counts[0], counts[1] / 2, float(factor)
        self._across = _weights(spiral.across, min(retained, spiral.across.sampled))

    def _phase(self, rho: Real) -> Complex:
        return np.exp(1j * self._wavenumber * self._spiral.spheroid.phase_length(rho, self._spiral.distance))

    def __call__(self, x: Real, y: Real) -> Complex:
        """The field (2, point) at the points (x[n], y[n]) of the scan plane."""
        spiral, rho = self._spiral, np.sqrt(x**2 + y**2)
        azimuth = np.arctan2(y, x) / (2 * np.pi) % 1
        turns = spiral.spheroid.xi(rho, spiral.distance) / spiral.across.step - azimuth
        reduced = np.empty((rho.size, 2), dtype=np.complex128)
        _interpolate(
            turns, azimuth, self._across, spiral.table, self._intervals, *self._layout, reduced.view(np.float64)
        )
        return reduced.T * self._phase(rho).conj()


@compiled(reorder_sums=True)
def _interpolate(
    turns: Real,
    azimuth: Real,
    across: Real,
    table: Real,
    intervals: Real,
    first: float,
    coarse: int,
    dense: float,
    factor: float,
    out: Real,
) -> None:
    """A point lies `turns` pitches out from the crossing at ϕ = 2π·`azimuth`. The `coarse` first `intervals` start at
    the place `first`; the others are those within `dense` ticks of the pole."""
    taps = across.shape[1]
    weight, within, start, sums = np.empty(taps), np.empty(taps), np.empty(taps, dtype=np.int64), np.empty(2 * WIDTH)
    for point in range(turns.size):
        inner = math.floor(turns[point])
        offset = turns[point] - inner - 0.5
        weight[:] = 0
        for power in range(_TERMS - 1, -1, -1):
            for tap in range(taps):
                weight[tap] = weight[tap] * offset + across[power, tap]

        for tap in range(taps):  # Where the radial line crosses each turn.
            steps = (azimuth[point] + (inner - taps // 2 + 1 + tap)) * TABLE_STEPS
            left = min(int(abs(steps)), len(table) - 2)
            t, rise = abs(steps) - left, table[left + 1, 0] - table[left, 0]
            bend = (1 - t) * (table[left, 1] - rise) - t * (table[left + 1, 1] - rise)
            place = math.copysign(table[left, 0] + t * rise + t * (1 - t) * bend, steps)
            at = place - first
            if abs(place) * factor < dense:
                at = place * factor + dense + coarse
            elif t > 1 or not 0 <= at < coarse:
                at = weight[tap] = 0.0
            interval = min(int(at), len(intervals) - 1)
            start[tap], within[tap] = interval * 4 * _TERMS, at - interval - 0.5

        # A vector holds an even and an odd power of all four parts.
        even = odd = splat(0.0)
        for tap in range(taps):
            square, value = splat(within[tap] ** 2), splat(0.0)
            for pair in range(_TERMS // 2 - 1, -1, -1):
                value = add(multiply(value, square), load(intervals, start[tap] + pair * WIDTH))
            even = add(even, multiply(value, splat(weight[tap])))
            odd = add(odd, multiply(value, splat(weight[tap] * within[tap])))
        store(sums, 0, even)
        store(sums, WIDTH, odd)
        for part in range(4):
            out[point, part] = sums[part] + sums[WIDTH + 4 + part]

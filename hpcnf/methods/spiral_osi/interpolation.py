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

_TERMS = 12  # Of each polynomial.
_BLOCK = 1 << 12


class Interpolator:
    """Gives a spiral's field at any point of its plane, from the 2·`retained` nearest samples each way.

    `field` (2, sample) holds the x and y components on the whole spiral. What is interpolated is the paper's reduced
    field, which lacks the phase of the way from the antenna's spheroid.
    """

    def __init__(self, spiral: Spiral, field: Complex, wavenumber: float, retained: int) -> None:
        self._spiral = spiral
        self._wavenumber = wavenumber
        self._across = _weight_polynomials(spiral.across, min(retained, spiral.across.sampled))

        reduced = (field * self._phase(rho=spiral.polar(slice(None))[0])).T
        along, ticks, factor = spiral.along, spiral.ticks, spiral.pole_factor
        retained = min(retained, along.sampled)
        taps = 2 * retained

        # The regular samples run along the whole spiral. Round the pole, dense ones may lie between them.
        regular = np.pad(reduced[ticks % factor == 0], ((taps - 1, taps - 1), (0, 0)))
        last_dense_tick = min(spiral.pole_intervals // 2 * factor, -int(ticks[0]))
        has_dense = factor > 1 and last_dense_tick >= retained
        dense = reduced[np.abs(ticks) <= last_dense_tick] if has_dense else reduced[:0]

        self._first_place = float(ticks[0] // factor - retained)
        self._regular_count = len(regular) - taps + 1
        self._dense_count = max(len(dense) - taps + 1, 0)
        self._intervals = np.empty((self._regular_count + self._dense_count, _TERMS, 4))
        _sum_along(regular, _weight_polynomials(along, retained), out=self._intervals[: self._regular_count])
        if self._dense_count:
            dense_band = Band(needed=along.needed * factor, sampled=along.sampled * factor + factor // 2)
            _sum_along(dense, _weight_polynomials(dense_band, retained), out=self._intervals[self._regular_count :])

    def __call__(self, x: Real, y: Real) -> Complex:
        """The field (2, point) at the points (x[n], y[n]) of the scan plane."""
        spiral = self._spiral
        rho = np.sqrt(x**2 + y**2)
        azimuth = np.arctan2(y, x) / (2 * np.pi) % 1
        turns = spiral.spheroid.xi(rho, spiral.distance) / spiral.across.step - azimuth
        reduced = np.empty((rho.size, 2), dtype=np.complex128)
        _sum_across(
            turns,
            azimuth,
            across=self._across,
            table=spiral.table,
            intervals=self._intervals,
            first_place=self._first_place,
            regular_count=self._regular_count,
            dense_ticks=self._dense_count / 2,
            pole_factor=float(spiral.pole_factor),
            out=reduced.view(np.float64),
        )
        return reduced.T * self._phase(rho).conj()

    def _phase(self, rho: Real) -> Complex:
        return np.exp(1j * self._wavenumber * self._spiral.spheroid.phase_length(rho, self._spiral.distance))


def _weight_polynomials(band: Band, retained: int) -> Real:
    """The weights of the 2p samples round an interval, in powers of the offset from its middle. Shape (power, sample).

    The kernel is equations 12 to 14, with a Dirichlet function of order N″ and a Chebyshev one of N″ − N′.
    """
    offset = np.polynomial.chebyshev.chebpts1(_TERMS) / 2
    lag = (offset[:, None] + retained - 0.5 - np.arange(2 * retained)) * band.step

    # T(2x² − 1) of one degree is T(x) of twice that. These x are all at least one, where T(x) = cosh(n·arccosh x).
    degree = 2 * (band.sampled - band.needed)
    edge = math.cos(retained * band.step / 2)
    at_lag = degree * np.arccosh(np.maximum(np.cos(lag / 2) / edge, 1))
    at_zero = degree * np.arccosh(np.maximum(1.0 / edge, 1))
    chebyshev = np.exp(at_lag - at_zero) * (1 + np.exp(-2 * at_lag)) / (1 + np.exp(-2 * at_zero))  # Never overflows.

    count = 2 * band.sampled + 1
    kernel = chebyshev * np.sin(count * lag / 2) / (count * np.sin(lag / 2))
    return np.linalg.solve(np.vander(offset, increasing=True), kernel)


def _sum_along(values: Complex, weights: Real, out: Real) -> None:
    """Find the field's polynomial in each interval that these `values` (sample, 2) surround.

    `out` has the shape (interval, power, the real and the imaginary part of both components).
    """
    parts = np.ascontiguousarray(values).view(np.float64)
    windows = sliding_window_view(parts, weights.shape[1], axis=0).swapaxes(1, 2)
    for block in blocks(len(out), _BLOCK):
        np.matmul(weights, windows[block], out=out[block])


@compiled(reorder_sums=True)
def _sum_across(
    turns: Real,
    azimuth: Real,
    across: Real,
    table: Real,
    intervals: Real,
    first_place: float,
    regular_count: int,
    dense_ticks: float,
    pole_factor: float,
    out: Real,
) -> None:
    """Sum the field over the turns that the radial line through each point crosses.

    A point lies `turns` pitches out from the crossing at ϕ = 2π·`azimuth`. The first `regular_count` of the `intervals`
    start at `first_place`. The others are those within `dense_ticks` of the pole.
    """
    taps = across.shape[1]
    weight = np.empty(taps)  # Of each turn.
    start = np.empty(taps, dtype=np.int64)  # Where the polynomial of the crossing's interval starts in `intervals`.
    within = np.empty(taps)  # The crossing's offset from that interval's middle.
    sums = np.empty(2 * WIDTH)
    for point in range(turns.size):
        inner = math.floor(turns[point])
        offset = turns[point] - inner - 0.5
        weight[:] = 0
        for power in range(_TERMS - 1, -1, -1):
            for tap in range(taps):
                weight[tap] = weight[tap] * offset + across[power, tap]

        # The place at which the radial line crosses each turn is a cubic between the steps of the spiral's table.
        for tap in range(taps):
            steps = (azimuth[point] + (inner - taps // 2 + 1 + tap)) * TABLE_STEPS
            left = min(int(abs(steps)), len(table) - 2)
            t = abs(steps) - left
            rise = table[left + 1, 0] - table[left, 0]
            bend = (1 - t) * (table[left, 1] - rise) - t * (table[left + 1, 1] - rise)
            place = math.copysign(table[left, 0] + t * rise + t * (1 - t) * bend, steps)
            at = place - first_place
            if abs(place) * pole_factor < dense_ticks:
                at = place * pole_factor + dense_ticks + regular_count
            elif t > 1 or not 0 <= at < regular_count:  # Beyond the spiral's ends.
                at = weight[tap] = 0.0
            interval = min(int(at), len(intervals) - 1)
            start[tap] = interval * 4 * _TERMS
            within[tap] = at - interval - 0.5

        # A vector holds an even and an odd power of all four parts.
        even = odd = splat(0.0)
        for tap in range(taps):
            square = splat(within[tap] ** 2)
            value = splat(0.0)
            for pair in range(_TERMS // 2 - 1, -1, -1):
                value = add(multiply(value, square), load(intervals, start[tap] + pair * WIDTH))
            even = add(even, multiply(value, splat(weight[tap])))
            odd = add(odd, multiply(value, splat(weight[tap] * within[tap])))
        store(sums, 0, even)
        store(sums, WIDTH, odd)
        for part in range(4):
            out[point, part] = sums[part] + sums[WIDTH + 4 + part]

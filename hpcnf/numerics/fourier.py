"""Fourier series round a circle: from even samples to modes, and from modes to any angles.

Modes are held with shape (order, ..., sign, component): entry [m, ..., 0, :] multiplies
exp(+jmφ) and [m, ..., 1, :] multiplies exp(−jmφ). The second is zero for m = 0.
"""

import cmath
import math
import threading
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from ducc0.fft import c2c

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.axes import even_step
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled
from hpcnf.parallel.partition import blocks

_CIRCLES_PER_FFT = 16
_POINTS_AT_ONCE = 32  # Their modes stay in the cache.


def _inverse_fft(shape: tuple[int, int, int]) -> tuple[Complex, Callable[[], Complex]]:
    """Return an array to fill, and a function that returns the unscaled inverse FFT along its last axis.

    FFTW is the faster for powers of two, and ducc0 otherwise. Only full batches repay a plan and its buffers.
    """
    if shape[1] == _CIRCLES_PER_FFT and shape[2] >= 1024 and shape[2].bit_count() == 1:
        plan = _plan(shape, threading.get_ident())
        return plan.input_array, partial(plan, normalise_idft=False)
    bins = np.empty(shape, dtype=np.complex128)
    return bins, partial(c2c, bins, axes=(2,), forward=False, out=bins)


@lru_cache(maxsize=16)
def _plan(shape: tuple[int, ...], thread: int) -> Any:
    """An FFTW plan for one `thread`. A plan owns its buffers, so threads must not share one."""
    import pyfftw

    source = pyfftw.empty_aligned(shape, dtype=np.complex128)
    target = pyfftw.empty_aligned(shape, dtype=np.complex128)
    # Estimated: a measured plan would differ from run to run, and so would the last bits of the result.
    return pyfftw.FFTW(source, target, axes=(-1,), direction="FFTW_BACKWARD", flags=("FFTW_ESTIMATE",))


def circle_modes(samples: Complex, start: Real) -> Complex:
    """The modes (order, circle, sign, component) of `samples` (component, circle, angle).

    Circle c is sampled evenly over a full turn from the angle start[c], in degrees.
    """
    components, circles, count = samples.shape
    modes = np.empty((circles, count // 2 + 1, 2, components), dtype=np.complex128)
    set_circle_modes(samples, start, modes)
    return modes.swapaxes(0, 1)


def set_circle_modes(samples: Complex, start: Real, modes: Complex) -> None:
    """Write `circle_modes` into the contiguous `modes` (circle, order, sign, component), of any number of orders."""
    # Not FFTW: rings may have hundreds of lengths, and planning one costs more than it saves.
    spectrum = c2c(samples, axes=(2,), forward=True, inorm=2)
    _split_signs(spectrum, np.radians(start, dtype=np.float64), modes)


@compiled()
def _split_signs(spectrum: Complex, start: Real, modes: Complex) -> None:
    """Sort an FFT's bins into the orders +m and −m, and refer their phases to φ = 0 instead of `start` radians."""
    components, circles, count = spectrum.shape
    held = min(modes.shape[1], count // 2 + 1)
    for circle in range(circles):
        step = complex(math.cos(start[circle]), -math.sin(start[circle]))
        turn = 1 + 0j
        for order in range(held):
            # The samples cannot tell +m from −m at half their count, so the two share it.
            factor = turn * (0.5 if 2 * order == count else 1.0)
            for component in range(components):
                modes[circle, order, 0, component] = spectrum[component, circle, order] * factor
                negative = spectrum[component, circle, count - order] if order else 0j
                modes[circle, order, 1, component] = negative * factor.conjugate()
            turn *= step
        modes[circle, held:] = 0


def _rotation(degrees: Real) -> Complex:
    """exp(+j·degrees) and exp(−j·degrees), along a new last axis."""
    turn = np.exp(1j * np.radians(degrees % 360))
    return np.stack([turn, turn.conj()], axis=-1)


def sum_modes(
    modes_at: Callable[[Real], Complex], shape: tuple[int, int], theta: Real, phi: Real, block: int
) -> Complex:
    """Values (component, row, column) of a function on the sphere, at angles that broadcast to (row, column).

    `modes_at` gives its modes on up to `block` circles of θ, which are neighbours in |θ|. `shape` is
    their largest number of orders, and their number of components.
    """
    orders, components = shape
    values = np.empty((components, *np.broadcast_shapes(theta.shape, phi.shape)), dtype=np.complex128)
    if is_grid(theta, phi):
        _fill_grid(values, modes_at, orders, theta[:, 0], phi[0], block)
    else:
        fill_points(values, modes_at, theta, phi, block)
    return values


def is_grid(theta: Real, phi: Real) -> bool:
    """Whether each row of these angles has one θ, and all rows have the same φ."""
    return bool(theta.shape[1] == 1 and phi.shape[0] == 1)


def _fill_grid(
    values: Complex, modes_at: Callable[[Real], Complex], orders: int, theta: Real, phi: Real, block: int
) -> None:
    """The case of `sum_modes` in which the angles form a grid."""
    synthesis = Synthesis(phi, orders)
    by_angle = np.argsort(np.abs(theta), kind="stable")
    row_blocks = [by_angle[first : first + block] for first in range(0, by_angle.size, block)]
    threads.each(lambda rows: synthesis.put(modes_at(theta[rows]), values, rows), row_blocks[::-1])


def fill_points(
    values: Complex,
    modes_at: Callable[[Real], Complex],
    theta: Real,
    phi: Real,
    block: int,
    first_order: int = 0,
    order_step: int = 1,
) -> None:
    """The general case of `sum_modes`, in which each point has its own θ and φ. It fills the contiguous `values`.

    The orders that `modes_at` gives start at `first_order`, and are `order_step` apart.
    """
    theta = np.broadcast_to(theta, values.shape[1:]).ravel()
    phi = np.broadcast_to(phi, values.shape[1:]).ravel()
    circles, circle_of = np.unique(theta.round(13), return_inverse=True)  # Symmetric grids repeat each θ.
    by_circle = np.argsort(circle_of, kind="stable")
    bounds = np.searchsorted(circle_of[by_circle], np.arange(0, circles.size + block, block))

    def on_circles(number: int) -> None:
        points = by_circle[bounds[number] : bounds[number + 1]]
        first = number * block
        modes = np.ascontiguousarray(modes_at(circles[first : first + block]).swapaxes(0, 1))
        azimuth = np.radians(phi[points], dtype=np.float64)
        sums = _sum_at_points(modes, circle_of[points] - first, azimuth, first_order, order_step)
        values.reshape(len(values), -1)[:, points] = sums

    threads.each(on_circles, range(bounds.size - 1))


@compiled(reorder_sums=True)
def _sum_at_points(modes: Complex, circle: Index, phi: Real, first_order: int, order_step: int) -> Complex:
    """Sum `modes` (circle, order, sign, component) at points that each have a `circle`, and a `phi` in radians."""
    values = np.zeros((phi.size, modes.shape[3]), dtype=np.complex128)
    power = np.empty(phi.size, dtype=np.complex128)
    turn = np.empty(phi.size, dtype=np.complex128)
    for point in range(phi.size):
        power[point] = cmath.exp(1j * first_order * phi[point]) if first_order else 1
        turn[point] = cmath.exp(1j * order_step * phi[point])
    for first in range(0, phi.size, _POINTS_AT_ONCE):
        for order in range(modes.shape[1]):
            for point in range(np.uint64(first), np.uint64(min(first + _POINTS_AT_ONCE, phi.size))):
                row = circle[point]
                forward = power[point]
                backward = forward.conjugate()
                for component in range(modes.shape[3]):
                    values[point, component] += (
                        modes[row, order, 0, component] * forward + modes[row, order, 1, component] * backward
                    )
                power[point] = forward * turn[point]
    return values.T


class Synthesis:
    """Sums Fourier series of up to `orders` orders at the angles `phi`, in degrees."""

    def __init__(self, phi: Real, orders: int) -> None:
        self._phi = phi
        self._period = _period(phi, longest=8 * (orders + phi.size))
        # The FFT starts at φ = 0. These factors move its start to the first angle.
        self._shift = _rotation(np.arange(orders) * phi[0])[:, None, :, None] if phi[0] else None

    def __call__(self, modes: Complex) -> Complex:
        """Values (component, circle, phi) from `modes` (order, circle, sign, component)."""
        values = np.empty((modes.shape[3], modes.shape[1], self._phi.size), dtype=np.complex128)
        self.put(modes, values, np.arange(modes.shape[1]))
        return values

    def put(self, modes: Complex, values: Complex, rows: Index) -> None:
        """Store the circles' values in these `rows` of the contiguous `values`."""
        if self._period is None:
            from hpcnf.numerics.nufft.sums import series_at

            centred = np.concatenate([modes[:0:-1, :, 1], modes[:, :, 0]]).T
            values[:, rows] = series_at(centred, np.radians(self._phi))
            return
        if self._shift is not None:
            modes = modes * self._shift[: len(modes)]
        for batch in blocks(rows.size, _CIRCLES_PER_FFT):
            bins, transform = _inverse_fft((modes.shape[3], batch.stop - batch.start, self._period))
            _fold(np.ascontiguousarray(modes.swapaxes(0, 1)[batch]), bins)
            _unwind(transform(), values, rows[batch])


@compiled()
def _fold(modes: Complex, bins: Complex) -> None:
    """Put `modes` (circle, order, sign, component) into the FFT's `bins` (component, circle, period).

    On even angles, orders one period apart are equal, so adding them up is exact.
    """
    components, _, period = bins.shape
    orders = modes.shape[1]
    for circle in range(len(modes)):
        for component in range(components):
            own = bins[component, circle]
            for place in range(min(orders, period)):
                own[place] = modes[circle, place, 0, component]
            for place in range(orders, period):
                own[place] = 0
            for order in range(period, orders):
                own[order % period] += modes[circle, order, 0, component]
            place = 0
            for order in range(orders):
                own[np.uint64(place)] += modes[circle, order, 1, component]
                place = place - 1 if place else period - 1


@compiled()
def _unwind(turn: Complex, values: Complex, rows: Index) -> None:
    """Copy each circle's full `turn` of values into its row of `values`, which may cover less than a turn, or more."""
    for component in range(values.shape[0]):
        for circle in range(rows.size):
            source = turn[component, circle]
            row = values[component, rows[circle]]
            for first in range(0, row.size, source.size):
                target = row[first:]
                for place in range(min(source.size, target.size)):
                    target[place] = source[place]


def _period(phi: Real, longest: int) -> int | None:
    """The number of steps in a full turn, if `phi` ascends in even steps that divide one."""
    step = 360.0 if phi.size == 1 else even_step(phi)
    if step is None or step < 360 / longest:
        return None
    period = round(360 / step)
    return period if math.isclose(period * step, 360, rel_tol=1e-14) else None

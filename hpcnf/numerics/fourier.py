"""Fourier series round a circle: from even samples to modes, and from modes to any angles.

Modes are held with shape (order, ..., sign, component): entry [m, ..., 0, :] multiplies
exp(+jmφ) and [m, ..., 1, :] multiplies exp(−jmφ). The second is zero for m = 0.
"""

import math
import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pyfftw

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.axes import even_step
from hpcnf.numerics.jit import compiled
from hpcnf.numerics.nufft import series_at


def _plan(shape: tuple[int, ...], direction: str) -> pyfftw.FFTW:
    """A plan owns its buffers, so threads must not share one."""
    return _thread_plan(shape, direction, threading.get_ident())


@lru_cache(maxsize=64)
def _thread_plan(shape: tuple[int, ...], direction: str, thread: int) -> pyfftw.FFTW:
    # Estimated plans: rings may have hundreds of lengths, and measuring one costs more than it saves.
    source, target = (pyfftw.empty_aligned(shape, dtype=np.complex128) for _ in range(2))
    return pyfftw.FFTW(source, target, axes=(-1,), direction=direction, flags=("FFTW_ESTIMATE",))


def circle_modes(samples: Complex, start: Real) -> Complex:
    """The modes (order, circle, sign, component) of `samples` (component, circle, angle).

    Circle c is sampled evenly over a full turn from the angle start[c], in degrees.
    """
    count = samples.shape[-1]
    plan = _plan(samples.shape, "FFTW_FORWARD")
    np.multiply(samples, 1 / count, out=plan.input_array)
    plan.execute()
    spectrum = plan.output_array.T
    highest = count // 2
    modes = np.zeros((highest + 1, samples.shape[1], 2, samples.shape[0]), dtype=np.complex128)
    modes[:, :, 0] = spectrum[: highest + 1]
    modes[1:, :, 1] = spectrum[: -highest - 1 : -1]
    if count % 2 == 0:
        modes[highest] /= 2  # The samples cannot tell +m from −m here, so the two share it.
    if start.any():
        modes *= _rotation(np.outer(np.arange(highest + 1), -start))[..., None]
    return modes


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
    values = np.empty((shape[1], *np.broadcast_shapes(theta.shape, phi.shape)), dtype=np.complex128)
    if theta.shape[1] == 1 and phi.shape[0] == 1:
        synthesis, by_angle = Synthesis(phi[0], shape[0]), np.argsort(np.abs(theta[:, 0]), kind="stable")
        for first in range(0, by_angle.size, block):
            rows = by_angle[first : first + block]
            values[:, rows] = synthesis(modes_at(theta[rows, 0]))
        return values

    theta, phi = (np.broadcast_to(angle, values.shape[1:]).ravel() for angle in (theta, phi))
    circles, circle_of = np.unique(theta.round(13), return_inverse=True)  # Symmetric grids repeat each θ.
    by_circle = np.argsort(circle_of, kind="stable")
    firsts = np.arange(0, circles.size, block)
    for first, points in zip(
        firsts.tolist(), np.split(by_circle, np.searchsorted(circle_of[by_circle], firsts[1:])), strict=True
    ):
        modes = np.ascontiguousarray(modes_at(circles[first : first + block]))
        turn = np.exp(1j * np.radians(phi[points]))
        values.reshape(shape[1], -1)[:, points] = _sum_at_points(modes, circle_of[points] - first, turn)
    return values


@compiled(reorder_sums=True)
def _sum_at_points(modes: Complex, circle: Index, turn: Complex) -> Complex:
    """Each point has its own circle and its own exp(jφ)."""
    values = np.zeros((turn.size, modes.shape[3]), dtype=np.complex128)
    power = np.ones(turn.size, dtype=np.complex128)
    for order in range(modes.shape[0]):
        for point in range(turn.size):
            row, forward = circle[point], power[point]
            for component in range(modes.shape[3]):
                values[point, component] += (
                    modes[order, row, 0, component] * forward + modes[order, row, 1, component] * forward.conjugate()
                )
            power[point] = forward * turn[point]
    return values.T


class Synthesis:
    """Sums Fourier series of up to `orders` orders at the angles `phi`, in degrees."""

    def __init__(self, phi: Real, orders: int) -> None:
        self._phi = phi
        self._period = _period(phi, longest=8 * (orders + phi.size))
        self._shift = _rotation(np.arange(orders) * phi[0])[:, None, :, None] if phi[0] else None

    def __call__(self, modes: Complex) -> Complex:
        """Values (component, circle, phi) from `modes` (order, circle, sign, component)."""
        if self._period is None:
            centred = np.concatenate([modes[:0:-1, :, 1], modes[:, :, 0]]).T
            return series_at(centred, np.radians(self._phi))
        if self._shift is not None:
            modes = modes * self._shift[: len(modes)]
        period = self._period
        plan = _plan((modes.shape[3], modes.shape[1], period), "FFTW_BACKWARD")
        bins = plan.input_array
        bins[...] = 0
        # On these angles orders one period apart are equal, so folding them is exact.
        for first in range(0, len(modes), period):
            positive, negative = modes[first : first + period].transpose(2, 3, 1, 0)
            bins[..., : positive.shape[-1]] += positive
            bins[..., 0] += negative[..., 0]
            bins[..., : -negative.shape[-1] : -1] += negative[..., 1:]
        plan.execute()
        values: Complex = plan.output_array.take(np.arange(self._phi.size), axis=-1, mode="wrap")
        return values


def _period(phi: Real, longest: int) -> int | None:
    """The number of steps in a full turn, if `phi` ascends in even steps that divide one."""
    step = 360.0 if phi.size == 1 else even_step(phi)
    if step is None or step < 360 / longest:
        return None
    period = round(360 / step)
    return period if math.isclose(period * step, 360, rel_tol=1e-14) else None

"""A two-dimensional Fourier series, evaluated on a slab of its period only: some consecutive rows, at full width.

FINUFFT's own transforms take the FFT of the whole period, which every rank would repeat. Here it only
interpolates and spreads, and the ranks share the FFT. All slabs share one fine grid and one kernel, so a value does
not depend on the slab that it is computed in.

Coefficients have shape (component, order), for the orders that this rank keeps. All ranks make every call together.
"""

import math
from functools import lru_cache

import finufft
import numpy as np
from ducc0.fft import good_size

from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.gauss import gauss_legendre
from hpcnf.numerics.nufft.orders import Orders, centred
from hpcnf.numerics.nufft.slab_fft import SlabFft
from hpcnf.numerics.nufft.sums import COMMON_OPTIONS
from hpcnf.parallel.partition import blocks

_HALO = 10  # Grid steps: more than half of FINUFFT's widest kernel.
_BLOCK_ORDERS = 128


class GridSlab:
    """The transform from coefficients to some `rows` of an even `grid` (y, x) that starts at the angle zero.

    The rows may run round the period. What `forward` returns is valid until the next call.
    """

    def __init__(self, orders: Orders, grid: tuple[int, int], rows: range) -> None:
        self._fft = SlabFft(orders, grid, rows, lanes=1)
        self.shape = len(rows), grid[1]

    def values(self, components: int) -> Complex:
        """The reused array (component, row, column) that holds the slab's values."""
        return self._fft.slabs(components)[..., 0]

    def forward(self, coefficients: Complex) -> Complex:
        """The series on the slab, in the array of `values`."""

        def put(component: int, orders: slice, lines: Complex) -> None:
            lines.ravel()[self._fft.place[orders]] = coefficients[component, orders]

        return self._fft.forward(len(coefficients), put)[..., 0]

    def adjoint(self, components: int) -> Complex:
        """The adjoint of `forward`, from the array of `values`, which it overwrites."""
        coefficients = np.empty((components, self._fft.place.size), dtype=np.complex128)

        def take(component: int, orders: slice, lines: Complex) -> None:
            coefficients[component, orders] = lines.take(self._fft.place[orders])

        self._fft.adjoint(components, take)
        return coefficients


class PointSlab:
    """The transform from coefficients to the points at the angles `y` and `x`, to a relative `accuracy`.

    The caller multiplies by `correction` before `forward` and after `adjoint`, together with any factor of its own.
    """

    def __init__(self, orders: Orders, y: Real, x: Real, components: int, accuracy: float) -> None:
        accuracy = min(max(accuracy, 1e-14), 0.03)
        upsampling = 2.0 if accuracy < 3e-7 else 1.5  # A finer grid pays only where the kernel is wide.
        height = _fine_length(orders.shape[0], upsampling)
        width = _fine_length(orders.shape[1], upsampling)
        along_y = _kernel_spectrum(orders.shape[0], height, accuracy, upsampling)
        along_x = _kernel_spectrum(orders.shape[1], width, accuracy, upsampling)
        self.correction: Real = 1 / orders.outer(along_y, along_x)

        # The slab is an even number of rows, which reach a halo beyond the points on each side.
        row = y * (height / (2 * np.pi))
        first = math.floor(row.min()) - _HALO if y.size else 0
        last = row.max(initial=first + _HALO) + _HALO
        count = 2 * math.ceil((last + 1 - first) / 2)
        rows = range(first, first + min(count, height))
        self._slab = GridSlab(orders, (height, width), rows)
        self._plan = _interpolation_plan(self._slab.shape, components, accuracy, upsampling)
        # FINUFFT's grid starts at −π, and it keeps references to these two arrays.
        slab_y = (row - first) % len(rows) * (2 * np.pi / len(rows)) - np.pi
        slab_x = x % (2 * np.pi) - np.pi
        self._points = slab_y, slab_x
        self._plan.setpts(*self._points)

    def forward(self, coefficients: Complex) -> Complex:
        """The series at the points, with shape (component, point)."""
        return self._plan.execute(self._slab.forward(coefficients))

    def adjoint(self, values: Complex) -> Complex:
        """The adjoint of `forward`, for all ranks' points."""
        self._plan.execute_adjoint(np.ascontiguousarray(values), self._slab.values(len(values)))
        return self._slab.adjoint(len(values))


def _fine_length(count: int, upsampling: float) -> int:
    """An even length, quick for the FFT, of the fine grid for `count` orders."""
    return 2 * good_size(max(math.ceil(upsampling * count / 2), 2 * _HALO), True)


def _interpolation_plan(grid: tuple[int, int], components: int, accuracy: float, upsampling: float) -> finufft.Plan:
    return finufft.Plan(2, grid, components, eps=accuracy, upsampfac=upsampling, spreadinterponly=1, **COMMON_OPTIONS)


@lru_cache(maxsize=256)
def _kernel_spectrum(modes: int, length: int, accuracy: float, upsampling: float) -> Real:
    """The Fourier transform of FINUFFT's kernel, which is measured by interpolating a single grid point."""
    nodes, weights = gauss_legendre(12)
    # The kernel is a piecewise polynomial, with its joints at whole or at half steps.
    offset = (np.arange(-2 * _HALO, 2 * _HALO)[:, None] + (nodes + 1) / 2).ravel() / 2
    side = 4 * _HALO
    plan = _interpolation_plan((side, side), 1, accuracy, upsampling)
    plan.setpts(np.zeros(offset.size + 1), np.append(offset, 0) * (2 * np.pi / side))
    impulse = np.zeros((side, side), dtype=np.complex128)
    impulse[side // 2, side // 2] = 1
    kernel = plan.execute(impulse).real
    area = np.tile(weights / 4, 4 * _HALO) * kernel[:-1] / math.sqrt(kernel[-1])
    angle = offset * (2 * np.pi / length)
    order = np.arange(modes // 2 + 1)
    spectrum = np.concatenate([np.cos(np.outer(order[run], angle)) @ area for run in blocks(order.size, _BLOCK_ORDERS)])
    return spectrum[np.abs(centred(modes))]

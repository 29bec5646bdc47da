"""Two two-dimensional Fourier series, evaluated near machine precision at any points, again and again.

FINUFFT would repeat its FFT for every call, and its kernel for each series. Here the FFT is done once, and the two
series lie side by side, so that a vector holds two grid points of both.
"""

import math
from functools import cache

import numpy as np
from ducc0.fft import c2c, good_size

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled, inlined, leaf
from hpcnf.numerics.nufft.kernel import Kernel
from hpcnf.numerics.simd import WIDTH, add, load, multiply, splat, spread, store
from hpcnf.parallel.partition import blocks

TAPS = 2 * WIDTH
TILE = 48
"""The side of a tile of a large grid, without its margin of TAPS."""

_TERMS = 16  # In the polynomial that gives the kernel at each tap.
_KERNEL = Kernel(TAPS, 2.0)
_BLOCK_VALUES = 1 << 13


class FineGrid:
    """The two series Σ coefficients[c, μ, ν] exp(+j(μ·y + ν·x)), held as values on a grid that `at` interpolates.

    The order zero is at half of each side of `coefficients`, rounded down.
    """

    def __init__(self, coefficients: Complex) -> None:
        _, rows, columns = coefficients.shape
        height, width = fine_length(rows), fine_length(columns)
        # The first columns are repeated after the last, so that no point's taps wrap round.
        self._values = np.zeros((height, width + TAPS, 2), dtype=np.complex128)
        grid = self._values[:, :width]

        # Divide by the kernel's spectrum, and put the negative orders last, where the FFT wants them.
        along_y, along_x = kernel_correction(rows, height), kernel_correction(columns, width)
        negative = rows // 2
        for lines, first in ((range(negative, rows), 0), (range(negative), height - negative)):
            for block in blocks(len(lines), max(1, _BLOCK_VALUES // columns)):
                taken = slice(lines.start + block.start, lines.start + block.stop)
                corrected = coefficients[:, taken] * np.outer(along_y[taken], along_x)
                place_orders(grid[first + block.start : first + block.stop], corrected)

        # Along x, only the rows that hold coefficients need transforming.
        first_rows = grid[: rows - rows // 2]
        last_rows = grid[height - rows // 2 :]
        for part, axis in ((first_rows, 1), (last_rows, 1), (grid, 0)):
            if part.size:
                c2c(part, axes=(axis,), forward=False, out=part, nthreads=threads.count())
        self._values[:, width:] = grid[:, :TAPS]

    def at(self, y: Real, x: Real) -> Complex:
        """Both series, with shape (2, point), at angles of any finite size."""
        _check_finite(y, x)
        values = np.empty((2, y.size), dtype=np.complex128)
        grid = self._values.view(np.float64)

        def fill(block: slice) -> None:
            _interpolate(grid, _polynomials(), y[block], x[block], block.start, values)

        threads.each(fill, blocks(y.size, _BLOCK_VALUES))
        return values


def fine_length(count: int) -> int:
    """The points of the fine grid along an axis of so many coefficients."""
    return int(2 * good_size(max(count, TAPS), True))


def kernel_correction(count: int, length: int) -> Real:
    """The factor for each of so many coefficients that undoes the interpolation on a grid of this `length`."""
    return 1 / _KERNEL.spectrum(count, length)


def place_orders(fine: Complex, lines: Complex) -> None:
    """Copy `lines` (2, line, x) into the zeros of `fine` (line, fine x, 2), with the negative orders last."""
    columns, width = lines.shape[2], fine.shape[1]
    negative = columns // 2
    side_by_side = np.moveaxis(lines, 0, -1)
    fine[:, : columns - negative] = side_by_side[:, negative:]
    fine[:, width - negative :] = side_by_side[:, :negative]


def tiles_of(y: Real, x: Real, shape: tuple[int, int]) -> Index:
    """The number of each point's tile, in a fine grid of this `shape` whose tiles are counted row by row."""
    _check_finite(y, x)
    tiles = np.empty(y.size, dtype=np.int64)
    _find_tiles(y, x, *shape, tiles)
    return tiles


def interpolate_tiles(tiles: Complex, place: Index, y: Real, x: Real, shape: tuple[int, int]) -> Complex:
    """Both series (2, point), from `tiles` of a fine grid of this `shape`. Each point's tile is at its `place`."""
    values = np.empty((2, y.size), dtype=np.complex128)
    stacked = tiles.view(np.float64).reshape(-1, TILE + TAPS, 4)

    def fill(block: slice) -> None:
        _interpolate_tiles(stacked, place[block], *shape, _polynomials(), y[block], x[block], block.start, values)

    threads.each(fill, blocks(y.size, _BLOCK_VALUES))
    return values


def _check_finite(y: Real, x: Real) -> None:
    if not (np.isfinite(y).all() and np.isfinite(x).all()):
        raise ValueError("the kernel checks no bounds, so the angles must be finite")


@cache
def _polynomials() -> Real:
    """The coefficients (power from the highest, tap) of polynomials that give the kernel at each tap.

    Their variable runs from −1 to 1 as the point moves over one grid step.
    """
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    return np.linalg.solve(np.vander(nodes), _KERNEL.values((nodes + 1 - TAPS) / 2)).astype(np.float64)


@leaf
def _position_and_first_tap(angle: float, length: int) -> tuple[float, int]:
    """In grid steps from the angle zero. There is no sum of floats to reorder, so all kernels find the same tap."""
    position = angle * (length / (2 * np.pi))
    return position, math.ceil(position) - TAPS // 2


@leaf
def _first_tap(angle: float, length: int, polynomials: Real, weights: Real, at: int) -> int:
    """Return the grid index of the first tap around `angle`, and store all taps' weights from weights[at] on."""
    position, first = _position_and_first_tap(angle, length)
    variable = splat(2 * (first - position) + TAPS - 1)
    low = splat(0.0)
    high = splat(0.0)
    for power in range(_TERMS):
        low = add(multiply(low, variable), load(polynomials, power * TAPS))
        high = add(multiply(high, variable), load(polynomials, power * TAPS + WIDTH))
    store(weights, at, low)
    store(weights, at + WIDTH, high)
    return first % length


@compiled()
def _find_tiles(y: Real, x: Real, height: int, width: int, tiles: Index) -> None:
    strips = (width + TILE - 1) // TILE
    for point in range(y.size):
        _, top = _position_and_first_tap(y[point], height)
        _, left = _position_and_first_tap(x[point], width)
        tiles[point] = top % height // TILE * strips + left % width // TILE


@compiled(reorder_sums=True)
def _interpolate(grid: Real, polynomials: Real, y: Real, x: Real, first: int, values: Complex) -> None:
    """Fill `values` from the point `first` on."""
    height, columns, _ = grid.shape
    weights = np.empty(2 * TAPS)  # Those along y, then those along x.
    line = np.empty(4 * TAPS)
    for point in range(y.size):
        top = _first_tap(y[point], height, polynomials, weights, 0)
        left = _first_tap(x[point], columns - TAPS, polynomials, weights, TAPS)
        _sum_taps(grid, top, left, weights, line, values, first + point)


@compiled(reorder_sums=True)
def _interpolate_tiles(
    stacked: Real,
    place: Index,
    height: int,
    width: int,
    polynomials: Real,
    y: Real,
    x: Real,
    first: int,
    values: Complex,
) -> None:
    """Fill `values` from the point `first` on. The tiles are `stacked` one below another."""
    weights = np.empty(2 * TAPS)
    line = np.empty(4 * TAPS)
    for point in range(y.size):
        top = _first_tap(y[point], height, polynomials, weights, 0) % TILE
        left = _first_tap(x[point], width, polynomials, weights, TAPS) % TILE
        _sum_taps(stacked, place[point] * (TILE + TAPS) + top, left, weights, line, values, first + point)


@inlined
def _sum_taps(grid: Real, top: int, left: int, weights: Real, line: Real, values: Complex, point: int) -> None:
    """Interpolate one point along y into `line`, and then along x into `values`.

    At each tap, `line` holds the real and the imaginary part of both series.
    """
    height, columns, _ = grid.shape
    for half in range(0, 4 * TAPS, 4 * WIDTH):
        a = b = c = d = splat(0.0)
        for tap in range(TAPS):
            row = top + tap - height * (top + tap >= height)
            at = (row * columns + left) * 4 + half
            weight = spread(weights, tap)
            a = add(a, multiply(weight, load(grid, at)))
            b = add(b, multiply(weight, load(grid, at + WIDTH)))
            c = add(c, multiply(weight, load(grid, at + 2 * WIDTH)))
            d = add(d, multiply(weight, load(grid, at + 3 * WIDTH)))
        store(line, half, a)
        store(line, half + WIDTH, b)
        store(line, half + 2 * WIDTH, c)
        store(line, half + 3 * WIDTH, d)
    for component in range(2):
        real = imaginary = 0.0
        for tap in range(TAPS):
            real += weights[TAPS + tap] * line[4 * tap + 2 * component]
            imaginary += weights[TAPS + tap] * line[4 * tap + 2 * component + 1]
        values[component, point] = complex(real, imaginary)

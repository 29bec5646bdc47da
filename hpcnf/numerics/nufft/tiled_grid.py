"""A fine grid that is too large for one rank: it is cut into tiles, which are spread over ranks or kept in a file.

The ranks transform their lines along x, and exchange them for strips of columns. Each then transforms its strips along
y, and cuts them into tiles. A tile repeats the margin of its neighbours, so that a point's taps lie in one tile. A
point is evaluated by the rank that has its tile.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from ducc0.fft import c2c

from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.numerics import threads
from hpcnf.numerics.nufft import fine_grid
from hpcnf.numerics.nufft.fine_grid import TAPS, TILE, fine_length, kernel_correction
from hpcnf.parallel import stop
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.scratch import Scratch, ScratchArray

SIDE = TILE + TAPS
TILE_BYTES = 32 * SIDE**2
RUN_VALUES = 1 << 16
"""The fewest coefficients that a rank transforms along x at a time."""

MOST_POINTS = 1 << 17
"""About the most points that a rank is asked for at a time."""

_TILE_SHAPE = SIDE, SIDE, 2


@dataclass(frozen=True, eq=False)
class Tiling:
    """The tiles of a series of this `shape` (y, x), and the rank of each, among so many `ranks`.

    Only those are kept that can hold a point of the ellipse with the half axes `band` (y, x), in radians.
    """

    shape: tuple[int, int]
    band: tuple[float, float]
    ranks: int

    @property
    def fine_shape(self) -> tuple[int, int]:
        return fine_length(self.shape[0]), fine_length(self.shape[1])

    @cached_property
    def kept(self) -> Mask:
        """Which tiles are kept, shape (row, strip)."""
        along_y, along_x = (
            _least_angle(length) / band for length, band in zip(self.fine_shape, self.band, strict=True)
        )
        return np.hypot.outer(along_y, along_x) <= 1

    @cached_property
    def _strips(self) -> Index:
        return np.flatnonzero(self.kept.any(axis=0))

    def strips_of(self, rank: int) -> Index:
        """The strips are dealt in turn, because points crowd round the middle."""
        return self._strips[rank :: self.ranks]

    @cached_property
    def rank_of_tile(self) -> Index:
        """The rank of each tile, by its number in the flattened `kept`."""
        of_strip = np.zeros(self.kept.shape[1], dtype=np.min_scalar_type(self.ranks))
        of_strip[self._strips] = np.arange(self._strips.size) % self.ranks
        return np.tile(of_strip, self.kept.shape[0])


def _least_angle(length: int) -> Real:
    """For each tile along an axis of this `length`, the least angle from zero of a point that it can hold."""
    middle = np.arange(math.ceil(length / TILE)) * TILE + SIDE / 2
    steps_from_zero = np.abs((middle + length / 2) % length - length / 2)
    return np.maximum(steps_from_zero - TILE / 2 - 2, 0) * (2 * np.pi / length)


def _with_margins(tiles: Index, length: int) -> Index:
    """The grid indices (tile, SIDE) that these tiles cover along an axis of this `length`."""
    return (tiles[:, None] * TILE + np.arange(SIDE)) % length


class TiledGrid:
    """The two series of a `FineGrid`, which the ranks of `group` build and evaluate together.

    Each rank brings its own `lines` of the coefficients, and `read` gives a run of them, shape (2, line, x). With a
    `scratch` folder the tiles are kept there, and `cache_bytes` of them in memory.
    """

    def __init__(
        self,
        tiling: Tiling,
        lines: range,
        read: Callable[[range], Complex],
        group: RankGroup,
        scratch: Scratch | None = None,
        cache_bytes: float = 0.0,
    ) -> None:
        self._tiling = tiling
        self._group = group
        self._scratch = scratch
        self._strips = tiling.strips_of(group.rank)

        is_own = tiling.kept & np.isin(np.arange(tiling.kept.shape[1]), self._strips)
        self._place = np.full(is_own.shape, -1)  # Of each tile among this rank's, which lie strip by strip.
        self._place.T[is_own.T] = np.arange(np.count_nonzero(is_own))
        tiles = self._transform_along_y(self._transform_along_x(lines, read))
        self._tiles = _TileCache(tiles, cache_bytes) if scratch else tiles

    def _new_array(self, *shape: int) -> Any:
        return self._scratch.array(shape, np.complex128) if self._scratch else np.empty(shape, np.complex128)

    def _transform_along_x(self, own_lines: range, read: Callable[[range], Complex]) -> Any:
        """This rank's strips of all lines, shape (strip, line, SIDE, 2)."""
        tiling, group = self._tiling, self._group
        (rows, columns), (height, width) = tiling.shape, tiling.fine_shape
        along_y, along_x = kernel_correction(rows, height), kernel_correction(columns, width)
        lines_of = group.allgather(own_lines)
        most_lines = max(map(len, lines_of))
        length = max(RUN_VALUES // columns, 1 if self._scratch else most_lines // 8, 1)
        columns_of = {rank: _with_margins(tiling.strips_of(rank), width) for rank in range(group.size)}

        strips = self._new_array(self._strips.size, rows, SIDE, 2)
        for run in blocks(most_lines, length):
            stop.check()
            send = {}
            if lines := own_lines[run]:
                fine = np.zeros((len(lines), width, 2), dtype=np.complex128)
                fine_grid.place_orders(fine, read(lines) * np.outer(along_y[lines], along_x))
                c2c(fine, axes=(1,), forward=False, out=fine, nthreads=threads.count())
                send = {rank: fine.take(taken, axis=1) for rank, taken in columns_of.items() if taken.size}
            coming = {rank: lines[run] for rank, lines in enumerate(lines_of) if lines[run] and self._strips.size}
            receive = {
                rank: np.empty((len(lines), self._strips.size, SIDE, 2), np.complex128)
                for rank, lines in coming.items()
            }
            group.exchange(send, receive)
            for rank, lines in coming.items():
                strips[:, lines.start : lines.stop] = receive[rank].swapaxes(0, 1)
        return strips

    def _transform_along_y(self, strips: Any) -> Any:
        """This rank's tiles, shape (tile, SIDE, SIDE, 2)."""
        rows, height = self._tiling.shape[0], self._tiling.fine_shape[0]
        negative = rows // 2
        tiles = self._new_array(int(self._place.max()) + 1, *_TILE_SHAPE)
        fine = np.empty((height, SIDE, 2), dtype=np.complex128)
        for number, strip in enumerate(self._strips):
            stop.check()
            fine[: rows - negative] = strips[number : number + 1, negative:][0]
            fine[rows - negative : height - negative] = 0
            fine[height - negative :] = strips[number : number + 1, :negative][0]
            c2c(fine, axes=(0,), forward=False, out=fine, nthreads=threads.count())
            kept_rows = np.flatnonzero(self._tiling.kept[:, strip])
            for place, taken in zip(self._place[kept_rows, strip], _with_margins(kept_rows, height), strict=True):
                tiles[place : place + 1] = fine[taken]
        return tiles

    def at(self, y: Real, x: Real) -> Complex:
        """Both series (2, point) at this rank's own angles within the band. All ranks call this together."""
        if self._group.size == 1:
            return self._from_own_tiles(y, x)
        owner = self._tiling.rank_of_tile[fine_grid.tiles_of(y, x, self._tiling.fine_shape)]
        asked_of_each = self._group.allreduce_sum(np.bincount(owner, minlength=self._group.size))
        rounds = math.ceil(asked_of_each.max() / MOST_POINTS)
        by_owner = np.argsort(owner, kind="stable")
        values = np.empty((2, y.size), dtype=np.complex128)
        for turn in range(rounds):
            points = by_owner[turn::rounds]
            counts = np.bincount(owner[points], minlength=self._group.size)
            self._ask_owners(y, x, np.split(points, np.cumsum(counts)[:-1]), values)
        return values

    def _ask_owners(self, y: Real, x: Real, points_of: list[Index], values: Complex) -> None:
        """Fill `values` at these points of each rank, and answer what the others ask of this one."""
        questions = self._group.alltoall([(y[points], x[points]) if points.size else None for points in points_of])
        asked = {rank: angles for rank, angles in enumerate(questions) if angles}
        answers = {}
        if asked:
            all_y, all_x = (np.concatenate(each) for each in zip(*asked.values(), strict=True))
            ends = np.cumsum([angles[0].size for angles in asked.values()])
            answers = dict(zip(asked, np.split(self._from_own_tiles(all_y, all_x), ends[:-1], axis=1), strict=True))
        found = {
            rank: np.empty((2, points.size), np.complex128) for rank, points in enumerate(points_of) if points.size
        }
        self._group.exchange(answers, found)
        for rank, answer in found.items():
            values[0, points_of[rank]], values[1, points_of[rank]] = answer

    def _from_own_tiles(self, y: Real, x: Real) -> Complex:
        fine_shape = self._tiling.fine_shape
        place = self._place.ravel()[fine_grid.tiles_of(y, x, fine_shape)]
        if place.min(initial=0) < 0:
            raise ValueError("the kernel checks no bounds, so the angles must lie within the band")
        if isinstance(self._tiles, np.ndarray):
            return fine_grid.interpolate_tiles(self._tiles, place, y, x, fine_shape)

        values = np.empty((2, y.size), dtype=np.complex128)
        by_place = np.argsort(place, kind="stable")
        needed, firsts = np.unique(place[by_place], return_index=True)
        bounds = np.append(firsts, y.size)
        for run in blocks(needed.size, len(self._tiles.values)):
            points = by_place[bounds[run.start] : bounds[run.stop]]
            slot = np.repeat(self._tiles.load(needed[run]), np.diff(bounds[run.start : run.stop + 1]))
            values[:, points] = fine_grid.interpolate_tiles(self._tiles.values, slot, y[points], x[points], fine_shape)
        return values


class _TileCache:
    """Those tiles of a file that were used last, in the slots of `values`."""

    def __init__(self, tiles: ScratchArray, size: float) -> None:
        self._tiles = tiles
        slots = max(int(min(size / TILE_BYTES, len(tiles))), 1)
        self.values = np.empty((slots, *_TILE_SHAPE), dtype=np.complex128)
        self._tile_in_slot = np.full(slots, -1)
        self._last_use = np.zeros(slots, dtype=np.int64)

    def load(self, tiles: Index) -> Index:
        """Bring these different `tiles` into memory, and return their slots."""
        now = self._last_use.max() + 1
        self._last_use[np.isin(self._tile_in_slot, tiles)] = now
        missing = np.setdiff1d(tiles, self._tile_in_slot)
        for slot, tile in zip(np.argsort(self._last_use), missing, strict=False):
            self._tiles.read_into(slice(tile, tile + 1), self.values[slot : slot + 1])
            self._tile_in_slot[slot] = tile
            self._last_use[slot] = now
        by_tile = np.argsort(self._tile_in_slot)
        return by_tile[np.searchsorted(self._tile_in_slot, tiles, sorter=by_tile)]

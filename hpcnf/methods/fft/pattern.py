"""The far field of a grid's samples, in any directions: F = δx δy Σ E exp(+j k·r)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.scan import Samples
from hpcnf.numerics.nufft.fine_grid import FineGrid
from hpcnf.numerics.nufft.tiled_grid import TiledGrid, Tiling
from hpcnf.parallel.cost import LEAST_CACHE_BYTES
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.patterns.planar import spectrum_to_far_field


class GridPattern:
    """The part of the far field that some lines of a grid contribute."""

    def __init__(self, samples: Samples[Grid]) -> None:
        grid, rows = samples.geometry, samples.rows
        self._spectrum = None
        if rows:  # A rank may hold no line.
            self._spectrum = _Spectrum(FineGrid(_lines_of(samples)), grid, rows, samples.wavenumber)

    def far_field(self, directions: Directions) -> Complex:
        if self._spectrum is None:
            return np.zeros((2, *directions.shape), dtype=np.complex128)
        return self._spectrum.far_field(directions)


def whole_grid_pattern(
    read: Callable[[range], Samples[Grid]], own_rows: range, ranks: RankGrid, holders: RankGroup
) -> tuple[Pattern, RankGrid]:
    """The far field of a grid whose lines the `holders` share, and the rank grid that can evaluate it.

    `read` gives a run of this rank's lines. If one rank has not the room for all, they are spread or streamed.
    """
    if holders.size == 1 and not ranks.streamed:
        return GridPattern(read(own_rows)), replace(ranks, each_has_all=True, cuts_cost_alike=True)

    no_lines = read(own_rows[:0])
    grid, wavenumber = no_lines.geometry, no_lines.wavenumber
    step_x, step_y = grid.steps
    tiling = Tiling((grid.y.size, grid.x.size), (wavenumber * step_y, wavenumber * step_x), holders.size)
    for_cache = ranks.spare / 2 if ranks.streamed else 0.0
    series = TiledGrid(
        tiling,
        own_rows,
        lambda rows: _lines_of(read(rows)),
        holders,
        scratch=ranks.scratch if ranks.streamed else None,
        cache_bytes=LEAST_CACHE_BYTES + for_cache,
    )
    spare = for_cache if ranks.streamed else ranks.spare
    ranks = replace(ranks, each_has_all=True, in_step=holders.size > 1, cuts_cost_alike=False, spare=spare)
    return _Spectrum(series, grid, grid.rows, wavenumber), ranks


def _lines_of(samples: Samples[Grid]) -> Complex:
    return samples.field.reshape(2, len(samples.rows), samples.geometry.x.size)


@dataclass(frozen=True, eq=False)
class _Spectrum:
    """The far field of these `rows` of a grid, whose samples are the terms of a `series`."""

    series: FineGrid | TiledGrid
    grid: Grid
    rows: range
    wavenumber: float

    def far_field(self, directions: Directions) -> Complex:
        grid = self.grid
        kx, ky, _ = self.wavenumber * directions.radial().reshape(3, -1)
        step_x, step_y = grid.steps
        spectrum = self.series.at(ky * step_y, kx * step_x)
        spectrum *= step_x * step_y
        # The series counts its terms from the middle sample.
        middle_x = grid.x[grid.x.size // 2]
        middle_y = grid.y[self.rows[len(self.rows) // 2]]
        if middle_x or middle_y:
            spectrum *= np.exp(1j * (kx * middle_x + ky * middle_y))
        return spectrum_to_far_field(spectrum.reshape(2, *directions.shape), directions, self.wavenumber, grid.z)

"""A fine grid in tiles, in memory and in a file, against the direct sum."""

import numpy as np
import pytest
from support.scans import noise

from hpcnf.numerics.nufft.tiled_grid import TILE_BYTES, TiledGrid, Tiling
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.scratch import Scratch


def tiled(coefficients, band, **storage):
    tiling = Tiling(coefficients.shape[1:], band, ranks=1)
    lines = range(coefficients.shape[1])
    return TiledGrid(tiling, lines, lambda rows: coefficients[:, rows], RankGroup(), **storage)


@pytest.mark.parametrize("cached_tiles", [None, 1, 7])
@pytest.mark.parametrize(("shape", "band"), [((1, 2), (3, 3)), ((70, 131), (9, 4)), ((150, 96), (0.9, 2.5))])
def test_tiles_give_the_series_anywhere_within_the_band(tmp_path, shape, band, cached_tiles):
    coefficients = noise(2, *shape)
    storage = {"scratch": Scratch(tmp_path), "cache_bytes": cached_tiles * TILE_BYTES} if cached_tiles else {}
    series = tiled(coefficients, band, **storage)
    for seed in range(3):
        radius, turn = np.random.default_rng(seed).uniform(0, 1, (2, 900))
        radius[:400], turn[:4], radius[-1] = 1, (0, 0.25, 0.5, 0.75), 0
        y, x = band[0] * radius * np.sin(2 * np.pi * turn), band[1] * radius * np.cos(2 * np.pi * turn)
        down, across = (np.exp(1j * np.outer(np.arange(n) - n // 2, at)) for n, at in zip(shape, (y, x), strict=True))
        expected = (down * (coefficients @ across)).sum(axis=1)
        assert np.abs(series.at(y, x) - expected).max() < 1e-12 * np.abs(expected).max()
    assert series.at(y[:0], x[:0]).shape == (2, 0)
    assert not list(tmp_path.iterdir())


def test_a_point_whose_tile_was_left_out_is_refused():
    with pytest.raises(ValueError, match="within the band"):
        tiled(noise(2, 200, 200), (0.5, 0.5)).at(np.array([3.0]), np.array([0.0]))

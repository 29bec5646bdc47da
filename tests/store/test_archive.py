"""Archives in shards, and as other programs write them."""

from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from support.exact import error_db, ring_points
from support.resuming import BAND
from support.scans import L, components, save

import hpcnf


@pytest.fixture
def sharded(cli):
    points = ring_points(np.arange(100) * 0.45 * L, 800, 0.1)
    field = save("scan.npz", points, frequency=BAND[2:])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    return field


def test_an_archive_keeps_a_frequencys_chunks_in_one_shard_that_zarr_reads(cli, sharded):
    stored = zarr.open_array("scan.zarr/field")
    assert (stored.nchunks, len(list(Path("scan.zarr/field").glob("c.*")))) == (6, 2)
    assert np.array_equal(xarray.open_zarr("scan.zarr").field.values[..., 800:], sharded[..., 800:])
    stored[1, 0, 70_000] = 5
    assert hpcnf.open_scan("scan.zarr").samples(1).field[0, 70_000] == 5


@pytest.mark.parametrize("place", [100, 2_000_000, -30, -2, "cut", "emptied"])
def test_damage_anywhere_in_a_shard_is_named(cli, sharded, place):
    shard = Path("scan.zarr/field/c.1.0.0")
    data = bytearray(shard.read_bytes())
    if place == "emptied":  # Zarr leaves a chunk of fill values out of its shard.
        zarr.open_array("scan.zarr/field")[1, :, :32768] = complex(np.nan, np.nan)
    elif place == "cut":
        shard.write_bytes(data[:1_500_000])
    else:
        data[place] ^= 4
        shard.write_bytes(data)
    cli("inspect", "scan.zarr").refused(str(shard))


def test_an_archive_that_another_program_compressed_is_still_read(cli, job):
    field = zarr.open_array("scan.zarr/field")[:]
    zarr.create_array("scan.zarr/field", data=field, chunks=(3, 1, 50), overwrite=True)
    cli("run", job).ok()
    assert error_db(*(components(hpcnf.read_far_field(name)) for name in ("out", "whole"))) < -250

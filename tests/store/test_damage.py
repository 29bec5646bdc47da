"""Damaged archives and results are named, and never read."""

from pathlib import Path

import numpy as np
import pytest
import zarr
from support.archives import GRIDS, flip_a_bit
from support.scans import read_csv, write_job

import hpcnf


@pytest.mark.parametrize("chunk", ["field/c.1.0.0", "ring_count/c.0", "frequency/c.0", "field/zarr.json"])
@pytest.mark.parametrize(
    "damage", [Path.unlink, flip_a_bit, lambda path: path.write_bytes(b"")], ids=["lost", "flipped", "empty"]
)
def test_a_missing_or_damaged_chunk_is_named(cli, archive, chunk, damage):
    if chunk.endswith("json") and damage is flip_a_bit:
        (archive / chunk).write_text("{")
    else:
        damage(archive / chunk)
    cli("run", write_job(tables=GRIDS)).refused(str(archive / chunk))
    cli("inspect", archive).refused(str(archive / chunk))
    if not chunk.startswith("field/c"):
        assert not list(Path().glob("out/*"))
    else:
        assert [row["status"] for row in read_csv("out/summary.csv")] == ["done", "failed"]


def test_a_nan_written_into_the_archive_is_named(cli, archive):
    zarr.open_array(archive / "field")[1, 0, 77] = np.nan
    cli("run", write_job(tables=GRIDS)).refused("sample 77 of the x component at 10 GHz")


def test_a_damaged_result_is_never_read(cli, archive):
    cli("run", write_job(tables=GRIDS)).ok()
    Path("out/result.zarr/far_field/e_phi/c.1.0.0").unlink()
    cli("inspect", "out").refused("e_phi/c.1.0.0 is missing")
    cli("run", "job.toml").refused("e_phi/c.1.0.0 is missing")
    with pytest.raises(hpcnf.InputError, match="missing"):
        hpcnf.read_far_field("out")


def test_a_newer_format_is_refused(cli, archive):
    zarr.open_group(archive).attrs["format_version"] = 99
    cli("inspect", archive).refused("format version 99", "Upgrade")

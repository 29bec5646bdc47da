"""Compression and complex64, in archives and in results."""

from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from support.archives import flip_a_bit
from support.resuming import GRIDS, RESULT
from support.scans import components, noise, small_grid, write_job

import hpcnf
from hpcnf.store.archive import ArchiveWriter, create_archive, finish_archive
from hpcnf.store.encoding import Encoding


def job_with(keys, tables=GRIDS, **options):
    path = Path(write_job(tables=tables, **options))
    path.write_text(path.read_text() + keys)  # [output] comes last.
    return path


def write_archive(field, encoding):
    points = small_grid()
    scan = hpcnf.scan_from_arrays([10e9], noise(1, *field.shape), points)
    create_archive(Path("scan.zarr"), scan, encoding=encoding)
    writer = ArchiveWriter(Path("scan.zarr"))
    writer.write_positions(slice(0, len(points)), points)
    writer.write_field(0, slice(0, len(points)), field)
    finish_archive(Path("scan.zarr"), scan, {})


def test_a_compressed_result_keeps_every_bit_and_names_damage(cli, job):
    cli("run", job_with('compression = "zstd"')).ok()
    whole = components(hpcnf.read_far_field("whole"))
    assert np.array_equal(components(hpcnf.read_far_field("out")), whole)
    assert np.array_equal(xarray.open_zarr(RESULT / "far_field").e_phi, whole[1])
    assert [codec.to_dict()["name"] for codec in zarr.open_array(RESULT / "cuts/e_co").compressors] == [
        "blosc",
        "crc32c",
    ]
    assert "already holds" in cli("run", job_with("")).ok().out
    flip_a_bit(RESULT / "cuts/e_co/c.2.0.0")
    cli("inspect", "out").refused("c.2.0.0 is damaged")


def test_a_result_in_complex64_is_rounded_once_and_is_another_jobs(cli, job):
    cli("run", job_with('precision = "complex64"')).ok()
    assert xarray.open_zarr(RESULT / "aperture").e_x.dtype == np.complex64
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert components(read("out")).dtype == np.complex128
        assert np.array_equal(components(read("out")), components(read("whole")).astype(np.complex64))
    assert Path("out/summary.csv").read_text() == Path("whole/summary.csv").read_text()
    cli("run", job_with("")).refused("different job")
    assert "already holds" in cli("run", job_with('precision = "complex128"', output="whole")).ok().out
    tight = GRIDS + "[transform]\ntolerance = 1e-9"
    cli("run", job_with('precision = "complex64"', tight)).refused("output.precision", "transform.tolerance, 1e-09")


def test_an_archive_in_complex64_reads_as_complex128_and_warns_of_a_finer_tolerance(cli):
    field = noise(2, 143)
    write_archive(field, Encoding("zstd", "complex64"))
    read = hpcnf.open_scan("scan.zarr").samples(0).field
    assert read.dtype == np.complex128
    assert np.array_equal(read, field.astype(np.complex64))
    stored = xarray.open_zarr("scan.zarr")
    assert np.array_equal(stored.field[0], read)
    assert np.array_equal(stored.position, small_grid())
    assert "complex64" not in cli("run", write_job(tables=GRIDS)).ok().err
    tight = write_job(output="tight", tables=GRIDS + "[transform]\ntolerance = 1e-9")
    assert "keeps its samples as complex64" in cli("run", tight).ok().err


@pytest.mark.parametrize(("scale", "words"), [(1e45, "complex64 ends at"), (1e-42, "loses digits below")])
def test_a_field_beyond_the_range_of_complex64_is_refused(cli, scale, words):
    field = scale * noise(2, 143)
    write_archive(field, Encoding())
    cli("run", job_with('precision = "complex64"')).refused(words, "remove output.precision")
    assert not RESULT.exists()
    Path("scan.zarr").rename("wide.zarr")
    with pytest.raises(hpcnf.InputError, match=words):
        write_archive(field, Encoding(precision="complex64"))

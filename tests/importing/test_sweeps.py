"""Importing a scan that was saved a sweep at a time."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.sweeps import MATRICES, S21, touchstone, write_scan

import hpcnf
from hpcnf.importing import files, sweeps
from hpcnf.model import long_array
from hpcnf.store.fingerprints import content_digest

OPTIONS = ("--units", "mm", "--distance", "45mm")


def stored(name):
    scan = hpcnf.open_scan(name)
    return np.array([scan.samples(index).field for index in range(3)]).transpose(1, 2, 0)


def test_a_folder_for_each_polarisation_in_batches_and_runs(cli, monkeypatch):
    monkeypatch.setattr(sweeps, "BATCH_BYTES", 5 * 3 * 16)
    monkeypatch.setattr(long_array, "RUN_SAMPLES", 7)
    write_scan("scan/co/{x:g}_{y:g}.s2p")
    write_scan("scan/cross/{x:g}_{y:g}.s2p", matrices=2j * MATRICES)
    cli("import", "scan", "-o", "scan.zarr", *OPTIONS).refused("scan/co/*.s2p and scan/cross/*.s2p", "--component")
    cli("import", "scan", "-o", "scan.zarr", *OPTIONS, "--component", "y", "--component", "x").ok()
    assert stored("scan.zarr") == pytest.approx(np.stack([2j * S21, S21]))


def test_a_missing_position_is_refused(cli):
    write_scan()[5].unlink()
    cli("import", "scan", "-o", "scan.zarr", *OPTIONS).refused("scan/*.s2p")


def test_more_files_than_the_budget_can_list_are_refused(cli, monkeypatch):
    monkeypatch.setattr(files, "_ENTRY_BYTES", 20e6)
    write_scan()
    arguments = ("import", "scan", "-o", "scan.zarr", *OPTIONS, "--memory")
    cli(*arguments, "300MB").refused("listing 12 files needs about 380 MB")
    cli(*arguments, "380MB").ok()


@pytest.mark.slow
def test_ranks_share_the_files_and_give_the_serial_archive(cli, mpi):
    write_scan("scan/x/{x:g}_{y:g}.s2p")
    paths = write_scan("scan/y/{x:g}_{y:g}.s2p", matrices=2j * MATRICES)
    shutil.make_archive("x", "gztar", "scan", "x")
    arguments = ("import", "x.tar.gz", "scan/y", *OPTIONS, "--component", "x", "--component", "y", "--overwrite")
    alone = cli(*arguments, "-o", "scan.zarr").ok()
    digest = content_digest(Path("scan.zarr"))
    shutil.rmtree("scan.zarr")
    assert mpi(3, *arguments, "-o", "scan.zarr").ok().out == alone.out
    assert content_digest(Path("scan.zarr")) == digest
    assert stored("scan.zarr") == pytest.approx(np.stack([S21, 2j * S21]))

    paths[-1].write_text(touchstone(MATRICES[0]) * 2)
    mpi(3, *arguments, "-o", "scan.zarr").refused("28_12.5.s2p holds 2 sweeps")
    assert not list(Path().glob(".*"))

"""`hpcnf import` on several ranks gives what it gives alone."""

import pytest
from support.importing_on_ranks import check_against_serial, stored
from support.scans import save, small_grid


@pytest.mark.slow
def test_ranks_share_the_files_and_the_shards_and_say_what_one_says(cli, monkeypatch, mpi):
    check_against_serial(cli, monkeypatch, lambda: mpi(3, script="script.py"))


@pytest.mark.slow
def test_more_ranks_than_there_is_work_for(cli, mpi):
    save("scan.npz", small_grid())
    alone = cli("import", "scan.npz", "-o", "scan.zarr").ok()
    archive = stored("scan.zarr")
    assert mpi(2, "import", "scan.npz", "-o", "scan.zarr", "--overwrite") == alone
    assert stored("scan.zarr") == archive

"""Fixtures and hooks for all tests."""

import gc
import os
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest
import typer.main
from support.archives import make_archive
from support.environment import ROOT, need
from support.processes import LOCAL_MPI, Outcome, execute
from support.resuming import Processed, make_job
from threadpoolctl import threadpool_limits

from hpcnf.cli.main import main
from hpcnf.parallel.launch import find_mpiexec, slurm_plugin
from hpcnf.pipeline import frequency
from hpcnf.store import locks

collect_ignore = ["cluster"]  # These take minutes, and a cluster to themselves. They run when the folder is named.


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    for item in items:
        if "launcher" in item.fixturenames:  # Also through the fixtures `mpi` and `slurm`.
            item.add_marker(pytest.mark.mpi)


def pytest_collection_finish():
    gc.freeze()  # Searching the imported libraries for cycles would take a tenth of the time.


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """Test workers and ranks already fill the cores."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def one_parser():
    """Building the command line's parser anew for each command would take a tenth of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        yield


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def data():
    folder = ROOT.parent / "shared" / "data"
    need(folder.is_dir(), "the public measurements are not in ../shared/data")
    return folder


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `hpcnf` in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hpcnf", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def launcher():
    found = find_mpiexec()
    need(found, "there is no mpiexec; install the 'mpich' extra")
    return found


@pytest.fixture
def mpi(launcher):
    """Runs `hpcnf`, or a Python script, on real ranks."""

    def run(ranks, *arguments, script=None):
        program = [script] if script else ["-m", "hpcnf"]
        return execute([launcher, "-n", ranks, sys.executable, *program, *arguments])

    return run


@pytest.fixture
def slurm(monkeypatch, launcher):
    """The cluster of .ci/with-slurm, and never one of the user's. The working folder is shared with its nodes."""
    need(os.environ.get("HPCNF_TEST_SLURM"), "there is no Slurm for tests; .ci/with-slurm starts one")
    for name, value in LOCAL_MPI.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_MPI_TYPE", slurm_plugin())


@pytest.fixture
def local_locks(slurm, monkeypatch):
    """Moves to a shared folder in which a lock holds only on its own node. List it before fixtures that write."""
    monkeypatch.chdir(tempfile.mkdtemp(dir=Path(os.environ["HPCNF_TEST_SLURM"], "local-locks")))


@pytest.fixture
def processed(monkeypatch):
    """Watches, and can interrupt, the runs in this process."""
    seen, original = Processed(), frequency.measure_levels

    def watched(samples):
        seen.at.pop(len(seen), lambda: None)()
        seen.append(samples.frequency)
        return original(samples)

    monkeypatch.setattr(frequency, "measure_levels", watched)
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0.1)
    return seen


@pytest.fixture
def job(cli):
    return make_job(cli)


@pytest.fixture
def archive(cli):
    return make_archive(cli)

import gc
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from hpcnf.cli.main import main
from hpcnf.parallel.launch import find_mpiexec

ROOT = Path(__file__).parents[1]


def need(available, reason):
    """Skip on a user's machine. CI must run everything."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def pytest_collection_finish():
    gc.freeze()  # Searching the imported libraries for cycles would take a tenth of the time.


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def ok(self):
        assert self.status == 0, self.out + self.err
        return self

    def refused(self, *words, status=2):
        assert self.status == status, self.out + self.err
        assert "Traceback" not in self.err
        for word in words:
            assert word in self.err
        return self


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """Test workers and ranks already fill the cores."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    with threadpool_limits(1):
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


LOCAL_MPI = {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "UCX_TLS": "self,sm",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


def start(command, **environment):
    pipe = subprocess.PIPE
    return subprocess.Popen(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        stdout=pipe,
        stderr=pipe,
        text=True,
        env=os.environ | LOCAL_MPI | environment,
        start_new_session=True,
    )


def family(pid):
    """A process and all that descend from it. Launchers give each rank a session of its own."""
    children = []
    for path in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += map(int, path.read_text().split())
    return [pid, *(each for child in children for each in family(child))]


def kill(pids, number=signal.SIGKILL):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def finish(process, timeout=150):
    """Leaves none of its processes behind if it hangs."""
    with process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            kill(family(process.pid))
            pytest.fail(f"{process.args} hung")
    return Outcome(process.returncode, out, err)


def execute(command, timeout=150, **environment):
    return finish(start(command, **environment), timeout)


def wait_for(condition, what, timeout=90, pause=0.02):
    deadline = time.monotonic() + timeout
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(pause)
    return answer


@pytest.fixture
def mpi(launcher):
    """Runs `hpcnf`, or a Python script, on real ranks."""

    def run(ranks, *arguments, script=None):
        program = [script] if script else ["-m", "hpcnf"]
        return execute([launcher, "-n", ranks, sys.executable, *program, *arguments])

    return run

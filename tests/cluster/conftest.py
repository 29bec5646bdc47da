"""These tests switch nodes off, so they run one at a time: `.ci/with-slurm pytest tests/cluster`."""

import os
from pathlib import Path

import numpy as np
import pytest
from support.cluster import NODES, Gate, act_on, cluster_folder
from support.processes import execute, wait_for
from support.ranks import GRIDS
from support.reuse import made_once
from support.scans import save, small_rings, write_job


def restore_cluster():
    execute(["scancel", "--user=root"])
    for node in NODES:
        act_on(node, "start")
        act_on(node, "mend")
    execute(["scontrol", "update", "PartitionName=debug", "State=UP"]).ok()

    def is_idle():
        execute(["scontrol", "update", f"NodeName={','.join(NODES)}", "State=RESUME"])  # Refused for a sound node.
        return execute(["sinfo", "--noheader", "--format=%T"]).out.split() == ["idle"]

    wait_for(is_idle, "idle nodes", pause=0.5)


@pytest.fixture(autouse=True)
def cluster(slurm, monkeypatch, tmp_path):
    """Leaves the cluster idle and whole. The jobs' logs are printed, for pytest to show after a failure."""
    assert "PYTEST_XDIST_WORKER" not in os.environ, "the cluster's tests cannot run side by side; leave out -n"
    assert tmp_path.is_relative_to(cluster_folder()), "the nodes must share the tests' folders; leave out --basetemp"
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("hooks")), prepend=os.pathsep)
    yield
    for log in sorted(Path().glob("*/slurm/*.log")):
        print(f"{log}:\n{log.read_text()}")
    restore_cluster()


@pytest.fixture
def gate(cluster, monkeypatch):
    gate = Gate()
    monkeypatch.setenv("HPCNF_TEST_GATE", str(gate.folder))
    yield gate
    gate.open()


@pytest.fixture(params=["shared locks", "local locks", "no locks"])
def any_locks(request, monkeypatch):
    """Each kind of file system in turn. List it before fixtures that write."""
    if request.param == "local locks":
        request.getfixturevalue("local_locks")
    if request.param == "no locks":
        monkeypatch.setenv("HPCNF_TEST_NO_LOCKS", "1")


@made_once
def make_band(cli):
    save("scan.npz", small_rings(), frequency=np.linspace(8e9, 10e9, 6))
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job("alone.toml", output="alone", tables=GRIDS)).ok()


@pytest.fixture
def band(cli):
    """Writes scan.zarr, which has six frequencies, and its serial result in the folder `alone`."""
    make_band(cli)

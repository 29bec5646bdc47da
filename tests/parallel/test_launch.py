"""Starting ranks: the launcher, a network and a terminal."""

import os
import pty
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support.environment import need
from support.processes import LOCAL_MPI, execute
from support.ranks import assert_agree, job_for, prepare
from support.scans import components, write_job

import hpcnf


def test_the_wrong_launcher_is_refused(launcher):
    execute([sys.executable, "-m", "hpcnf", "run", write_job()], SLURM_STEP_NUM_TASKS="4").refused(
        "started 4", "--mpi="
    )


HOSTS = """
set -e
mount -t tmpfs none /run
ip link set lo up
for host in 1 2; do ip netns add host$host; done
ip link add wire netns host1 type veth peer name wire netns host2
for host in 1 2; do
    ip -n host$host address add 192.0.2.$host/24 dev wire
    for device in lo wire; do ip -n host$host link set $device up; done
done
for host in 1 2; do
    until ip -n host$host link show wire | grep -q "state UP"; do sleep 0.1; done
done
launcher=$1; shift
"$launcher" -n 1 ip netns exec host1 "$@" : -n 1 ip netns exec host2 "$@"
ip netns exec host1 cat /sys/class/net/wire/statistics/rx_bytes >received
"""


@pytest.mark.slow
@pytest.mark.mpi
def test_a_job_runs_across_two_network_namespaces(cli):
    """With the mpich wheel whatever the library under test: its ranks reach their launcher without a network."""
    wheel = Path(sys.executable).with_name("mpiexec")
    private = ["unshare", "--net", "--mount"]
    need(wheel.exists() and shutil.which("ip"), "this needs the 'mpich' extra and iproute2")
    need(shutil.which("unshare") and execute([*private, "true"]).status == 0, "network namespaces need root")
    prepare(cli, "rings")
    cli("run", job_for("rings", "alone")).ok()
    command = [sys.executable, "-m", "hpcnf", "run", job_for("rings", "apart", 'split = "rings"')]
    network = {"UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "wire", "MPIR_CVAR_NUM_CLIQUES": "2"}
    execute([*private, "env", "-u", "MPI4PY_LIBMPI", "bash", "-c", HOSTS, "bash", wheel, *command], **network).ok()
    assert_agree("rings-apart", "rings-alone")
    assert int(Path("received").read_text()) > components(hpcnf.read_far_field("rings-alone")).nbytes / 3


@pytest.mark.slow
def test_a_terminal_gets_a_bar_through_the_launcher(cli, launcher):
    prepare(cli, "grid")
    screen, terminal = pty.openpty()
    command = [launcher, "-n", "2", sys.executable, "-m", "hpcnf", "run", job_for("grid", "out")]
    environment = os.environ | LOCAL_MPI | {"TERM": "xterm"}
    subprocess.run(
        command, stdin=subprocess.DEVNULL, stdout=terminal, stderr=terminal, timeout=120, check=True, env=environment
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert "━" in shown.decode()
    assert "% after" not in shown.decode()

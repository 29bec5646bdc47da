"""The cluster is what the other tests take it for."""

import json
import os
import sys
from pathlib import Path

import pytest
from support.cluster import NODES, run_on, srun, start_on
from support.processes import execute, finish

NAMESPACES = [f"/proc/self/ns/{name}" for name in ("net", "uts", "pid", "ipc", "mnt")]
LOCK = """
import fcntl, os, sys, time
file = open("lock", "a")
try:
    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    print("taken", flush=True)
except OSError:
    print("refused", flush=True)
while "hold" in sys.argv and "done" not in os.listdir():
    time.sleep(0.05)
"""


def test_each_node_has_its_own_name_namespaces_and_temporary_files():
    assert sorted(execute([*srun(NODES), "hostname"]).ok().out.split()) == list(NODES)
    namespaces = execute([*srun(NODES), "readlink", *NAMESPACES]).ok().out.split()
    namespaces += [str(Path(name).readlink()) for name in NAMESPACES]
    assert len(set(namespaces)) == len(NAMESPACES) * (len(NODES) + 1)
    for file in (f"/tmp/only-node1-{os.getpid()}", f"/dev/shm/only-node1-{os.getpid()}"):
        run_on("node1", "touch", file).ok()
        assert [run_on(node, "test", "-e", file).status for node in NODES] == [0, 1, 1, 1]
        assert not Path(file).exists()


def test_the_network_reaches_nothing_else():
    def shown(node, *words):
        command = ["ip", "-json", "-details", *words]
        return json.loads((run_on(node, *command) if node else execute(command)).ok().out)

    def interfaces(node):
        return {link["ifname"]: link for link in shown(node, "link") if "UP" in link["flags"]}

    # Every cable runs from a node to the login host's switch, and the switch has no other.
    of_login = interfaces(None)
    assert of_login.keys() == {"lo", "switch", *NODES}
    for node in NODES:
        own, port = interfaces(node), of_login[node]
        assert own.keys() == {"lo", "eth0"}
        assert (port["linkinfo"]["info_kind"], port["master"]) == ("veth", "switch")
        assert (own["eth0"]["link_index"], own["eth0"]["ifindex"]) == (port["ifindex"], port["link_index"])
    for host in (None, *NODES):
        assert [route["dst"] for route in shown(host, "-4", "route")] == ["192.0.2.0/24"]
        assert {route["dst"] for route in shown(host, "-6", "route")} <= {"fe80::/64"}
        assert not any("gateway" in route for route in shown(host, "route", "show", "table", "all"))


@pytest.mark.parametrize("folder", ["slurm", "local_locks"])
def test_a_view_remembers_absences_names_and_sizes(request, folder):
    request.getfixturevalue(folder)
    look = "sh", "-c", "stat --format='%n %s' new gone grown 2>/dev/null; true"
    Path("gone").write_text("1")
    Path("grown").write_text("1")
    before = run_on("node1", *look).ok().out
    assert before == "gone 1\ngrown 1\n"
    run_on("node2", "sh", "-c", "echo >new; rm gone; echo >>grown").ok()
    assert run_on("node1", *look).ok().out == before
    assert run_on("node3", *look).ok().out == "new 1\ngrown 2\n"


@pytest.mark.parametrize(("folder", "answer"), [("slurm", "refused"), ("local_locks", "taken")])
def test_a_lock_reaches_other_nodes_in_one_folder_and_not_in_the_other(request, folder, answer):
    request.getfixturevalue(folder)
    holder = start_on("node1", sys.executable, "-c", LOCK, "hold")
    first = holder.stdout.readline()
    second = run_on("node2", sys.executable, "-c", LOCK).out
    Path("done").touch()
    finish(holder).ok()
    assert (first, second) == ("taken\n", f"{answer}\n")


def test_ranks_on_different_nodes_talk_through_the_network():
    def received():
        return int(run_on("node2", "cat", "/sys/class/net/eth0/statistics/rx_bytes").ok().out)

    before = received()
    program = "from hpcnf.parallel.launch import world; world().broadcast(bytes(10**7))"
    execute([*srun(NODES[:2]), sys.executable, "-c", program]).ok()
    assert received() - before > 10**7

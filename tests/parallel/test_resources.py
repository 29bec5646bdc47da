"""Finding a rank's memory and threads."""

import os

import pytest

from hpcnf.parallel import cgroups
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget, find_threads


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM_", "OMP_"))]:
        monkeypatch.delenv(name)


def test_the_budget_and_the_threads_follow_slurm_and_then_the_machine(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)))
    three = RankGroup()
    three.allgather = lambda value: [value] * 3
    assert find_budget(None, three).size == find_budget(None, RankGroup()).size / 3
    assert (find_threads(None, RankGroup()), find_threads(None, three), find_threads(4, three)) == (6, 2, 4)
    for name, value in {"JOB_ID": 1, "MEM_PER_CPU": 100, "CPUS_ON_NODE": 15}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (find_budget(None, three).size, find_budget(1e9, three).size) == (500 * 2**20, 1e9)
    assert find_threads(None, three) == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "5")
    assert find_threads(None, three) == 5


@pytest.mark.parametrize(
    ("variables", "granted"),
    [
        # What Slurm 22.05 sets and grants, on cores of two threads, for one task with --mem-per-cpu=100.
        ({"SLURM_CPUS_PER_TASK": 1, "SLURM_CPUS_ON_NODE": 2}, 100),
        ({"SLURM_THREADS_PER_CORE": 1, "SLURM_CPUS_ON_NODE": 2}, 100),
        ({"SLURM_THREADS_PER_CORE": 1, "SLURM_CPUS_PER_TASK": 3, "SLURM_CPUS_ON_NODE": 6}, 300),
        # The step is only that of mpiexec's daemon.
        ({"SLURM_CPUS_PER_TASK": 1, "SLURM_CPUS_ON_NODE": 4, "MPI_LOCALRANKID": 0}, 400),
    ],
)
def test_hardware_threads_that_were_not_asked_for_bring_no_memory(monkeypatch, variables, granted):
    step = {"SLURM_JOB_ID": 1, "SLURM_STEP_NUM_TASKS": 1, "SLURM_GTIDS": 0, "SLURM_MEM_PER_CPU": 100}
    for name, value in (step | variables).items():
        monkeypatch.setenv(name, str(value))
    assert find_budget(None, RankGroup()).size == granted * 2**20


def test_the_control_group_limits_a_slurm_job_too(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "500")
    monkeypatch.setattr(cgroups, "memory_limit", lambda: 300_000_000)
    assert find_budget(None, RankGroup()).describe() == "Slurm allows 300 MB"


V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("groups", "top", "kind", "files", "limit"),
    [
        ("0::/job/step/task", "/", V2, {"job/memory.max": 7, "job/step/memory.max": 5, "other/memory.max": 1}, 5),
        ("0::/job/step", "/", V2, {"job/memory.max": 7, "job/step/memory.max": "max"}, 7),
        ("0::/job", "/", V2, {"job/memory.max": 7, "job/memory.high": 6}, 6),
        ("0::/job", "/", V2, {"job/memory.max": "max"}, None),
        ("0::/", "/", V2, {"memory.max": 4}, 4),
        ("4:cpu,memory:/job/step\n3:pids:/\n0::/", "/", V1, {"job/memory.limit_in_bytes": 7}, 7),
        ("4:cpu,memory:/box/job", "/box", V1, {"memory.limit_in_bytes": 7, "job/memory.limit_in_bytes": 3}, 3),
    ],
)
def test_the_least_limit_of_a_group_and_its_ancestors_holds(tmp_path, groups, top, kind, files, limit):
    assert cgroups.memory_limit(tmp_path) is None
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    mounts = f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:30 {top} {tmp_path}/tree rw shared:4 - {kind}\n"
    (tmp_path / "mountinfo").write_text(mounts)
    for name, value in files.items():
        (tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "tree" / name).write_text(f"{value}\n")
    assert cgroups.memory_limit(tmp_path) == limit

"""Finding a rank's memory and threads."""

import os

from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget, find_threads


def test_the_budget_and_the_threads_follow_slurm_and_then_the_machine(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM_", "OMP_"))]:
        monkeypatch.delenv(name)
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

"""`hpcnf submit`, for jobs and arrays that span nodes."""

from support.cluster import NODES, ended, logs, submitted
from support.processes import execute
from support.ranks import GRIDS, assert_agree
from support.scans import write_job


def test_a_job_on_three_nodes_is_signalled_requeued_and_finished(cli, band, gate):
    gate.close()
    (job,) = submitted(cli, write_job(tables=f'{GRIDS}[parallel]\nsplit = "rings"\n[slurm]\nnodes = 3'))
    assert len(gate.wait_until_held(3)) == 3
    seen = cli("inspect", "out").ok().out
    assert "running" in seen
    assert f"Slurm job {job}" in seen

    execute(["scancel", "--signal=USR1", job]).ok()
    gate.open()

    assert ended(job) == ["COMPLETED"]
    assert "stopped by SIGUSR1" in logs("out")
    assert len(gate.nodes("ended", restarts=1)) == 3
    assert not gate.events("began", restarts=1, index=0)
    assert_agree("out", "alone")


def test_an_array_on_four_nodes_does_each_frequency_once(cli, any_locks, band, gate):
    gate.close()
    tables = f'{GRIDS}[parallel]\nsplit = "theta"\n[slurm]\narray = 2\nnodes = 2\noptions = ["--exclusive"]'
    array, last = submitted(cli, write_job(tables=tables))
    assert gate.wait_until_held(4) == set(NODES)  # So the tasks work side by side.
    gate.open()

    assert ended(array) == ["COMPLETED"] * 2
    assert ended(last) == ["COMPLETED"]
    assert sorted(int(event.index) for event in gate.events("began")) == sorted(2 * list(range(6)))
    assert not gate.events("began", job=last)
    assert_agree("out", "alone")

"""A job that loses a node ends in bounded time, and resumes on other nodes to the serial result.

Each test loses node2 under two jobs. To one it is the first node, which runs the batch script and rank 0, and to the
other it is the second.
"""

from contextlib import chdir
from pathlib import Path

import pytest
from support.cluster import NODES, act_on, ended, logs, run_on, states, submitted
from support.processes import execute, wait_for
from support.ranks import GRIDS, assert_agree
from support.reuse import contents
from support.scans import write_job

pytestmark = pytest.mark.timeout(400)

LOST = "node2"
NODES_OF = {"lost-second": {"node1", LOST}, "lost-first": {LOST, "node3"}}
# Slurm gives up a node within three SlurmdTimeouts, and kills the ranks that are left after KillWait.
SECONDS_TO_END = 90


def start_jobs(cli, gate, split):
    """Returns the jobs' numbers by their outputs, when each has finished work and is held at the gate."""
    gate.close()
    jobs = {}
    for output, nodes in NODES_OF.items():
        others = ",".join(sorted(set(NODES) - nodes))
        tables = f'{GRIDS}[parallel]\nsplit = "{split}"\n[slurm]\nnodes = 2\noptions = ["--exclude={others}"]'
        (jobs[output],) = submitted(cli, write_job(f"{output}.toml", output=output, tables=tables))
    for output, job in jobs.items():
        assert gate.wait_until_held(2, job=job) == NODES_OF[output]
    execute(["scontrol", "update", "PartitionName=debug", "State=DOWN"]).ok()  # A requeued job then waits.
    return jobs


def requeue_on_other_nodes(jobs):
    def have_stopped():
        return not {"RUNNING", "COMPLETING"} & {state for job in jobs.values() for state in states(job)}

    wait_for(have_stopped, "the end of the jobs that lost a node", SECONDS_TO_END, 0.5)
    for output, job in jobs.items():
        assert states(job) == ["PENDING"]
        assert not Path(output, "result.zarr").exists()
        (survivor,) = NODES_OF[output] - {LOST}
        assert not has_ranks(survivor)
        execute(["scontrol", "update", f"JobId={job}", f"ExcNodeList={','.join(NODES_OF[output])}"]).ok()
    execute(["scontrol", "update", "PartitionName=debug", "State=UP"]).ok()


def has_ranks(node):
    with chdir("/"):  # A stalled node cannot enter the shared folder.
        return run_on(node, "pgrep", "--full", "hpcnf run").status == 0


def files_in(outputs, *names):
    return {path: data for output in outputs for name in names for path, data in contents(Path(output, name)).items()}


def assert_resumed(jobs, gate):
    for output, job in jobs.items():
        assert ended(job) == ["COMPLETED"]
        assert gate.nodes("ended", job=job, restarts=1) == set(NODES) - NODES_OF[output]
        first_index = gate.events("ended", job=job, restarts=0)[0].index
        assert not gate.events("began", job=job, restarts=1, index=first_index)
        assert "resuming" in logs(output)
        assert_agree(output, "alone")


def test_a_node_is_killed_while_the_others_wait_for_it(cli, band, gate):
    jobs = start_jobs(cli, gate, "rings")
    act_on(LOST, "kill")
    gate.open()
    requeue_on_other_nodes(jobs)
    assert_resumed(jobs, gate)


def test_a_node_is_cut_off_and_changes_nothing_beside_the_requeued_job(cli, local_locks, band, gate):
    """Its ranks need no message to go on with their own frequencies, and they still reach the output."""
    jobs = start_jobs(cli, gate, "frequencies")
    act_on(LOST, "cut")
    requeue_on_other_nodes(jobs)
    for job in jobs.values():
        gate.wait_until_held(2, job=job, restarts=1)
    assert has_ranks(LOST)
    unfinished = files_in(jobs, ".result.zarr.partial")
    for job in jobs.values():
        gate.let_through(job, 0, LOST)

    def has_gone_on():
        return all(len(gate.events("ended", job=job, node=LOST)) > 1 for job in jobs.values()) or not has_ranks(LOST)

    wait_for(has_gone_on, "the lost ranks' next frequency", pause=0.2)
    act_on(LOST, "mend")
    wait_for(lambda: not has_ranks(LOST), "the end of the lost ranks", SECONDS_TO_END, 0.5)
    assert unfinished
    assert files_in(jobs, ".result.zarr.partial") == unfinished
    gate.open()
    assert_resumed(jobs, gate)


def test_a_node_hangs_with_its_locks_and_comes_back_to_a_finished_result(cli, band, gate):
    jobs = start_jobs(cli, gate, "frequencies")
    act_on(LOST, "cut")
    act_on(LOST, "stall")
    for job in jobs.values():
        gate.let_through(job, 0, LOST)
    execute(["scontrol", "update", f"NodeName={LOST}", "State=DOWN", "Reason=hung"]).ok()  # As a health check would.
    requeue_on_other_nodes(jobs)
    gate.open()
    assert_resumed(jobs, gate)

    assert has_ranks(LOST)
    finished = files_in(jobs, "result.zarr")
    act_on(LOST, "mend")
    wait_for(lambda: not has_ranks(LOST), "the end of the lost ranks", SECONDS_TO_END, 0.5)
    assert files_in(jobs, "result.zarr") == finished
    for output in jobs:
        assert "already holds this job's outcome" in cli("run", f"{output}.toml").ok().out

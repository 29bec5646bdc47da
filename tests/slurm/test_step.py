"""When a script queues its job again. Stand-ins play Slurm's commands."""

import os
from pathlib import Path

import pytest
from support.processes import execute

from hpcnf.slurm.step import shell_functions

RUNNING = "7 7 RUNNING 0"


@pytest.mark.parametrize(
    ("status", "nodes_answer", "queue", "restarts", "requeued"),
    [
        pytest.param(0, False, RUNNING, 0, None, id="done"),
        pytest.param(75, True, RUNNING, 0, "7", id="stopped"),
        pytest.param(138, True, RUNNING, 0, "7", id="signalled early"),
        pytest.param(137, True, RUNNING, 0, None, id="failed"),
        pytest.param(137, False, RUNNING, 0, "7", id="lost a node"),
        pytest.param(75, True, "7 7 COMPLETING 0", 0, None, id="cancelled"),
        pytest.param(75, True, "7 7 RUNNING 3", 3, None, id="too often"),
        pytest.param(1, False, "7 7 RUNNING 1", 0, None, id="already running elsewhere"),
        pytest.param(75, True, "8 7_1 RUNNING 0\n7 7_2 RUNNING 0", 0, "7_2", id="last of an array"),
    ],
)
def test_only_a_clean_stop_or_a_lost_node_requeues(status, nodes_answer, queue, restarts, requeued):
    commands = {"srun": str(nodes_answer).lower(), "squeue": f"echo '{queue}'", "scontrol": 'echo "$@"'}
    for name, line in commands.items():
        Path(name).write_text(f"#!/bin/sh\n{line}\n")
        Path(name).chmod(0o755)
    outcome = execute(
        ["bash", "-euc", f"{shell_functions()}\n(exit {status}) &\nfollow_step $! 3"],
        PATH=f"{Path.cwd()}:{os.environ['PATH']}",
        SLURM_JOB_ID="7",
        SLURM_JOB_NUM_NODES="2",
        SLURM_RESTART_COUNT=str(restarts),
    )
    assert (outcome.status, outcome.out) == (status, f"requeue {requeued}\n" if requeued else "")

"""Two jobs on different nodes never both write one output, whatever the file system does with locks."""

import json
import sys
from pathlib import Path

import numpy as np
from support.cluster import NODES, srun, start_on
from support.processes import execute, finish, start
from support.ranks import GRIDS, TINY_GRIDS, assert_agree
from support.scans import write_job

import hpcnf

ROUNDS = 3
# Runs each job at the same moment as the other nodes run theirs, and prints how each ended.
RACE = """
import json, os, platform, sys, time
import hpcnf, hpcnf.runner.run

racers, endings = int(sys.argv[1]), []
for turn, job in enumerate(sys.argv[2:]):
    open(f"ready-{turn}-{platform.node()}", "w").close()
    while sum(name.startswith(f"ready-{turn}-") for name in os.listdir()) < racers:
        time.sleep(0.001)
    try:
        hpcnf.run_job(job)
        endings.append("done")
    except hpcnf.InputError as error:
        endings.append(str(error))
print(json.dumps(endings))
"""


def test_a_second_job_is_refused_even_with_overwrite(any_locks, band, gate):
    gate.close()
    first = start([*srun(NODES[:2]), "hpcnf", "run", write_job(tables=GRIDS)])
    gate.wait_until_held(2)
    same = start_on("node3", "hpcnf", "run", "job.toml")
    other = execute([*srun(["node4"]), "hpcnf", "run", write_job("other.toml", tables=TINY_GRIDS), "--overwrite"], 60)
    same = finish(same, 60)
    gate.open()
    first = finish(first)

    for outcome in (same, other):
        outcome.refused("another hpcnf is writing")
    first.ok()
    assert gate.nodes("began") == set(NODES[:2])
    assert_agree("out", "alone")


def test_of_jobs_that_start_at_the_same_moment_exactly_one_writes(any_locks, band, gate):
    theta_of = {node: [0, 5 + number] for number, node in enumerate(NODES[:3])}
    racers = {}
    for node, theta in theta_of.items():
        tables = f"[far_field]\ntheta = {theta}\nphi = [0, 90]"
        jobs = [write_job(f"{node}-{turn}.toml", output=f"out{turn}", tables=tables) for turn in range(ROUNDS)]
        racers[node] = start_on(node, sys.executable, "-c", RACE, len(theta_of), *jobs)
    outcomes = {node: finish(racer) for node, racer in racers.items()}
    endings = {node: json.loads(outcome.ok().out.splitlines()[-1]) for node, outcome in outcomes.items()}

    winners = []
    for turn in range(ROUNDS):
        of_turn = {node: endings[node][turn] for node in racers}
        assert list(of_turn.values()).count("done") == 1, of_turn
        for node, ending in of_turn.items():
            if ending == "done":
                winners.append(node)
                assert np.array_equal(hpcnf.read_far_field(f"out{turn}").theta, theta_of[node])
            else:
                assert "another hpcnf is writing" in ending or "different job" in ending
        assert sorted(path.name for path in Path(f"out{turn}").iterdir()) == ["result.zarr", "summary.csv"]
    assert [event.node for event in gate.events("began")] == [node for node in winners for _ in range(6)]

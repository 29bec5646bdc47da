"""The cluster that .ci/with-slurm starts: its nodes, its jobs, and a gate at which a test can hold their ranks."""

import os
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

from support.environment import ROOT
from support.processes import execute, start, wait_for

NODES = ("node1", "node2", "node3", "node4")


def cluster_folder():
    return Path(os.environ["HPCNF_TEST_SLURM"])


def act_on(node, action):
    """Cut, stall, mend, kill or start a node."""
    execute([ROOT / ".ci/node", action, node]).ok()


def start_on(node, *command):
    """Without Slurm."""
    return start([ROOT / ".ci/node", "run", node, *command])


def run_on(node, *command):
    return execute([ROOT / ".ci/node", "run", node, *command])


def srun(nodes, ranks=None):
    """The start of a command that runs on these nodes, by default with one rank on each."""
    return ["srun", "--kill-on-bad-exit", f"--nodelist={','.join(nodes)}", f"--ntasks={ranks or len(nodes)}"]


def submitted(cli, *arguments):
    """The numbers of the jobs that `hpcnf submit` has queued."""
    return re.findall(r"Submitted job (\d+)", cli("submit", *arguments).ok().out)


def states(job):
    """The states of a job's tasks."""
    return execute(["squeue", "--noheader", "--states=all", "--array", f"--jobs={job}", "--format=%T"]).out.split()


def ended(job):
    """Waits for the final states of a job's tasks."""

    def final_states():
        found = states(job)
        return found if found and not {"PENDING", "RUNNING", "COMPLETING"} & set(found) else None

    return wait_for(final_states, f"the end of job {job}", 180, 0.3)


def logs(folder):
    """All that the jobs which were submitted for this output have said."""
    return "".join(path.read_text() for path in sorted(Path(folder).glob("slurm/*.log")))


class Event(NamedTuple):
    """A rank was "held" before the frequency of this `index`, "began" it or "ended" it. Outside Slurm the job is 0."""

    kind: str
    job: str
    restarts: str
    node: str
    index: str


class Gate:
    """Tells which nodes work on which frequencies. While it is closed, it holds each rank before its second one.

    Its folder is seen without a cache. tests/cluster/hooks/sitecustomize.py is its other side.
    """

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="gate-", dir=cluster_folder()))
        (self.folder / "events").touch()

    def close(self):
        (self.folder / "closed").touch()

    def open(self):
        (self.folder / "closed").unlink(missing_ok=True)

    def let_through(self, job, restarts, node):
        (self.folder / f"open.{job}.{restarts}.{node}").touch()

    def events(self, kind, **wanted):
        events = [Event(*line.split(".")) for line in (self.folder / "events").read_text().split()]
        return [
            event
            for event in events
            if event.kind == kind and all(getattr(event, name) == str(value) for name, value in wanted.items())
        ]

    def nodes(self, kind, **wanted):
        return {event.node for event in self.events(kind, **wanted)}

    def wait_until_held(self, ranks, **wanted):
        """Returns the nodes of those ranks."""
        wait_for(lambda: len(self.events("held", **wanted)) >= ranks, f"{ranks} ranks at the gate, of {wanted}", 120)
        return self.nodes("held", **wanted)

"""Runs at the start of every Python in the cluster's tests. It is the nodes' side of `support.cluster.Gate`."""

import errno
import fcntl
import os
import platform
import sys
import time
from pathlib import Path

HOST = platform.node()


def send_what_is_queued():
    """MPI may keep a rank's last message until that rank calls it again, and another would never reach the gate."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        mpi.COMM_WORLD.Iprobe()


def watch_frequencies(gate):
    from hpcnf.pipeline.frequency import Pipeline

    original, begun = Pipeline.process_frequency, []
    name = f"{os.environ.get('SLURM_JOB_ID', 0)}.{os.environ.get('SLURM_RESTART_COUNT', 0)}.{HOST}"

    def note(event, index):
        with (gate / "events").open("a") as file:
            file.write(f"{event}.{name}.{index}\n")

    def watched(pipeline, index, *arguments, **options):
        begun.append(index)
        if len(begun) == 2 and (gate / "closed").exists():
            note("held", index)
            while (gate / "closed").exists() and not (gate / f"open.{name}").exists():
                send_what_is_queued()
                time.sleep(0.05)
        note("began", index)
        try:
            return original(pipeline, index, *arguments, **options)
        finally:
            note("ended", index)

    Pipeline.process_frequency = watched


def remove_locks():
    """As on an NFS mount whose server runs no lock manager."""
    original = fcntl.fcntl
    locking = {getattr(fcntl, name) for name in dir(fcntl) if name.endswith(("GETLK", "SETLK", "SETLKW"))}

    def refuse(*arguments):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    fcntl.flock = fcntl.lockf = refuse
    fcntl.fcntl = lambda file, command, *rest: refuse() if command in locking else original(file, command, *rest)


if HOST.startswith("node") and "HPCNF_TEST_NO_LOCKS" in os.environ:
    remove_locks()
if HOST.startswith("node") and "HPCNF_TEST_GATE" in os.environ:
    watch_frequencies(Path(os.environ["HPCNF_TEST_GATE"]))

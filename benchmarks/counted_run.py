"""What each rank of `scaling.py` runs: a small job that loads the libraries and kernels, and then the one to count.

python benchmarks/counted_run.py WARM_UP.toml JOB.toml COUNTS.json
"""

import gc
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import hpcnf
from hpcnf.importing.freed_memory import return_freed_memory
from hpcnf.parallel.launch import world
from hpcnf.parallel.mailbox import Mailbox
from hpcnf.parallel.resources import reuse_freed_memory
from hpcnf.parallel.transfers import Transfers


class WaitingTime:
    """The processor time spent in meetings and in MPI's transfers, where a rank spins until the others get a core."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._is_running = False
        for name in ("allreduce", "reduce_scatter", "exchange", "alltoall", "broadcast", "combine", "split"):
            setattr(Transfers, name, self._timed(getattr(Transfers, name)))
        wait = Mailbox.wait

        def timed_wait(*arguments: Any) -> Iterator[None]:
            started = time.process_time()
            try:
                yield from wait(*arguments)
            finally:
                self.seconds += time.process_time() - started

        Mailbox.wait = timed_wait  # type: ignore[method-assign, assignment]

    def _timed(self, transfer: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            if self._is_running:
                return transfer(*arguments)
            self._is_running, started = True, time.process_time()
            result = transfer(*arguments)
            self._is_running = False
            self.seconds += time.process_time() - started
            return result

        return timed


def resident_bytes(name: str) -> int:
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(name))
    return 1024 * int(line.split()[1])


def main(warm_up: str, job: str, counts: str) -> None:
    warnings.simplefilter("ignore", hpcnf.ScanWarning)
    reuse_freed_memory()  # As the command line does.
    group = world()
    waiting = WaitingTime()
    hpcnf.run_job(warm_up, overwrite=True)

    gc.collect()
    return_freed_memory()
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from here.

    def totals(memory: str) -> dict[str, float]:
        return {
            "seconds": time.process_time() - waiting.seconds,
            "bytes": group.traffic.bytes,
            "messages": group.traffic.messages,
            "memory": resident_bytes(memory),
        }

    before = totals("VmRSS")
    hpcnf.run_job(job, overwrite=True)
    own = {name: total - before[name] for name, total in totals("VmHWM").items()}
    with group.failing_together():
        of_ranks = group.allgather(own)
    if group.is_root:
        Path(counts).write_text(json.dumps(of_ranks))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

from hpcnf.parallel.launch import find_mpiexec


def best_time(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def run(ranks: int, *arguments: object) -> tuple[float, float]:
    """The seconds that a command takes, and its largest process in GB."""
    launcher = [find_mpiexec() or "mpiexec", "-n", ranks] if ranks > 1 else []
    started = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, [*launcher, sys.executable, "-m", "hpcnf", *arguments])), stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        sys.exit(f"hpcnf {arguments[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def verdict(results: dict[str, bool]) -> int:
    """Prints each result, and returns the exit status."""
    for line, met in results.items():
        print(line + ": MISSED" * (not met))
    return int(not all(results.values()))

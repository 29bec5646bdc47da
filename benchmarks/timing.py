"""What the benchmarks share."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hpcnf.parallel.launch import find_mpiexec


def best_time(action: Callable[[], object], repeats: int) -> float:
    return best_times([action], repeats)[0]


def best_times(actions: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The actions take turns, so that a change in the machine's speed meets them all."""
    times: list[list[float]] = [[] for _ in actions]
    for _ in range(repeats):
        for action, own in zip(actions, times, strict=True):
            started = time.perf_counter()
            action()
            own.append(time.perf_counter() - started)
    return [min(own) for own in times]


def run(ranks: int, *arguments: object, threads: int = 1) -> tuple[float, float]:
    """The seconds that a command takes, and its largest process in GB."""
    launcher = [find_mpiexec() or "mpiexec", "-n", ranks] if ranks > 1 else []
    # Through a small process, since a child's memory counts its parent's.
    measure = "import os, sys; _, status, use = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0); "
    command = [sys.executable, "-S", "-c", measure + "print(status, use.ru_maxrss)"]
    started = time.perf_counter()
    answer = subprocess.run(
        list(map(str, [*command, *launcher, sys.executable, "-m", "hpcnf", *arguments])),
        env=os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    status, kibibytes = map(int, answer.stdout.split()[-2:])
    if status:
        sys.exit(f"hpcnf {arguments[0]} failed: {answer.stderr}")
    return time.perf_counter() - started, kibibytes * 1024 / 1e9


def afresh(job: Path, ranks: int = 1, threads: int = 1) -> float:
    """The seconds that a job of `write_job` takes. Its output is then removed."""
    seconds, _ = run(ranks, "run", job, threads=threads)
    shutil.rmtree(job.with_suffix(""))
    return seconds


def speed_ups(job: Path, *ways: tuple[int, int]) -> tuple[str, float, list[float]]:
    """A line on the job alone, the gain of two copies, and that of each pair of ranks and threads; best of three turns.

    Two copies that run at once show what the machine's shared caches and disk allow.
    """
    copy = job.with_stem("copy")
    copy.write_text(job.read_text().replace(f'path = "{job.stem}"', 'path = "copy"'))
    with ThreadPoolExecutor(2) as pool:
        turns = [
            [afresh(job), max(pool.map(afresh, [job, copy])) / 2, *(afresh(job, *way) for way in ways)]
            for _ in range(3)
        ]
    alone, copies, *shared = map(min, zip(*turns, strict=True))
    return (
        f"{alone:.1f} s alone, two copies {alone / copies:.2f}×",
        alone / copies,
        [alone / seconds for seconds in shared],
    )


def write_job(folder: Path, scan: str, tables: str = "", name: str = "job", report: bool = False) -> Path:
    job = folder / f"{name}.toml"
    job.write_text(f'[input]\nscan = "{scan}"\n{tables}\n[output]\npath = "{name}"\nreport = {str(report).lower()}\n')
    return job


def verdict(results: dict[str, bool]) -> int:
    """Prints each result, and returns the exit status."""
    for line, met in results.items():
        print(line + ": MISSED" * (not met), flush=True)
    return int(not all(results.values()))


def run_parts(parts: Sequence[Callable[[Path], dict[str, bool]]]) -> int:
    """Those that the command line names, or else all, each in a folder of its own. Returns the exit status."""
    named, missed = {part.__name__: part for part in parts}, 0
    if not set(sys.argv[1:]) <= named.keys():
        sys.exit(f"the parts are: {', '.join(named)}")
    for name in sys.argv[1:] or named:
        with tempfile.TemporaryDirectory() as folder:
            missed |= verdict(named[name](Path(folder)))
    return missed

"""The memory and the cores that a rank may use."""

import ctypes
import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hpcnf.model.units import format_size
from hpcnf.parallel.rank_group import RankGroup

_MEBIBYTE = 1 << 20  # Slurm's unit.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_MOST_THREADS = 8  # Unasked. Beyond this, ranks do much better.


@dataclass(frozen=True, order=True)
class Budget:
    """`size` bytes for each rank, as `source` says."""

    size: float = math.inf
    source: str = ""

    def describe(self) -> str:
        return f"{self.source} allows {format_size(self.size)}"


def find_budget(stated: float | None, group: RankGroup) -> Budget:
    """The job's, or else the least that Slurm or the machine leaves any rank."""
    if stated:
        return Budget(stated, "parallel.memory")
    neighbours = group.allgather(platform.node()).count(platform.node())
    return min(group.allgather(min(Budget(size / neighbours, source) for size, source in _node_limits())))


def find_threads(stated: int | None, group: RankGroup) -> int:
    """The job's, OMP_NUM_THREADS or Slurm's CPUs for each task; or else this rank's share of the cores it may run
    on."""
    cores = os.sched_getaffinity(0)
    rivals = sum(
        node == platform.node() and bool(cores & own) for node, own in group.allgather((platform.node(), cores))
    )
    given = stated or _number("OMP_NUM_THREADS") or _number("SLURM_CPUS_PER_TASK") or int("SLURM_JOB_ID" in os.environ)
    return given or max(min(len(cores) // rivals, _MOST_THREADS), 1)


def reuse_freed_memory() -> None:
    """Have glibc keep freed arrays of a batch's size for the next batch. The system clears each new page, which can
    take as long as computing what goes into it. This holds for the whole process, so only the command calls it."""
    with suppress(OSError, AttributeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, 32 * _MEBIBYTE)
        set_option(_TRIM_THRESHOLD, 96 * _MEBIBYTE)


def _node_limits() -> Iterator[tuple[float, str]]:
    yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "the machine"
    allocated = _number("SLURM_MEM_PER_CPU") * _number("SLURM_CPUS_ON_NODE") or _number("SLURM_MEM_PER_NODE")
    if allocated:
        yield allocated * _MEBIBYTE, "Slurm"
    elif limit := _container_limit():
        yield limit, "the container"


def _number(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdigit() else 0


def _container_limit() -> int | None:
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            return int(Path("/sys/fs/cgroup", name).read_text())
    return None

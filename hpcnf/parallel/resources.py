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
_MOST_THREADS = 8  # Unless the user asks for more. Beyond this, ranks do much better than threads.

# The numbers of two options of glibc's mallopt.
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3


@dataclass(frozen=True, order=True)
class Budget:
    """The memory that each rank may use: `size` bytes. `source` names what sets that limit."""

    size: float = math.inf
    source: str = ""

    def describe(self) -> str:
        return f"{self.source} allows {format_size(self.size)}"


def find_budget(stated: float | None, group: RankGroup) -> Budget:
    """The memory `stated` in the job, or else the least that Slurm or the machine leaves any rank."""
    if stated:
        return Budget(stated, "parallel.memory")
    ranks_on_node = group.allgather(platform.node()).count(platform.node())
    own = min(Budget(size / ranks_on_node, source) for size, source in _node_limits())
    return min(group.allgather(own))


def find_threads(stated: int | None, group: RankGroup) -> int:
    """The number of threads for this rank.

    That is the number `stated` in the job, or OMP_NUM_THREADS, or Slurm's CPUs for each task, or else this rank's share
    of the cores that it may run on.
    """
    node = platform.node()
    cores = os.sched_getaffinity(0)
    placements = group.allgather((node, cores))
    requested = stated or _integer_variable("OMP_NUM_THREADS") or _integer_variable("SLURM_CPUS_PER_TASK")
    if requested:
        return requested
    if "SLURM_JOB_ID" in os.environ:
        return 1
    ranks_on_cores = sum(1 for its_node, its_cores in placements if its_node == node and cores & its_cores)
    return max(min(len(cores) // ranks_on_cores, _MOST_THREADS), 1)


def reuse_freed_memory() -> None:
    """Have glibc keep freed arrays of a batch's size for the next batch.

    The system clears each new page, which can take as long as computing what goes into it. The setting holds for the
    whole process, so only the command line calls this.
    """
    with suppress(OSError, AttributeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, 32 * _MEBIBYTE)
        set_option(_TRIM_THRESHOLD, 96 * _MEBIBYTE)


def _node_limits() -> Iterator[tuple[float, str]]:
    """Each limit on this node's memory, in bytes, with the name of what sets it."""
    yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "the machine"
    by_cpus = _integer_variable("SLURM_MEM_PER_CPU") * _integer_variable("SLURM_CPUS_ON_NODE")
    allocated = by_cpus or _integer_variable("SLURM_MEM_PER_NODE")
    if allocated:
        yield allocated * _MEBIBYTE, "Slurm"
    elif limit := _container_limit():
        yield limit, "the container"


def _integer_variable(variable: str) -> int:
    """The value of an environment variable, or zero if it is unset or no whole number."""
    value = os.environ.get(variable, "")
    return int(value) if value.isdigit() else 0


def _container_limit() -> int | None:
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            return int(Path("/sys/fs/cgroup", name).read_text())
    return None

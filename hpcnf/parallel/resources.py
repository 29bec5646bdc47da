"""The memory and the cores that a rank may use."""

import ctypes
import math
import os
import platform
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from hpcnf.model.units import format_size
from hpcnf.parallel import cgroups
from hpcnf.parallel.launch import is_under_mpiexec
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
    ranks_on_node = len(_cores_of_neighbours(group))
    own = min(Budget(size / ranks_on_node, source) for size, source in _node_limits())
    return group.combine(own, min)


def find_threads(stated: int | None, group: RankGroup) -> int:
    """The number of threads for this rank.

    That is the number `stated` in the job, or OMP_NUM_THREADS, or Slurm's CPUs for each task, or else this rank's share
    of the cores that it may run on.
    """
    cores = os.sched_getaffinity(0)
    neighbours = _cores_of_neighbours(group)
    requested = stated or _integer_variable("OMP_NUM_THREADS") or _integer_variable("SLURM_CPUS_PER_TASK")
    if requested:
        return requested
    if "SLURM_JOB_ID" in os.environ:
        return 1
    ranks_on_cores = sum(1 for its_cores in neighbours if cores & its_cores)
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


def _cores_of_neighbours(group: RankGroup) -> list[set[int]]:
    """For each rank on this node, this one included, the cores that it may run on."""
    node = platform.node()
    colour = zlib.crc32(os.fsencode(node)) >> 1  # MPI takes 31 bits. Two nodes may have the same colour.
    with group.split(colour) as alike:
        placements = alike.allgather((node, os.sched_getaffinity(0)))
    return [cores for its_node, cores in placements if its_node == node]


def _node_limits() -> Iterator[tuple[float, str]]:
    """Each limit on this node's memory, in bytes, with the name of what sets it."""
    yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "the machine"
    by_cpus = _integer_variable("SLURM_MEM_PER_CPU") * _cpus_with_memory()
    if allocated := by_cpus or _integer_variable("SLURM_MEM_PER_NODE"):
        yield allocated * _MEBIBYTE, "Slurm"
    if limit := cgroups.memory_limit():
        yield limit, "Slurm" if "SLURM_JOB_ID" in os.environ else "the container or control group"


def _cpus_with_memory() -> int:
    """The number of this node's CPUs for which Slurm grants SLURM_MEM_PER_CPU.

    A step of srun holds whole cores, and counts all their hardware threads. It gets memory only for those it asked for.
    """
    held = _integer_variable("SLURM_CPUS_ON_NODE")
    is_step = "SLURM_STEP_NUM_TASKS" in os.environ and not is_under_mpiexec()
    if not is_step or os.environ.keys().isdisjoint({"SLURM_CPUS_PER_TASK", "SLURM_THREADS_PER_CORE"}):
        return held
    tasks_on_node = len(os.environ.get("SLURM_GTIDS", "0").split(","))
    return min(held, tasks_on_node * (_integer_variable("SLURM_CPUS_PER_TASK") or 1))


def _integer_variable(variable: str) -> int:
    """The value of an environment variable, or zero if it is unset or no whole number."""
    value = os.environ.get(variable, "")
    return int(value) if value.isdigit() else 0

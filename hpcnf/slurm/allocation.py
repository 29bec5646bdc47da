"""The ranks, memory and time that a job asks Slurm for: what its file states, or else what its plan needs."""

import math
from dataclasses import dataclass

from hpcnf.errors import InputError
from hpcnf.job.schema import JobFile
from hpcnf.model.arrays import Real
from hpcnf.model.units import format_duration
from hpcnf.parallel.cost import START_SECONDS
from hpcnf.runner.plan import RunPlanner
from hpcnf.slurm.options import rank_count

_TIME_MARGIN = 3.0  # On the cost model's time.
_MEMORY_MARGIN = 1.25
_LEAST_SECONDS = 900.0
_WARNING_SECONDS = 180.0
_SIGNAL_LEAD = 60.0  # Slurm may send its signal this much early.


@dataclass(frozen=True)
class Allocation:
    """`memory` is each rank's, in bytes. The signal to stop comes `warning_seconds` before the `minutes` are up."""

    ranks: int
    threads: int
    memory: float
    minutes: int
    warning_seconds: float
    modelled_seconds: float


def size_allocation(job: JobFile, planner: RunPlanner, frequency: Real) -> Allocation:
    """The allocation in which these frequencies of the job can be done."""
    table = job.slurm
    ranks = rank_count(table)
    plan = planner.plan(ranks, frequency)
    modelled = START_SECONDS + float(planner.seconds(plan, frequency).sum())
    memory = _MEMORY_MARGIN * (job.parallel.memory or planner.memory_for_full_speed(plan))
    warning = table.warning or min(_WARNING_SECONDS, (table.time or math.inf) / 4)
    seconds = table.time or max(_TIME_MARGIN * modelled + 2 * warning, _LEAST_SECONDS)
    minutes = math.ceil(seconds / 60)
    if 60 * minutes < warning + 2 * _SIGNAL_LEAD:
        raise InputError(
            f"slurm.time: {format_duration(60 * minutes)} leaves no time to work, since the signal to stop may come "
            f"{format_duration(warning + _SIGNAL_LEAD)} before the end. Ask for more time, or lower slurm.warning."
        )
    return Allocation(ranks, job.parallel.threads or 1, memory, minutes, warning, modelled)

"""The batch scripts for a job."""

import math
import os
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.job.schema import JobFile, SlurmTable
from hpcnf.model.units import counted, format_duration, format_size
from hpcnf.parallel.launch import slurm_plugin
from hpcnf.parallel.resources import Budget
from hpcnf.runner.readiness import check_ready
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.share import FrequencyShare, indices_in
from hpcnf.slurm.allocation import Allocation, size_allocation
from hpcnf.slurm.options import check_options, rank_count, sets_own_memory
from hpcnf.slurm.step import shell_functions

_FORWARDED_VARIABLES = ("MPI4PY_LIBMPI",)


@dataclass(frozen=True)
class Script:
    """A batch script that is yet to be written to its `path`. `summary` tells the user what it asks for."""

    path: Path
    text: str
    summary: str


def make_scripts(job_file: Path, job: JobFile, resolved: ResolvedJob) -> list[Script]:
    """The job's one script, or two if it is an array.

    The array's tasks each do a share of the frequencies. The script that follows does what they left, and publishes.
    """
    check_options(job.slurm)
    frequency = resolved.frequency
    planner = resolved.planner
    if not job.parallel.memory:  # The memory of the machine that submits is no limit.
        planner = replace(planner, budget=Budget())
    planner.plan(rank_count(job.slurm), frequency)  # Refuses a job that these ranks cannot do.
    check_ready(resolved)

    words = [sys.executable, "-m", "hpcnf", "run", str(job_file.absolute())]
    command = shlex.join([*words, "--overwrite"] if resolved.overwrite else words)
    tasks = min(job.slurm.array or 1, frequency.size)
    first_share = frequency[indices_in(FrequencyShare(1, tasks), frequency)]
    allocation = size_allocation(job, planner, first_share)
    name = job.slurm.name or f"hpcnf-{re.sub(r'[^-.0-9A-Za-z]+', '_', job_file.stem)}"

    def script(role: str, command: str, array: int = 0) -> Script:
        path = resolved.folder.absolute() / "slurm" / f"{role}.sbatch"
        directives = _directives(job.slurm, allocation, name, _log_pattern(path, array), array)
        text = _text(job.slurm, directives, command)
        return Script(path, text, _summary(job.slurm, allocation, array))

    if tasks == 1:
        return [script("run", command)]
    return [script("array", f'{command} --share "$SLURM_ARRAY_TASK_ID/{tasks}"', tasks), script("finish", command)]


def _log_pattern(script: Path, array: int) -> str:
    """The name of the script's log, beside it, in which Slurm replaces %j, or %A and %a, by numbers."""
    folder = str(script.parent)
    if "\\" in folder or not folder.isprintable():
        raise InputError(
            f"Slurm cannot write a log in {folder!r}. Choose an output path with no backslash or line break."
        )
    return f"{folder.replace('%', '%%')}/{script.stem}-{'%A_%a' if array else '%j'}.log"


def _directives(table: SlurmTable, allocation: Allocation, name: str, log: str, array: int) -> list[str]:
    """The options for the script's #SBATCH lines."""
    megabytes = math.ceil(allocation.memory / allocation.threads / 2**20)
    hours, minutes = divmod(allocation.minutes, 60)
    options = {
        "job-name": name,
        "ntasks": allocation.ranks,
        "nodes": table.nodes,
        "cpus-per-task": allocation.threads,
        "mem-per-cpu": None if sets_own_memory(table) else f"{megabytes}M",
        "time": f"{hours}:{minutes:02}:00",
        "signal": f"USR1@{math.ceil(allocation.warning_seconds)}",
        "array": f"1-{array}" if array else None,
        "output": log,
        "open-mode": "append",
        **table.model_dump(include={"partition", "account", "qos", "constraint"}),
    }
    directives = [f"--{key}={_quoted(str(value))}" for key, value in options.items() if value]
    if table.requeues:
        directives.append("--requeue")
    for option in table.options:
        key, equals, value = option.partition("=")
        directives.append(f"{key}={_quoted(value)}" if equals else _quoted(option))
    return directives


def _quoted(value: str) -> str:
    """Quote a value for an #SBATCH line, in which Slurm knows quotes and backslashes, and expands nothing."""
    if re.fullmatch(r"[-\w%@:./,+=]+", value, re.ASCII):
        return value
    escaped = re.sub(r'(["\\])', r"\\\1", value)
    return f'"{escaped}"'


def _setup(table: SlurmTable) -> list[str]:
    """The shell's lines before the run."""
    exports = [f"export {name}={shlex.quote(os.environ[name])}" for name in _FORWARDED_VARIABLES if name in os.environ]
    return [*exports, *table.setup]


def _summary(table: SlurmTable, allocation: Allocation, array: int) -> str:
    summary = counted(allocation.ranks, "rank")
    if array:
        summary = f"{array} tasks of {summary}"
    if not sets_own_memory(table):
        summary += f" with {format_size(allocation.memory)} each"
    modelled = format_duration(allocation.modelled_seconds)
    return f"{summary} for {format_duration(60 * allocation.minutes)}; the cost model gives {modelled}"


def _text(table: SlurmTable, options: Sequence[str], command: str) -> str:
    """A script that runs the command on all ranks, and requeues itself if they stop cleanly or lose a node."""
    directives = "".join(f"#SBATCH {option}\n" for option in options)
    setup = _setup(table)
    if table.setup and not table.mpi:  # Those lines may load another MPI than the one that is loaded here.
        setup.append("plugin=$(mpi_plugin)")
        plugin = '"$plugin"'
    else:
        plugin = shlex.quote(table.mpi or slurm_plugin())
    prepared = "".join(f"{line}\n" for line in setup)
    return f"""\
#!/bin/bash
{directives}
{shell_functions()}
set -e
{prepared}prepare_step

# Slurm may have given each rank more CPUs than were asked for, to make up its memory.
srun --kill-on-bad-exit --cpus-per-task="${{SLURM_CPUS_PER_TASK:-1}}" --mpi={plugin} {command} &
follow_step $! {table.requeues}
"""

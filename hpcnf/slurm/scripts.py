"""The batch scripts for a job."""

import math
import os
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hpcnf.errors import InputError, Stopped
from hpcnf.job.schema import JobFile, SlurmTable
from hpcnf.model.units import counted, format_duration, format_size
from hpcnf.parallel.launch import slurm_plugin
from hpcnf.parallel.resources import Budget
from hpcnf.runner.earlier_work import find_earlier_work
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.share import FrequencyShare, indices_in
from hpcnf.slurm.allocation import Allocation, rank_count, size_allocation

# The keys of [slurm] that must be used in place of these options of sbatch.
_OWN_OPTIONS = {
    "ranks": r"-n|--ntasks(?![\w-])",
    "array": r"-a|--array",
    "time": r"-t|--time(?![\w-])",
    "warning": r"--signal",
}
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
    _check_options(job.slurm)
    frequency = resolved.frequency
    planner = resolved.planner
    if not job.parallel.memory:  # The memory of the machine that submits is no limit.
        planner = replace(planner, budget=Budget())
    # A refusal is better now than at night.
    planner.plan(rank_count(job.slurm), frequency)
    find_earlier_work(resolved)

    words = [sys.executable, "-m", "hpcnf", "run", str(job_file.absolute())]
    command = shlex.join([*words, "--overwrite"] if resolved.overwrite else words)
    tasks = min(job.slurm.array or 1, frequency.size)
    first_share = frequency[indices_in(FrequencyShare(1, tasks), frequency)]
    allocation = size_allocation(job, planner, first_share)
    name = job.slurm.name or f"hpcnf-{re.sub(r'[^-.0-9A-Za-z]+', '_', job_file.stem)}"

    def script(role: str, command: str, array: int = 0) -> Script:
        path = resolved.folder.absolute() / "slurm" / f"{role}.sbatch"
        directives = _directives(job.slurm, allocation, name, _log_pattern(path, array), array)
        text = _text(directives, _setup(job.slurm), f"{_launcher(job.slurm, allocation)} {command}", job.slurm.requeues)
        return Script(path, text, _summary(job.slurm, allocation, array))

    if tasks == 1:
        return [script("run", command)]
    return [script("array", f'{command} --share "$SLURM_ARRAY_TASK_ID/{tasks}"', tasks), script("finish", command)]


def _check_options(table: SlurmTable) -> None:
    for key, pattern in _OWN_OPTIONS.items():
        for option in table.options:
            if re.match(pattern, option):
                raise InputError(f"slurm.options: hpcnf must know '{option}' to size the job. Set slurm.{key} instead.")
    for option in table.options:
        if not re.fullmatch(r"--[\w-]+(=.*)?|-\w\S*", option):
            raise InputError(
                f"slurm.options: '{option}' is not one option of sbatch. Write each as in '--mail-type=END'."
            )


def _sets_own_memory(table: SlurmTable) -> bool:
    return any(option.startswith("--mem") and not option.startswith("--mem-bind") for option in table.options)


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
        "mem-per-cpu": None if _sets_own_memory(table) else f"{megabytes}M",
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


def _launcher(table: SlurmTable, allocation: Allocation) -> str:
    plugin = shlex.quote(table.mpi or slurm_plugin())
    return f"srun --kill-on-bad-exit --cpus-per-task={allocation.threads} --mpi={plugin}"


def _summary(table: SlurmTable, allocation: Allocation, array: int) -> str:
    summary = counted(allocation.ranks, "rank")
    if array:
        summary = f"{array} tasks of {summary}"
    if not _sets_own_memory(table):
        summary += f" with {format_size(allocation.memory)} each"
    modelled = format_duration(allocation.modelled_seconds)
    return f"{summary} for {format_duration(60 * allocation.minutes)}; the cost model gives {modelled}"


def _text(options: Sequence[str], setup: Sequence[str], command: str, requeues: int) -> str:
    """A script that passes Slurm's warning on to the ranks, and requeues itself when they have stopped cleanly."""
    directives = "".join(f"#SBATCH {option}\n" for option in options)
    prepared = "".join(f"{line}\n" for line in setup)
    return f"""\
#!/bin/bash
{directives}
set -e
{prepared}set +e

# USR1 may also be sent to this shell alone.
trap 'kill -USR1 "$step"' USR1
{command} &
step=$!
while kill -0 "$step" 2>/dev/null; do wait "$step"; done
wait "$step"
status=$?

# {Stopped.STATUS} is a clean stop, and 138 is USR1 before the ranks were listening.
# A job that is being cancelled is no longer RUNNING.
if ((status == {Stopped.STATUS} || status == 138)) && ((${{SLURM_RESTART_COUNT:-0}} < {requeues})); then
    job=${{SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}}${{SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}}
    [[ $(squeue --noheader --jobs="$job" --format=%T) == RUNNING ]] && scontrol requeue "$job"
fi
exit "$status"
"""

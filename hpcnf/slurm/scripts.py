"""The batch scripts for a job, sized from its plan, and their submission."""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hpcnf.errors import InputError, Stopped
from hpcnf.model.arrays import Real
from hpcnf.model.units import counted, format_duration, format_size
from hpcnf.parallel.cost import START_SECONDS
from hpcnf.parallel.launch import slurm_plugin
from hpcnf.parallel.resources import Budget
from hpcnf.runner.resume import FrequencyShare
from hpcnf.runner.run import Task
from hpcnf.store.result import RESULT_NAME

_TIME_MARGIN, _MEMORY_MARGIN = 3.0, 1.25  # On the cost model's figures.
_LEAST_SECONDS, _WARNING_SECONDS = 900.0, 180.0
_SIGNAL_LEAD = 60.0  # Slurm may send its signal this much early.
_OWN_OPTIONS = {
    "ranks": r"-n|--ntasks(?![\w-])",
    "array": r"-a|--array",
    "time": r"-t|--time(?![\w-])",
    "warning": r"--signal",
}
_FORWARDED = ("MPI4PY_LIBMPI",)


@dataclass(frozen=True)
class Script:
    """`summary` tells the user what it asks for."""

    path: Path
    text: str
    summary: str


def make_scripts(task: Task, job_path: Path, overwrite: bool) -> list[Script]:
    """One script; or an array's, and that of the step which follows it, does what it left, and writes the result."""
    table, frequency, order = task.job.slurm, task.scan.frequency, task.order
    for key, pattern in _OWN_OPTIONS.items():
        if clash := [option for option in table.options if re.match(pattern, option)]:
            raise InputError(f"slurm.options: hpcnf must know '{clash[0]}' to size the job. Set slurm.{key} instead.")
    if stray := [option for option in table.options if not re.fullmatch(r"--[\w-]+(=.*)?|-\w\S*", option)]:
        raise InputError(
            f"slurm.options: '{stray[0]}' is not one option of sbatch. Write each as in '--mail-type=END'."
        )
    ranks, count = table.ranks or table.nodes or 1, min(table.array or 1, frequency.size)
    plan = _sized(task).order.planner.plan(ranks, frequency)
    order.goal(task.folder / RESULT_NAME, overwrite, plan).survey()  # A refusal is better now than at night.

    command = [sys.executable, "-m", "hpcnf", "run", str(job_path.absolute()), *["--overwrite"] * overwrite]
    run = shlex.join(command)
    if count == 1:
        return [_script(task, job_path, "run", run, frequency)]
    share = frequency[FrequencyShare(1, count).indices(frequency)]
    return [
        _script(task, job_path, "array", f'{run} --share "$SLURM_ARRAY_TASK_ID/{count}"', share, count),
        _script(task, job_path, "finish", run, share),
    ]


def _sized(task: Task) -> Task:
    """The memory of the machine that submits is no limit."""
    budget = task.order.planner.budget if task.job.parallel.memory else Budget()
    return replace(task, order=replace(task.order, planner=replace(task.order.planner, budget=budget)))


def _script(task: Task, job_path: Path, role: str, command: str, frequency: Real, array: int = 0) -> Script:
    table, planner, threads = task.job.slurm, _sized(task).order.planner, task.job.parallel.threads or 1
    ranks, folder = table.ranks or table.nodes or 1, task.folder.absolute() / "slurm"
    plan = planner.plan(ranks, frequency)
    modelled = START_SECONDS + float(planner.seconds(plan, frequency).sum())
    memory = _MEMORY_MARGIN * (task.job.parallel.memory or planner.comfort(plan))
    warning = table.warning or min(_WARNING_SECONDS, (table.time or math.inf) / 4)
    minutes = math.ceil((table.time or max(_TIME_MARGIN * modelled + 2 * warning, _LEAST_SECONDS)) / 60)
    if 60 * minutes < warning + 2 * _SIGNAL_LEAD:
        raise InputError(
            f"slurm.time: {format_duration(60 * minutes)} leaves no time to work, since the signal to stop may come "
            f"{format_duration(warning + _SIGNAL_LEAD)} before the end. Ask for more time, or lower slurm.warning."
        )

    log = f"{str(folder).replace('%', '%%')}/{role}-{'%A_%a' if array else '%j'}.log"
    if "\\" in log or not log.isprintable():
        raise InputError(
            f"Slurm cannot write a log in {str(folder)!r}. Choose an output path with no backslash or line break."
        )
    own_memory = any(option.startswith("--mem") and not option.startswith("--mem-bind") for option in table.options)
    options = {
        "job-name": table.name or f"hpcnf-{re.sub(r'[^-.0-9A-Za-z]+', '_', job_path.stem)}",
        "ntasks": ranks,
        "nodes": table.nodes,
        "cpus-per-task": threads,
        "mem-per-cpu": None if own_memory else f"{math.ceil(memory / threads / 2**20)}M",
        "time": f"{minutes // 60}:{minutes % 60:02}:00",
        "signal": f"USR1@{math.ceil(warning)}",
        "array": array and f"1-{array}",
        "output": log,
        "open-mode": "append",
        **table.model_dump(include={"partition", "account", "qos", "constraint"}),
    }
    lines = [f"--{name}={_quoted(str(value))}" for name, value in options.items() if value]
    lines += ["--requeue"] * bool(table.requeues)
    for option in table.options:
        name, equals, value = option.partition("=")
        lines.append(name + equals + _quoted(value) if equals else _quoted(option))
    launch = f"srun --kill-on-bad-exit --cpus-per-task={threads} --mpi={shlex.quote(table.mpi or slurm_plugin())}"
    setup = [
        *(f"export {name}={shlex.quote(os.environ[name])}" for name in _FORWARDED if name in os.environ),
        *table.setup,
    ]
    summary = (
        f"{f'{array} tasks of ' * bool(array)}{counted(ranks, 'rank')}"
        + f" with {format_size(memory)} each" * (not own_memory)
        + f" for {format_duration(60 * minutes)}; the cost model gives {format_duration(modelled)}"
    )
    return Script(folder / f"{role}.sbatch", _text(lines, setup, f"{launch} {command}", table.requeues), summary)


def _quoted(value: str) -> str:
    """For an #SBATCH line, which Slurm reads itself: it knows quotes and backslashes, and expands nothing."""
    return value if re.fullmatch(r"[-\w%@:./,+=]+", value, re.ASCII) else '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _text(options: Sequence[str], setup: Sequence[str], command: str, requeues: int) -> str:
    directives, prepared = "".join(f"#SBATCH {option}\n" for option in options), "".join(f"{line}\n" for line in setup)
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


def submit(scripts: Sequence[Script]) -> list[str]:
    """Write and submit each, to start when the one before has ended in any way. Returns the jobs' numbers."""
    if not shutil.which("sbatch"):
        raise InputError(
            "sbatch is not on the PATH. Submit from a cluster's login node, or see the script with --dry-run."
        )
    jobs: list[str] = []
    for script in scripts:
        script.path.parent.mkdir(parents=True, exist_ok=True)
        script.path.write_text(script.text, encoding="utf-8", errors="surrogateescape")
        after = [f"--dependency=afterany:{job}" for job in jobs[-1:]]
        answer = subprocess.run(
            ["sbatch", "--parsable", *after, script.path], capture_output=True, text=True, errors="replace", check=False
        )
        if answer.returncode or not (number := re.search(r"^\d+", answer.stdout, re.MULTILINE)):
            left = f" Job {jobs[0]} is queued; when it has ended, 'hpcnf run' writes the result." if jobs else ""
            raise InputError(
                f"sbatch refused {script.path}: {' '.join(answer.stderr.split())}. Correct the job's [slurm] "
                f"table.{left}"
            )
        jobs.append(number[0])
    return jobs

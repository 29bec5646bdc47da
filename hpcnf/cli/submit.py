"""`hpcnf submit`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.options import Overwrite
from hpcnf.errors import InputError
from hpcnf.parallel.launch import world


def submit(
    job: Annotated[
        Path, typer.Argument(metavar="JOB.toml", help="The job file; its [slurm] table says what to ask for.")
    ],
    overwrite: Overwrite = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the job and print its script; write nothing.")
    ] = False,
) -> None:
    """Write a job's Slurm script, and submit it."""
    from hpcnf.runner.run import naming_job, prepare
    from hpcnf.slurm import scripts as slurm

    if world().size > 1:
        raise InputError("each rank would submit the job. Run 'hpcnf submit' alone, and set ranks under [slurm].")
    task = prepare(job, world())
    with naming_job(job):
        scripts = slurm.make_scripts(task, job, overwrite)
    if dry_run:
        for script in scripts:
            after = ", with --dependency=afterany on the array" * (script is not scripts[0])
            print(f"{script.path} would ask for {script.summary}{after}", file=sys.stderr, flush=True)
            print(script.text, flush=True)
        return
    for script, number in zip(scripts, slurm.submit(scripts), strict=True):
        print(f"Submitted job {number}: {script.path.name} asks for {script.summary}.")
    print(f"Logs go to {scripts[0].path.parent}. Follow it with: hpcnf inspect {shlex.quote(str(task.folder))}")

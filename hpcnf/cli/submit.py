"""`hpcnf submit`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.options import Overwrite
from hpcnf.errors import InputError
from hpcnf.parallel.launch import world


def _show_functions(wanted: bool) -> None:
    if wanted:
        from hpcnf.slurm.step import exports_between_nodes, shell_functions

        print(shell_functions(), exports_between_nodes(), sep="", end="")
        raise typer.Exit


def submit(
    job: Annotated[
        Path, typer.Argument(metavar="JOB.toml", help="The job file; its [slurm] table says what to ask for.")
    ],
    overwrite: Overwrite = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the job and print its script; write nothing.")
    ] = False,
    functions: Annotated[
        bool,
        typer.Option(
            "--functions",
            callback=_show_functions,
            is_eager=True,
            help="Only print the shell functions that requeue a job, for a script of your own.",
        ),
    ] = False,
) -> None:
    """Write a job's Slurm script, and submit it."""
    from hpcnf.job.reading import errors_naming_job, read_job
    from hpcnf.runner.resolve import resolve_job
    from hpcnf.slurm.scripts import make_scripts
    from hpcnf.slurm.submit import submit_scripts

    if world().size > 1:
        raise InputError("each rank would submit the job. Run 'hpcnf submit' alone, and set ranks under [slurm].")
    tables, _ = read_job(job)
    resolved = resolve_job(job, world(), overwrite=overwrite)
    with errors_naming_job(job):
        scripts = make_scripts(job, tables, resolved)
    if dry_run:
        for script in scripts:
            after = "" if script is scripts[0] else ", with --dependency=afterany on the array"
            print(f"{script.path} would ask for {script.summary}{after}", file=sys.stderr, flush=True)
            print(script.text, flush=True)
        return
    for script, number in zip(scripts, submit_scripts(scripts), strict=True):
        print(f"Submitted job {number}: {script.path.name} asks for {script.summary}.")
    print(f"Logs go to {scripts[0].path.parent}. Follow it with: hpcnf inspect {shlex.quote(str(resolved.folder))}")

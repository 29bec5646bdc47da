"""`hpcnf run`."""

from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.options import Display, Overwrite, Progress
from hpcnf.parallel import stop
from hpcnf.parallel.launch import world


def run(
    job: Annotated[Path, typer.Argument(metavar="JOB.toml", help="The job file.")],
    overwrite: Overwrite = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the job and print its plan; write nothing.")
    ] = False,
    share: Annotated[
        str | None,
        typer.Option(metavar="K/N", help="Do only the K-th of N shares of the frequencies, as an array's task."),
    ] = None,
    progress: Progress = Display.AUTO,
) -> None:
    """Transform a scan to its far field and aperture. Run again, it resumes."""
    group = world()
    with stop.listening(), group.failing_together():
        from hpcnf.runner.run import run_job_file
        from hpcnf.runner.share import FrequencyShare

        own_share = None if share is None else FrequencyShare.parse(share)
        run_job_file(job, group, overwrite=overwrite, dry_run=dry_run, share=own_share, bar=progress.is_bar)

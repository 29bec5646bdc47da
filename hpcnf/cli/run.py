"""`hpcnf run` and `hpcnf backproject`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import Display, Overwrite, Progress, quantity, values
from hpcnf.model.units import parse_cone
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
    team = world()
    with stop.listening(), team.failing_together():
        from hpcnf.batch import run as batch
        from hpcnf.batch.resume import Share

        own = None if share is None else Share.parse(share)
        batch.run(job, team, overwrite=overwrite, dry_run=dry_run, share=own, bar=progress.is_bar)


def backproject(
    far_field: Annotated[Path, typer.Argument(metavar="RESULT", help="A result with a far field, or its folder.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")],
    x: Annotated[Any, values("length", "x, as START:STOP:STEP.", "--x")],
    y: Annotated[Any, values("length", "y, as START:STOP:STEP.", "--y")],
    z: Annotated[float, quantity("length", "The height of the plane.", "--z")] = 0.0,
    max_theta: Annotated[float | None, quantity("angle", "Leave out directions beyond this θ.")] = None,
    overwrite: Overwrite = False,
    progress: Progress = Display.AUTO,
) -> None:
    """Find the field on a plane from a far field alone."""
    team = world()
    with stop.listening(), team.failing_together():
        from hpcnf.batch.image import image
        from hpcnf.model.fields import Plane
        from hpcnf.store.result import locate

        max_theta = None if max_theta is None else parse_cone(max_theta)
        image(locate(far_field), Plane(x, y, z), max_theta, output, team, overwrite, progress.is_bar)

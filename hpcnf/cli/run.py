"""`hpcnf run` and `hpcnf backproject`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.importing import Columns, Request, Units
from hpcnf.cli.options import Display, FarFrequencies, Overwrite, Progress, flat, quantity, values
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
    group = world()
    with stop.listening(), group.failing_together():
        from hpcnf.runner import run as batch
        from hpcnf.runner.resume import FrequencyShare

        own = None if share is None else FrequencyShare.parse(share)
        batch.run(job, group, overwrite=overwrite, dry_run=dry_run, share=own, bar=progress.is_bar)


def backproject(
    far_field: Annotated[Path, typer.Argument(metavar="FAR_FIELD", help="A result, its folder, or a far-field file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")],
    x: Annotated[Any, values("length", "x, as START:STOP:STEP.", "--x")],
    y: Annotated[Any, values("length", "y, as START:STOP:STEP.", "--y")],
    z: Annotated[float, quantity("length", "The height of the plane.", "--z")] = 0.0,
    max_theta: Annotated[float | None, quantity("angle", "Leave out directions beyond this θ.")] = None,
    frequency: FarFrequencies = None,
    columns: Columns = "",
    units: Units = "",
    request: Request = "",
    overwrite: Overwrite = False,
    progress: Progress = Display.AUTO,
) -> None:
    """Find the field on a plane from a far field alone."""
    group = world()
    with stop.listening(), group.failing_together():
        from hpcnf.formats import far_fields
        from hpcnf.formats.reading import Hints
        from hpcnf.model.fields import Plane
        from hpcnf.postprocessing.back_project import image

        max_theta = None if max_theta is None else parse_cone(max_theta)
        hints, given = Hints(columns, units, request=request), flat(frequency)
        far_fields.check_options(hints, far_field)
        with far_fields.open_far_field(far_field, hints, output) as far:
            far = far_fields.with_frequencies(far, given)
            chosen = far_fields.at_indices(far, far_fields.indices_of(far, given)) if given else far
            image(chosen, hints, Plane(x, y, z), max_theta, output, group, overwrite, progress.is_bar)

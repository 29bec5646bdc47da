"""`hpcnf backproject`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import (
    Columns,
    Display,
    FarFrequencies,
    Overwrite,
    Progress,
    Request,
    Units,
    flat,
    quantity,
    values,
)
from hpcnf.model.units import parse_cone
from hpcnf.parallel import stop
from hpcnf.parallel.launch import world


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
        from hpcnf.postprocessing.back_project import back_project_file

        max_theta = None if max_theta is None else parse_cone(max_theta)
        hints = Hints(columns, units, request=request)
        given = flat(frequency)
        far_fields.check_options(hints, far_field)
        with far_fields.open_far_field(far_field, hints, output) as far:
            far = far_fields.with_frequencies(far, given)
            if given:
                far = far_fields.at_indices(far, far_fields.indices_of(far, given))
            back_project_file(
                far,
                hints,
                Plane(x, y, z),
                group,
                max_theta=max_theta,
                folder=output,
                overwrite=overwrite,
                bar=progress.is_bar,
            )

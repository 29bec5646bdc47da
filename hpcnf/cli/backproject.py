"""`hpcnf backproject`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import (
    Angles,
    Axes,
    Columns,
    Configuration,
    Display,
    FarFrequencies,
    FarGrid,
    Overwrite,
    Parameter,
    Progress,
    Request,
    Sheet,
    Units,
    Variables,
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
    x: Annotated[Any, values("length", "x, as START:STOP:STEP.", "--x")] = None,
    y: Annotated[Any, values("length", "y, as START:STOP:STEP.", "--y")] = None,
    z: Annotated[float, quantity("length", "The height of the plane.", "--z")] = 0.0,
    max_theta: Annotated[float | None, quantity("angle", "Leave out directions beyond this θ.")] = None,
    elements: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A list of elements to diagnose. --x and --y then cover it.")
    ] = None,
    element_pattern: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="auto, dipole, slot, huygens, or one element's far field.")
    ] = None,
    amplitude_limit: Annotated[
        float | None, quantity("level", "The departure that flags an element. By default 3 dB.", positive=True)
    ] = None,
    phase_limit: Annotated[float | None, quantity("angle", "Likewise. By default 10°.", positive=True)] = None,
    frequency: FarFrequencies = None,
    columns: Columns = "",
    units: Units = "",
    angles: Angles = "",
    variables: Variables = "",
    axes: Axes = "",
    grid: FarGrid = None,
    request: Request = "",
    configuration: Configuration = "",
    parameter: Parameter = "",
    sheet: Sheet = "",
    overwrite: Overwrite = False,
    progress: Progress = Display.AUTO,
) -> None:
    """Find the field on a plane, and an array's excitations, from a far field alone."""
    group = world()
    with stop.listening(), group.failing_together():
        from hpcnf.formats import far_fields
        from hpcnf.formats.reading import Hints
        from hpcnf.postprocessing.back_project import back_project_file, element_options

        max_theta = None if max_theta is None else parse_cone(max_theta)
        table = element_options(elements, element_pattern, amplitude_limit, phase_limit)
        hints = Hints(
            columns=columns,
            units=units,
            angles=angles,
            variables=variables,
            axes=axes,
            grid=tuple(grid or ()),
            request=request,
            configuration=configuration,
            parameter=parameter,
            sheet=sheet,
        )
        given = flat(frequency)
        far_fields.check_options(hints, far_field)
        with far_fields.open_far_field(far_field, hints, output) as far:
            far = far_fields.with_frequencies(far, given)
            if given:
                far = far_fields.at_indices(far, far_fields.indices_of(far, given))
            back_project_file(
                far,
                hints,
                group,
                x=x,
                y=y,
                z=z,
                elements=table,
                max_theta=max_theta,
                folder=output,
                overwrite=overwrite,
                bar=progress.is_bar,
            )

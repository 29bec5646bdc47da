"""`hpcnf import`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.inspect import show
from hpcnf.cli.options import (
    Axes,
    Columns,
    Configuration,
    Grid,
    Memory,
    Overwrite,
    Parameter,
    Request,
    Sheet,
    Units,
    Variables,
    flat,
    quantity,
    values,
)
from hpcnf.parallel.launch import world


class Compression(StrEnum):
    NONE = "none"
    ZSTD = "zstd"


class Precision(StrEnum):
    COMPLEX128 = "complex128"
    COMPLEX64 = "complex64"


def import_(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="The files of one scan, or their folders: tables, arrays, sweeps, or a maker's own."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SCAN.zarr", help="The archive to write.")],
    frequency: Annotated[
        list[float] | None,
        values("frequency", "The files' frequencies: one value or START:STOP:STEP; may be repeated."),
    ] = None,
    distance: Annotated[
        float | None, quantity("length", "From the antenna to the scan, along its boresight; or a scan's radius.")
    ] = None,
    aut_radius: Annotated[
        float | None, quantity("length", "Of the circle about z, or the sphere, that holds the antenna.", positive=True)
    ] = None,
    aut_width: Annotated[
        float | None, quantity("length", "Of the antenna, along its x; in place of a radius.", positive=True)
    ] = None,
    aut_height: Annotated[float | None, quantity("length", "Of the antenna, along its y.", positive=True)] = None,
    aut_centre: Annotated[
        str,
        typer.Option(
            "--aut-centre", "--aut-center", metavar="X,Y[,Z]", help="The antenna's centre, in the file's coordinates."
        ),
    ] = "",
    origin: Annotated[
        str, typer.Option(metavar="LAT,LON,ALT", help="The antenna's place, for a table of latitudes and longitudes.")
    ] = "",
    basis: Annotated[
        str, typer.Option(help="The two components: xy, or rho-phi for a probe that turns with φ.")
    ] = "xy",
    component: Annotated[
        list[str] | None,
        typer.Option(help="What a file of one component holds (x, y, rho, theta, phi, ...); once a file."),
    ] = None,
    conjugate: Annotated[bool, typer.Option("--conjugate", help="The data has time dependence exp(−iωt).")] = False,
    irregular: Annotated[
        bool, typer.Option("--irregular", help="Take the positions as they are, with any gaps and repeats.")
    ] = False,
    plan: Annotated[
        Path | None, typer.Option(metavar="POINTS.json", help="The plan that was measured. A spiral needs it.")
    ] = None,
    position_tolerance: Annotated[
        float | None,
        quantity("length", "Take a spiral's samples as on their points if they are this near.", positive=True),
    ] = None,
    boresight: Annotated[
        str, typer.Option(metavar="AXIS", help="The file's axis that the antenna points along: z, x, y, -x, -y or -z.")
    ] = "",
    x_axis: Annotated[str, typer.Option(metavar="AXIS", help="The file's axis that becomes the antenna's x.")] = "",
    columns: Columns = "",
    units: Units = "",
    variables: Variables = "",
    axes: Axes = "",
    grid: Grid = None,
    snake: Annotated[bool, typer.Option("--snake", help="Every second line of that grid runs backwards.")] = False,
    geometry: Annotated[str, typer.Option(help="What a TICRA near field lies on: planar or spherical.")] = "",
    request: Request = "",
    configuration: Configuration = "",
    parameter: Parameter = "",
    sheet: Sheet = "",
    positions: Annotated[
        str, typer.Option(metavar="FILE", help="A table of where an analyser's sweeps were taken, in their order.")
    ] = "",
    coordinates: Annotated[
        str,
        typer.Option(
            metavar="TITLES", help="The numbers in the sweeps' names, or that table's columns, such as 'x[mm],y[mm]'."
        ),
    ] = "",
    compression: Annotated[Compression, typer.Option(help="Of the archive. It loses nothing.")] = Compression.NONE,
    precision: Annotated[
        Precision, typer.Option(help="Of the stored field. complex64 halves it, and keeps seven digits.")
    ] = Precision.COMPLEX128,
    memory: Memory = None,
    scratch: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the scratch files. By default beside the output."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a near-field archive from range or solver files."""
    group = world()
    with group.failing_together():
        from hpcnf.formats.reading import Hints
        from hpcnf.importing.archive import ImportRequest, importing
        from hpcnf.importing.options import ImportOptions, parse_centre
        from hpcnf.inspection.describe import describe
        from hpcnf.store.encoding import Encoding

        options = ImportOptions(
            frequency=flat(frequency),
            distance=distance,
            aut_radius=aut_radius,
            aut_width=aut_width,
            aut_height=aut_height,
            aut_centre=parse_centre(aut_centre),
            basis=basis,
            component=tuple(component or ()),
            conjugate=conjugate,
            irregular=irregular,
            position_tolerance=position_tolerance,
            boresight=boresight,
            x_axis=x_axis,
        )
        hints = Hints(
            columns=columns,
            units=units,
            variables=variables,
            axes=axes,
            grid=tuple(grid or ()),
            snake=snake,
            geometry=geometry,
            request=request,
            configuration=configuration,
            parameter=parameter,
            sheet=sheet,
            positions=positions,
            coordinates=coordinates,
            origin=origin,
        )
        wanted = ImportRequest(
            paths=files,
            output=output,
            options=options,
            hints=hints,
            plan=plan,
            overwrite=overwrite,
            encoding=Encoding(compression=compression.value, precision=precision.value),
            memory=memory,
            scratch=scratch,
        )
        with importing(wanted, group) as (folder, lines):
            facts = describe(folder, group)  # This reads it all back, before it replaces anything.
        if group.is_root:
            print(*lines, sep="\n")
            show(facts | {"path": str(output)})

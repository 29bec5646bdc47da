"""`hpcnf export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.options import (
    Angles,
    Axes,
    Columns,
    Configuration,
    FarFrequencies,
    FarGrid,
    Overwrite,
    Parameter,
    Request,
    Sheet,
    Units,
    Variables,
    flat,
)
from hpcnf.parallel.launch import world


def export(
    source: Annotated[Path, typer.Argument(metavar="PATTERN", help="A result, its folder, or a far-field file.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="Ends in .cut, .grd, .sph, .ffe, .ffd, .ffs, .csv or .h5."),
    ],
    format: Annotated[str, typer.Option(help="The format, if the file's name does not end in it.")] = "",
    frequency: FarFrequencies = None,
    basis: Annotated[
        str, typer.Option(help="For .cut, .grd, .csv and .h5: theta-phi, ludwig3 or circular.")
    ] = "theta-phi",
    scale: Annotated[
        str, typer.Option(help="For TICRA's formats: gain, directivity or volts. The default is gain, if it is known.")
    ] = "",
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
) -> None:
    """Write a far field for another program."""

    def on_root() -> None:
        from hpcnf.formats.reading import Hints
        from hpcnf.postprocessing.export import ExportOptions
        from hpcnf.postprocessing.export import export as export_file

        options = ExportOptions(format, flat(frequency), basis.lower(), scale.lower())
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
        line, warnings = export_file(source, output, options, hints, overwrite)
        print(line, flush=True)
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)

    world().on_root(on_root)

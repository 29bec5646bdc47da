"""`hpcnf export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.options import Columns, FarFrequencies, Overwrite, Request, Units, flat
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
    request: Request = "",
    overwrite: Overwrite = False,
) -> None:
    """Write a far field for another program."""

    def on_root() -> None:
        from hpcnf.formats.reading import Hints
        from hpcnf.postprocessing.export import ExportOptions
        from hpcnf.postprocessing.export import export as export_file

        options = ExportOptions(format, flat(frequency), basis, scale)
        line, warnings = export_file(source, output, options, Hints(columns, units, request=request), overwrite)
        print(line, flush=True)
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)

    world().on_root(on_root)

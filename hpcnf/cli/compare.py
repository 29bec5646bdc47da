"""`hpcnf compare`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import (
    Angles,
    Axes,
    Columns,
    Configuration,
    FarFrequencies,
    FarGrid,
    Parameter,
    Request,
    Sheet,
    Units,
    Variables,
    flat,
    quantity,
)
from hpcnf.durable import make_folder
from hpcnf.errors import InputError
from hpcnf.model.units import format_frequency
from hpcnf.parallel.launch import world


def compare(
    pattern: Annotated[Path, typer.Argument(metavar="PATTERN", help="A result, its folder, or a far-field file.")],
    reference: Annotated[Path, typer.Argument(metavar="REFERENCE", help="Likewise. Errors are over its peak.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The picture: .png, .pdf or .svg.")] = Path(
        "compare.png"
    ),
    max_theta: Annotated[float, quantity("angle", "Leave out directions beyond this θ.", positive=True)] = 180.0,
    fit: Annotated[bool, typer.Option("--fit", help="Remove one complex factor at each frequency first.")] = False,
    aperture: Annotated[
        bool, typer.Option("--aperture", help="Compare two results' aperture images, and store their difference.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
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
) -> None:
    """Give the error level between two patterns, and plot it."""

    def on_root() -> None:
        from hpcnf.formats.reading import Hints
        from hpcnf.postprocessing.compare import compare as compare_files
        from hpcnf.report.pictures.comparison import comparison_figure

        if output.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--output: {output} is not a picture's name. End it in .png, .pdf or .svg.")
        if aperture:
            from hpcnf.cli.aperture_difference import show_difference

            if max_theta != 180:
                raise InputError("--max-theta does not apply to --aperture. Set aperture.max_theta in both jobs.")
            show_difference(pattern, reference, output, fit=fit, frequency=flat(frequency), as_json=as_json)
            return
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
        facts, worst = compare_files(pattern, reference, max_theta, fit, hints, flat(frequency))
        make_folder(output.parent)
        comparison_figure(worst, facts["frequencies"]).savefig(output)
        if as_json:
            print(json.dumps(facts, indent=2))
        else:
            _show_comparison(facts, output)

    world().on_root(on_root)


def _show_comparison(facts: dict[str, Any], picture: Path) -> None:
    for number, row in enumerate(facts["frequencies"], 1):
        name = format_frequency(row["frequency_hz"]) if row["frequency_hz"] else f"pattern {number}"
        factor = (
            f", after a factor of {row['factor_db']:.2f} dB and {row['factor_deg']:.1f}°" if facts["fitted"] else ""
        )
        print(
            f"{name}: error {row['error_db']:.1f} dB "
            f"at θ = {row['worst_theta_deg']:g}°, φ = {row['worst_phi_deg']:g}°; "
            f"rms {row['rms_error_db']:.1f} dB over {row['directions']:,} directions{factor}"
        )
    print(f"Complex differences over the reference's peak, on {facts['grid']}. Plotted in {picture}.", flush=True)
    for line in facts["warnings"]:
        print(f"warning: {line}", file=sys.stderr)

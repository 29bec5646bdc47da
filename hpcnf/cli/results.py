"""`hpcnf compare` and `hpcnf report`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.importing import Columns, Request, Units
from hpcnf.cli.options import FarFrequencies, flat, quantity, values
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
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    frequency: FarFrequencies = None,
    columns: Columns = "",
    units: Units = "",
    request: Request = "",
) -> None:
    """Give the error level between two patterns, and plot it."""

    def on_root() -> None:

        from hpcnf.formats.reading import Hints
        from hpcnf.postprocessing import compare as batch
        from hpcnf.report.pictures.comparison import comparison_figure

        if output.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--output: {output} is not a picture's name. End it in .png, .pdf or .svg.")
        facts, worst = batch.compare(
            pattern, reference, max_theta, fit, Hints(columns, units, request=request), flat(frequency)
        )
        output.parent.mkdir(parents=True, exist_ok=True)
        comparison_figure(worst, facts["frequencies"]).savefig(output)
        if as_json:
            print(json.dumps(facts, indent=2))
        else:
            _show_comparison(facts, output)

    world().on_root(on_root)


def _show_comparison(facts: dict[str, Any], picture: Path) -> None:
    for number, row in enumerate(facts["frequencies"], 1):
        name = format_frequency(row["frequency_hz"]) if row["frequency_hz"] else f"pattern {number}"
        factor = f", after a factor of {row['factor_db']:.2f} dB and {row['factor_deg']:.1f}°" * facts["fitted"]
        print(
            f"{name}: error {row['error_db']:.1f} dB "
            f"at θ = {row['worst_theta_deg']:g}°, φ = {row['worst_phi_deg']:g}°; "
            f"rms {row['rms_error_db']:.1f} dB over {row['directions']:,} directions{factor}"
        )
    print(f"Complex differences over the reference's peak, on {facts['grid']}. Plotted in {picture}.", flush=True)
    for line in facts["warnings"]:
        print(f"warning: {line}", file=sys.stderr)


def report(
    folder: Annotated[Path, typer.Argument(metavar="OUT", help="A job's output folder.")],
    frequency: Annotated[
        list[float] | None, values("frequency", "Picture the frequencies nearest to these; may be repeated.")
    ] = None,
) -> None:
    """Write a result's summary and report again."""

    def on_root() -> None:

        from hpcnf.report.outputs import write_outputs
        from hpcnf.store.header import read_header
        from hpcnf.store.result import RESULT_NAME, locate

        result = locate(folder)
        read_header(result, "result")
        if result.name != RESULT_NAME:
            raise InputError(f"{folder} is not a job's output. Give the folder that holds {RESULT_NAME}.")
        names = write_outputs(result.parent, True, flat(frequency))
        print(f"{', '.join(names)} in {result.parent}")

    world().on_root(on_root)

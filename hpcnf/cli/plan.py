"""`hpcnf plan`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hpcnf.cli.options import Overwrite, quantity
from hpcnf.parallel.launch import world

if TYPE_CHECKING:
    from hpcnf.geometry.plan import ScanPlan


def plan(
    geometry: Annotated[
        str, typer.Argument(metavar="GEOMETRY", help="spiral, polar, rectangular, spherical or cylindrical.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="POINTS.csv", help="The points to write.")],
    frequency: Annotated[float, quantity("frequency", "The highest that will be measured.", positive=True)],
    aut_radius: Annotated[
        float, quantity("length", "Holds the antenna and half the probe, about the origin.", positive=True)
    ],
    distance: Annotated[float | None, quantity("length", "From the origin to the scan plane.", positive=True)] = None,
    scan_radius: Annotated[
        float | None, quantity("length", "Of the circle, sphere or cylinder, or half a square's side.", positive=True)
    ] = None,
    aut_depth: Annotated[
        float | None, quantity("length", "Along z, of a spheroid that holds the antenna; a flat disc by default.")
    ] = None,
    accuracy: Annotated[
        float | None, quantity("level", "The error level that sampling may cause; -80 dB by default.")
    ] = None,
    step: Annotated[float | None, quantity("length", "Between rings or lines; λ/2 by default.", positive=True)] = None,
    max_theta: Annotated[
        float | None, quantity("angle", "Where a spherical scan ends; 180° by default.", positive=True)
    ] = None,
    axis: Annotated[str | None, typer.Option(metavar="x|y|z", help="That of a cylinder; z by default.")] = None,
    aut_length: Annotated[
        float | None,
        quantity("length", "Along a cylinder's axis, about which --aut-radius is then taken.", positive=True),
    ] = None,
    scan_length: Annotated[
        float | None, quantity("length", "Of a cylinder; by default enough for ±60° of elevation.", positive=True)
    ] = None,
    turn: Annotated[float | None, quantity("angle", "Round a cylinder; 360° by default.", positive=True)] = None,
    excess_bandwidth: Annotated[float | None, typer.Option(min=1, max=4, help="The spiral's χ′.")] = None,
    oversampling: Annotated[float | None, typer.Option(min=1.01, max=4, help="The spiral's χ.")] = None,
    retained: Annotated[int | None, typer.Option(min=2, max=40, help="The spiral's p = q.")] = None,
    pole_intervals: Annotated[
        int | None, typer.Option(min=2, max=10_000, help="Of the spiral, round its pole, to sample densely.")
    ] = None,
    pole_factor: Annotated[int | None, typer.Option(min=1, max=99, help="How much more densely.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Say where to measure.

    Writes the points in travel order, POINTS.json for `import --plan` and `simulate --plan`, and POINTS.png.
    """
    options: dict[str, Any] = {
        "aut_depth": aut_depth,
        "accuracy": accuracy,
        "step": step,
        "max_theta": max_theta,
        "axis": axis,
        "aut_length": aut_length,
        "scan_length": scan_length,
        "turn": turn,
        "excess_bandwidth": excess_bandwidth,
        "oversampling": oversampling,
        "retained": retained,
        "pole_intervals": pole_intervals,
        "pole_factor": pole_factor,
    }
    given = {name: value for name, value in options.items() if value is not None}

    def on_root() -> None:
        from hpcnf.planning.planner import plan_files, plan_scan, plan_warnings
        from hpcnf.planning.request import make_request, plan_type_named

        plan_type = plan_type_named(geometry)
        request = make_request(plan_type, frequency, aut_radius, distance, scan_radius, given)
        planned, summary = plan_scan(plan_type, request, output, overwrite)
        _show(planned, summary)
        print(f"\nwritten: {', '.join(map(str, plan_files(output)))}", flush=True)
        for line in plan_warnings(planned, request):
            print(f"warning: {line}", file=sys.stderr)

    world().on_root(on_root)


def _show(planned: "ScanPlan[Any]", summary: dict[str, Any]) -> None:
    print(planned.geometry.describe())
    region = summary.get("valid_region", f"to θ = {summary['valid_angle_deg']:.1f}°")
    for line in [f"valid {region}", *planned.remarks()]:
        print(f"  {line}")
    print(f"\n  {'geometry':<32}{'samples':>12}  valid angle")
    for entry in summary["comparison"]:
        mark = "*" if entry["geometry"] == planned.names[0] else " "
        print(f"{mark} {entry['geometry']:<32}{entry['samples']:>12,}{entry['valid_angle_deg']:>12.1f}°")

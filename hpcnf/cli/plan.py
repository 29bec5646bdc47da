"""`hpcnf plan`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import Overwrite, quantity
from hpcnf.errors import InputError, suggestion
from hpcnf.model.units import format_length
from hpcnf.parallel.launch import world

_ALIASES = {"plane-polar": "polar", "plane-rectangular": "rectangular", "planar": "rectangular"}
_OWN_OPTIONS = {
    "spiral": ("excess_bandwidth", "oversampling", "retained", "pole_intervals", "pole_factor"),
    "polar": ("step",),
    "rectangular": ("step",),
    "spherical": ("max_theta",),
}


def plan(
    geometry: Annotated[str, typer.Argument(metavar="GEOMETRY", help="spiral, polar, rectangular or spherical.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="POINTS.csv", help="The points to write.")],
    frequency: Annotated[float, quantity("frequency", "The highest that will be measured.", positive=True)],
    aut_radius: Annotated[
        float, quantity("length", "Holds the antenna and half the probe, about the origin.", positive=True)
    ],
    distance: Annotated[float | None, quantity("length", "From the origin to the scan plane.", positive=True)] = None,
    scan_radius: Annotated[
        float | None, quantity("length", "Of the circle or sphere, or half a square's side.", positive=True)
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
    kind = _ALIASES.get(geometry, geometry)
    options: dict[str, Any] = {
        "aut_depth": aut_depth,
        "accuracy": accuracy,
        "step": step,
        "max_theta": max_theta,
        "excess_bandwidth": excess_bandwidth,
        "oversampling": oversampling,
        "retained": retained,
        "pole_intervals": pole_intervals,
        "pole_factor": pole_factor,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if kind not in _OWN_OPTIONS:
        raise InputError(f"there is no geometry '{geometry}'. {suggestion(geometry, _OWN_OPTIONS)}")
    for name, value in given.items():
        owners = [owner for owner, own in _OWN_OPTIONS.items() if name in own]
        if owners and kind not in owners:
            raise InputError(f"--{name.replace('_', '-')} belongs to {' and '.join(owners)} scans. Leave it out.")
        if value != value or (name == "max_theta" and value > 180):
            raise InputError(f"--{name.replace('_', '-')}: {value:g} is out of range. Correct it.")
    if kind == "spherical":
        if distance and scan_radius and distance != scan_radius:
            raise InputError("a sphere's --distance is its --scan-radius. Give one of them.")
        distance = scan_radius = scan_radius or distance
    if not distance or not scan_radius:
        raise InputError(f"a {kind} plan needs {'--scan-radius' if not scan_radius else '--distance'}. Give it.")

    def on_root() -> None:
        from hpcnf.planning.design import Request
        from hpcnf.planning.plan_files import plan_scan

        _show(plan_scan(kind, Request(frequency, aut_radius, distance, scan_radius, **given), output, overwrite), kind)

    world().on_root(on_root)


def _show(facts: dict[str, Any], kind: str) -> None:
    geometry = facts["geometry"]
    print(f"{geometry.describe()}\n  valid to θ = {facts['valid_angle_deg']:.1f}°")
    if kind == "spherical":
        print(f"  the near-field sampling criterion allows steps of {facts['largest_step_deg']:.3g}°")
    if kind == "spiral":
        print(
            f"  χ′ = {geometry.excess_bandwidth:g}, χ = {geometry.oversampling:g}, p = q = {geometry.retained}; "
            f"{geometry.pole_intervals} intervals at the pole divided by {geometry.pole_factor}\n"
            f"  every guard sample is there within {format_length(facts['guarded_radius_m'], 3)} of the axis"
        )
    print(f"\n  {'geometry':<32}{'samples':>12}  valid angle")
    for entry in facts["comparison"]:
        mark = "*" if entry["geometry"] == kind else " "
        print(f"{mark} {entry['geometry']:<32}{entry['samples']:>12,}{entry['valid_angle_deg']:>12.1f}°")
    print(f"\nwritten: {', '.join(map(str, facts['files']))}", flush=True)
    for line in facts["warnings"]:
        print(f"warning: {line}", file=sys.stderr)

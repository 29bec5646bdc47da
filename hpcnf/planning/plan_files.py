"""From a request to a plan's files, with what the other geometries would need."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcnf.analysis.sampling import alias_free_angle, valid_angle
from hpcnf.errors import InputError
from hpcnf.formats.plan import write_plan
from hpcnf.geometry.spherical.sampling import largest_step
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Extent
from hpcnf.model.scan_plan import ScanPlan
from hpcnf.model.units import format_length
from hpcnf.planning.design import DESIGNS, Request
from hpcnf.report.pictures.scan_plan import plan_figure


def plan_scan(kind: str, request: Request, points: Path, overwrite: bool) -> dict[str, Any]:
    """Writes POINTS.csv, POINTS.json and POINTS.png, and returns what there is to say of them."""
    _check(kind, request)
    if points.suffix.lower() != ".csv":
        raise InputError(f"--output: {points} is not a table's name. End it in .csv.")
    files = [points, points.with_suffix(".json"), points.with_suffix(".png")]
    for path in files:
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another path, or replace it with --overwrite.")
    geometry = DESIGNS[kind](request)
    plan = ScanPlan(geometry, request.frequency, request.aut_radius)
    summary: dict[str, Any] = {"valid_angle_deg": _valid_angle(geometry, request)}
    if isinstance(geometry, Spiral):
        summary["guarded_radius_m"] = geometry.guarded_radius
    if isinstance(geometry, Sphere):
        summary["largest_step_deg"] = largest_step(geometry.radius, request.aut_radius, request.wavelength)
    summary["comparison"] = [
        {"geometry": name, "samples": other.size, "valid_angle_deg": _valid_angle(other, request)}
        for name, other in _alternatives(kind, request, geometry).items()
    ]
    figure = plan_figure(plan, summary)
    points.parent.mkdir(parents=True, exist_ok=True)
    write_plan(points, plan, summary)
    figure.savefig(files[2])
    return summary | {"geometry": geometry, "files": files, "warnings": _doubts(geometry, request)}


def _valid_angle(geometry: Geometry, request: Request) -> float | None:
    return valid_angle(geometry, Extent.disc(request.aut_radius))


def _check(kind: str, request: Request) -> None:
    radius = format_length(request.aut_radius)
    if request.scan_radius <= request.aut_radius:
        raise InputError(
            f"a scan of radius {format_length(request.scan_radius)} does not clear an antenna of radius {radius}, "
            "so no direction would be valid. Raise --scan-radius, and check the units."
        )
    if not 0 <= request.aut_depth <= 2 * request.aut_radius:
        raise InputError(f"--aut-depth must lie between zero and twice --aut-radius ({radius}). Raise that radius.")
    if kind != "spherical" and request.distance <= request.aut_depth / 2:
        raise InputError("the scan plane cuts the antenna. Make --distance more than half of --aut-depth.")
    if request.aut_radius < request.wavelength / 4:
        raise InputError(
            f"--aut-radius is {radius}, under a quarter of the wavelength of {format_length(request.wavelength)}. "
            "Include half the probe's size, and check the units: a bare number is metres, or Hz."
        )
    if not -140 <= request.accuracy <= -30:
        raise InputError("--accuracy is an error level below the peak. Give one from -30 to -140 dB.")


def _alternatives(kind: str, request: Request, chosen: Geometry) -> dict[str, Geometry]:
    """The same antenna and scan radius in each geometry, and the square within the circle."""
    distance = request.distance
    if kind == "spherical":  # A plane has no counterpart, so take a usual one.
        distance = request.aut_depth / 2 + 5 * request.wavelength
        request = replace(request, distance=distance, scan_radius=request.aut_radius + distance * math.sqrt(3))
    rim = math.hypot(request.scan_radius, distance)
    requests = {
        "spiral": ("spiral", request),
        "polar": ("polar", request),
        "rectangular": ("rectangular", request),
        "rectangular, within the circle": (
            "rectangular",
            replace(request, scan_radius=request.scan_radius / math.sqrt(2)),
        ),
        "spherical": ("spherical", replace(request, scan_radius=rim)),
    }
    found = {}
    for name, (design, own) in requests.items():
        try:
            found[name] = chosen if name == kind else DESIGNS[design](own)
        except InputError:  # Too large or too small to be an alternative.
            continue
    return found


def _doubts(geometry: Geometry, request: Request) -> list[str]:
    doubts = []
    if request.step and (angle := alias_free_angle(geometry, request.frequency)) < 90:
        doubts.append(f"--step exceeds λ/2, so radiation beyond θ = {angle:.1f}° will alias into the pattern.")
    if not _valid_angle(geometry, request):
        cause = "its last whole turn lies over the antenna. Raise --distance, and if need be --scan-radius"
        if not isinstance(geometry, Spiral):
            cause = "it does not clear the antenna. Raise --scan-radius, or a sphere's --max-theta"
        doubts.append(f"no direction is valid for this scan: {cause}.")
    if request.distance - request.aut_depth / 2 < 2 * request.wavelength:
        doubts.append("the scan is within 2 λ of the antenna, where evanescent waves need closer samples than these.")
    return doubts

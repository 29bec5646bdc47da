"""From a request to a plan's files, with what the other geometries would need."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcnf.durable import fresh, make_folder
from hpcnf.errors import InputError
from hpcnf.formats.plan import write_plan
from hpcnf.geometry import registry
from hpcnf.geometry.plan import PlanRequest, ScanPlan
from hpcnf.geometry.planar.sampling import STEP_SLACK, describe_aliasing
from hpcnf.report.pictures.scan_plan import plan_figure


def plan_files(points: Path) -> list[Path]:
    """The table of points, the description and the picture."""
    return [points, points.with_suffix(".json"), points.with_suffix(".png")]


def plan_scan(
    plan_type: type[ScanPlan[Any]], request: PlanRequest, points: Path, overwrite: bool
) -> tuple[ScanPlan[Any], dict[str, Any]]:
    """Design the scan and write its files. Returns the plan, and the summary that its description holds."""
    if points.suffix.lower() != ".csv":
        raise InputError(f"--output: {points} is not a table's name. End it in .csv.")
    for path in plan_files(points):
        if fresh(path).exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another path, or replace it with --overwrite.")
    plan = _planned(plan_type, request)
    comparison = [
        {"geometry": label, "samples": each.geometry.size, "valid_angle_deg": each.valid_angle}
        for label, each in _alternatives(plan, request).items()
    ]
    summary = {"valid_angle_deg": plan.valid_angle, **plan.facts(), "comparison": comparison}
    figure = plan_figure(plan, summary)
    make_folder(points.parent)
    write_plan(points, plan, summary)
    figure.savefig(points.with_suffix(".png"))
    return plan, summary


def _planned(plan_type: type[ScanPlan[Any]], request: PlanRequest) -> ScanPlan[Any]:
    return plan_type(plan_type.design(request), request.frequency, request.aut_radius, aut_length=request.aut_length)


def _alternatives(plan: ScanPlan[Any], request: PlanRequest) -> dict[str, ScanPlan[Any]]:
    """The scans that each geometry would need for the same antenna, the plan's own among them."""
    if not plan.geometry.is_planar:  # The request names no plane to compare with, so take a usual one.
        distance = request.aut_depth / 2 + 5 * request.wavelength
        radius = plan.antenna.radius
        scan_radius = radius + distance * math.sqrt(3)
        request = replace(request, aut_radius=radius, aut_length=None, distance=distance, scan_radius=scan_radius)
    plans = {}
    for plan_type in registry.PLANS:
        for label, own_request in plan_type.alternatives(request).items():
            with suppress(InputError):  # Too large or too small to be an alternative.
                plans[label] = plan if label == plan.names[0] else _planned(plan_type, own_request)
    return plans | {plan.names[0]: plan}


def plan_warnings(plan: ScanPlan[Any], request: PlanRequest) -> list[str]:
    warnings = []
    if request.step and plan.geometry.nyquist_angle(request.frequency) < 90:
        warnings.append(f"--step exceeds λ/2. {describe_aliasing(plan.geometry, request.frequency)}")
    elif request.step and not plan.geometry.is_planar and request.step > STEP_SLACK * request.wavelength / 2:
        warnings.append("--step exceeds λ/2, so radiation far from the rings' plane aliases into false lobes.")
    if not plan.valid_angle:
        warnings.append(f"no direction is valid for this scan: {plan.why_nothing_is_valid()}.")
    if request.distance - request.aut_depth / 2 < 2 * request.wavelength:
        warnings.append("the scan is within 2 λ of the antenna, where evanescent waves need closer samples than these.")
    return warnings

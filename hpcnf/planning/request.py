"""From the options of `hpcnf plan` to a checked request."""

import math
from typing import Any

from hpcnf.errors import InputError, suggestion
from hpcnf.geometry import registry
from hpcnf.geometry.plan import PlanRequest, ScanPlan
from hpcnf.model.units import format_length


def plan_type_named(name: str) -> type[ScanPlan[Any]]:
    for plan_type in registry.PLANS:
        if name in plan_type.names:
            return plan_type
    known = [plan_type.names[0] for plan_type in registry.PLANS]
    raise InputError(f"there is no geometry '{name}'. {suggestion(name, known)}")


def make_request(
    plan_type: type[ScanPlan[Any]],
    frequency: float,
    aut_radius: float,
    distance: float | None,
    scan_radius: float | None,
    options: dict[str, Any],
) -> PlanRequest:
    """Check the options of `hpcnf plan` and make a request of them. `options` are those of its other fields given."""
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        owners = [other.names[0] for other in registry.PLANS if name in other.options]
        if owners and name not in plan_type.options:
            raise InputError(f"{flag} belongs to {' and '.join(owners)} scans. Leave it out.")
        if (isinstance(value, float) and math.isnan(value)) or (name == "max_theta" and value > 180):
            raise InputError(f"{flag}: {value:g} is out of range. Correct it.")
    distance, scan_radius = plan_type.scan_size(distance, scan_radius)
    if not distance or not scan_radius:
        missing = "--distance" if scan_radius else "--scan-radius"
        raise InputError(f"a {plan_type.names[0]} plan needs {missing}. Give it.")
    request = PlanRequest(frequency, aut_radius, distance, scan_radius, **options)
    _check_sizes(request, plan_type.geometry_type.is_planar)
    return request


def _check_sizes(request: PlanRequest, is_planar: bool) -> None:
    radius = format_length(request.aut_radius)
    if request.scan_radius <= request.aut_radius:
        raise InputError(
            f"a scan of radius {format_length(request.scan_radius)} does not clear an antenna of radius {radius}, "
            "so no direction would be valid. Raise --scan-radius, and check the units."
        )
    if not 0 <= request.aut_depth <= 2 * request.aut_radius:
        raise InputError(f"--aut-depth must lie between zero and twice --aut-radius ({radius}). Raise that radius.")
    if is_planar and request.distance <= request.aut_depth / 2:
        raise InputError("the scan plane cuts the antenna. Make --distance more than half of --aut-depth.")
    if request.aut_radius < request.wavelength / 4:
        raise InputError(
            f"--aut-radius is {radius}, under a quarter of the wavelength of {format_length(request.wavelength)}. "
            "Include half the probe's size, and check the units: a bare number is metres, or Hz."
        )
    if not -140 <= request.accuracy <= -30:
        raise InputError("--accuracy is an error level below the peak. Give one from -30 to -140 dB.")

"""Which scan the options of `hpcnf simulate` ask for. What they leave out suits the model."""

from typing import Any, TypeAlias

from hpcnf.errors import InputError, suggestion
from hpcnf.model.units import wavelength_of
from hpcnf.simulation.cylinder import CylinderShape, reach_from_axis
from hpcnf.simulation.models import Model
from hpcnf.simulation.round_scans import RoundShape
from hpcnf.simulation.scans import ScanShape

Shape: TypeAlias = ScanShape | CylinderShape | RoundShape

_STEP_WAVELENGTHS = 0.45
_OPTIONS = {  # Beside --scan-radius and --step.
    "polar": ("distance", "sag", "ring_samples"),
    "rectangular": ("distance", "line_step"),
    "cylindrical": ("axis", "scan_length", "turn", "ring_samples"),
    "spherical": ("max_theta",),
    "thinned": ("max_theta",),
    "scattered": ("max_theta",),
    "box": (),
    "arcs": ("max_theta",),
    "flight": ("max_theta",),
}
_SPELLINGS = {"cylinder": "cylindrical", "sphere": "spherical"}
_MAX_THETA = {"arcs": 120.0, "flight": 85.0}


def choose_shape(kind: str, model: Model, frequency: float, given: dict[str, Any]) -> Shape:
    """The scan of this `kind` up to `frequency`. `given` holds the options that were stated, by their names."""
    kind = _SPELLINGS.get(kind, kind)
    _check_options(kind, given)
    step = given.get("step", _STEP_WAVELENGTHS * wavelength_of(frequency))
    if kind in ("polar", "rectangular"):
        return ScanShape(
            kind,
            given.get("scan_radius", model.scan_radius),
            given.get("distance", model.distance),
            step,
            given.get("sag", 0.0),
            given.get("ring_samples"),
            given.get("line_step"),
        )
    if kind == "cylindrical":
        axis = given.get("axis", "y")
        radius = given.get("scan_radius", reach_from_axis(model.extent, axis) + model.distance)
        length = given.get("scan_length", 2 * model.scan_radius)
        return CylinderShape(axis, radius, length, step, given.get("turn", 360.0), given.get("ring_samples"))
    radius = given.get("scan_radius", model.extent.radius + model.distance)
    return RoundShape(kind, radius, given.get("step"), given.get("max_theta", _MAX_THETA.get(kind, 180.0)))


def _check_options(kind: str, given: dict[str, Any]) -> None:
    if kind not in _OPTIONS:
        raise InputError(f"--geometry: '{kind}' is not known. {suggestion(kind, _OPTIONS)}")
    for name in given:
        owners = [owner for owner, options in _OPTIONS.items() if name in options]
        if owners and kind not in owners:
            remedy = "Use --scan-radius" if name == "distance" else "Leave it out"
            raise InputError(f"--{name.replace('_', '-')} belongs to --geometry {' or '.join(owners)}. {remedy}.")

"""The methods by name. A new method is one module and one line here."""

from dataclasses import fields

from hpcnf.errors import InputError, suggestion
from hpcnf.methods.base import Method, Settings
from hpcnf.methods.direct import DirectPattern, quick_twin, review_direct
from hpcnf.methods.fourier_bessel.review import review_rings
from hpcnf.methods.fourier_bessel.transform import RingPattern
from hpcnf.methods.rectangular import GridPattern
from hpcnf.model.geometry import Geometry, Grid, Rings

# `auto` takes the first that fits the scan.
METHODS = (
    Method("fft", Grid, GridPattern),
    Method("fourier_bessel", Rings, RingPattern, review_rings, options=("radial_rule", "mode_filter")),
    Method("direct", Geometry, DirectPattern, review_direct, quick=quick_twin),
)


def choose_method(name: str, geometry: Geometry, settings: Settings) -> Method:
    """The method of this name, or the best for `"auto"`, if it suits the scan and the settings."""
    names = ["auto", *(method.name for method in METHODS)]
    if name not in names:
        raise InputError(f"transform.method: this release has no method '{name}'. {suggestion(name, names)}")
    fitting = {method.name: method for method in METHODS if isinstance(geometry, method.geometry)}
    chosen = next(iter(fitting.values())) if name == "auto" else fitting.get(name)
    if chosen is None:
        raise InputError(
            f"transform.method: '{name}' cannot transform a {geometry.kind} scan. "
            f"Use one of: auto, {', '.join(fitting)}."
        )
    for option in fields(Settings):
        owners = [method.name for method in METHODS if option.name in method.options]
        if owners and chosen.name not in owners and getattr(settings, option.name) != option.default:
            raise InputError(
                f"transform.{option.name} belongs to {' and '.join(owners)}, but the method is "
                f"{chosen.name}. Remove it."
            )
    return chosen

"""The methods by name. A new method is one module and one line here."""

from collections.abc import Iterable
from dataclasses import fields

from hpcnf.errors import InputError, suggestion
from hpcnf.methods import costs
from hpcnf.methods.base import Method, Settings
from hpcnf.methods.direct import DirectPattern, quick_twin, review_direct
from hpcnf.methods.fourier_bessel.review import review_rings
from hpcnf.methods.fourier_bessel.transform import RingPattern
from hpcnf.methods.least_squares.choice import is_needed
from hpcnf.methods.least_squares.fit import fit
from hpcnf.methods.rectangular import GridPattern
from hpcnf.methods.spherical.modes import is_whole, solve_modes
from hpcnf.methods.spherical.synthesis import synthesise
from hpcnf.methods.spiral_osi.transform import resample
from hpcnf.model.geometry import Grid, Regular, Rings
from hpcnf.model.scan import Scan
from hpcnf.model.scatter import Scatter
from hpcnf.model.sphere import Sphere
from hpcnf.model.spiral import Spiral

# `auto` takes the first that fits the scan and does not decline it.
METHODS = (
    Method("spiral_osi", Spiral, costs.spiral_cost, GridPattern, resample=resample),
    Method(
        "least_squares",
        (Regular, Scatter),
        costs.fit_cost,
        GridPattern,
        options=("least_squares",),
        resample=fit,
        is_needed=is_needed,
    ),
    Method("fft", Grid, costs.grid_cost, GridPattern),
    Method(
        "fourier_bessel",
        Rings,
        costs.ring_cost,
        RingPattern,
        review_rings,
        options=("radial_rule", "mode_filter"),
        complete=RingPattern.complete,
    ),
    Method("direct", Regular, costs.direct_cost, DirectPattern, review_direct, quick=quick_twin),
    Method("spherical_modes", Sphere, costs.sphere_cost, options=("range",), solve=solve_modes, is_needed=is_whole),
    Method("plane_wave_synthesis", Sphere, costs.sphere_cost, options=("range",), solve=synthesise),
)


def choose_method(name: str, scan: Scan, settings: Settings) -> tuple[Method, str]:
    """The method of this name, or the best for `"auto"`, if it suits the scan and the settings; and the reason."""
    names = ["auto", *(method.name for method in METHODS)]
    if name not in names:
        raise InputError(f"transform.method: this release has no method '{name}'. {suggestion(name, names)}")
    fitting = {method.name: method for method in METHODS if isinstance(scan.geometry, method.geometry)}
    if name == "spherical_modes" and name in fitting and not is_whole(scan, settings)[0]:
        raise InputError(
            "transform.method: spherical_modes needs a whole sphere, and this scan is not. Use auto or "
            "plane_wave_synthesis."
        )
    if name not in ("auto", *fitting):
        raise InputError(
            f"transform.method: '{name}' cannot transform this scan, which is {scan.geometry.kind}. "
            f"Use one of: auto, {', '.join(fitting)}."
        )
    chosen, reason = _best(fitting.values(), scan, settings) if name == "auto" else (fitting[name], "the job names it")
    for option in fields(Settings):
        owners = [method.name for method in METHODS if option.name in method.options]
        if owners and chosen.name not in owners and getattr(settings, option.name) != option.default:
            own_table = option.name in names
            if own_table and name == "auto":  # One job may serve scans that need the method, and scans that do not.
                continue
            raise InputError(
                f"{f'[{option.name}]' if own_table else f'transform.{option.name}'} belongs to {' and '.join(owners)}, "
                f"but the method is {chosen.name}. Remove it."
            )
    return chosen, reason


def _best(methods: Iterable[Method], scan: Scan, settings: Settings) -> tuple[Method, str]:
    reason = f"the scan is a {scan.geometry.kind}"
    for method in methods:
        needed, reason = method.is_needed(scan, settings) if method.is_needed else (True, reason)
        if needed:
            break
    return method, reason

"""The methods by name. A new method is one module and one line here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from importlib import import_module

from hpcnf.errors import InputError, suggestion
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.planar.plane import RegularPlane
from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.base import Method, Settings
from hpcnf.methods.least_squares.choice import is_needed
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Scan


@dataclass(frozen=True)
class Entry:
    """`module` holds the METHOD, and is imported only when that is needed, since every rank pays for start-up.
    `options` are the settings that only some methods obey."""

    name: str
    module: str
    geometry: type[Geometry] | tuple[type[Geometry], ...]
    options: tuple[str, ...] = ()
    is_needed: Callable[[Scan, Settings], tuple[bool, str]] | None = None

    @property
    def method(self) -> Method:
        method: Method = import_module(f"hpcnf.methods.{self.module}").METHOD
        return method


def _is_whole(scan: Scan, settings: Settings) -> tuple[bool, str]:
    whole = isinstance(scan.geometry, Sphere) and scan.geometry.is_whole
    return whole, f"the scan is {'a whole sphere' if whole else 'only part of a sphere'}"


# `auto` takes the first that fits the scan and does not decline it in `is_needed`, which also says why.
METHODS = (
    Entry("spiral_osi", "spiral_osi.transform", Spiral),
    Entry("least_squares", "least_squares.fit", (RegularPlane, Scatter), ("least_squares",), is_needed),
    Entry("fft", "fft.transform", Grid),
    Entry("fourier_bessel", "fourier_bessel.method", Rings, ("radial_rule", "mode_filter")),
    Entry("direct", "direct.transform", RegularPlane),
    Entry("spherical_modes", "spherical_modes.transform", Sphere, ("range",), _is_whole),
    Entry("plane_wave_synthesis", "plane_wave_synthesis.synthesis", Sphere, ("range",)),
)


def choose_method(name: str, scan: Scan, settings: Settings) -> tuple[Method, str]:
    """The method of this name, or the best for `"auto"`, if it suits the scan and the settings; and the reason."""
    names = ["auto", *(method.name for method in METHODS)]
    if name not in names:
        raise InputError(f"transform.method: this release has no method '{name}'. {suggestion(name, names)}")
    fitting = {method.name: method for method in METHODS if isinstance(scan.geometry, method.geometry)}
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
    chosen.method.check(scan, settings)
    return chosen.method, reason


def _best(methods: Iterable[Entry], scan: Scan, settings: Settings) -> tuple[Entry, str]:
    reason = f"the scan is a {scan.geometry.kind}"
    for method in methods:
        needed, reason = method.is_needed(scan, settings) if method.is_needed else (True, reason)
        if needed:
            break
    return method, reason

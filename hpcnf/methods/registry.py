"""The table of methods, and the choice of one for a job."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeAlias

from hpcnf.errors import InputError, suggestion
from hpcnf.methods.cylindrical_modes.method import CylindricalModes
from hpcnf.methods.direct.method import Direct
from hpcnf.methods.fft.method import Fft
from hpcnf.methods.fourier_bessel.method import FourierBessel
from hpcnf.methods.least_squares.method import LeastSquares
from hpcnf.methods.method import Method
from hpcnf.methods.plane_wave_synthesis.method import PlaneWaveSynthesis
from hpcnf.methods.spherical_fit.method import SphericalFit
from hpcnf.methods.spherical_modes.method import SphericalModes
from hpcnf.methods.spiral_osi.method import SpiralOsi
from hpcnf.model.scan import Scan

METHODS: list[type[Method]] = [
    SpiralOsi,
    LeastSquares,
    Fft,
    FourierBessel,
    Direct,
    SphericalModes,
    PlaneWaveSynthesis,
    CylindricalModes,
    SphericalFit,
]
"""`auto` takes the first that can transform the scan's geometry, and that `suits` the scan."""

Tables: TypeAlias = Mapping[str, Mapping[str, Any]]

_ALWAYS_ALLOWED = ("[weights]",)  # `hpcnf weights build` reads it too, whatever the job's method.


def choose_method(name: str, scan: Scan, tables: Tables, higher_order: bool = False) -> tuple[Method, str]:
    """The method of this `name`, or the best for "auto", with its options from a job's `tables`; and the reason.

    A `higher_order` probe turns from sample to sample, and is not first-order.
    """
    methods = [_with_options(method_type, tables) for method_type in METHODS]
    names = ["auto", *(method.name for method in methods)]
    if name not in names:
        raise InputError(f"transform.method: this release has no method '{name}'. {suggestion(name, names)}")
    capable = {method.name: method for method in methods if isinstance(scan.geometry, method.geometries)}
    if name != "auto" and name not in capable:
        raise InputError(
            f"transform.method: '{name}' cannot transform this scan, which is {scan.geometry.kind}. "
            f"Use one of: auto, {', '.join(capable)}."
        )
    stated = _stated_keys(methods, tables)
    if name == "auto":
        chosen, reason = _best(capable.values(), scan, stated)
        if higher_order and not chosen.corrects_any_probe:
            others = (each for each in capable.values() if each.corrects_any_probe and each.suits(scan, stated)[0])
            if other := next(others, None):
                chosen, reason = other, f"the probe is not first-order, as {chosen.name} needs"
    else:
        chosen, reason = capable[name], "the job names it"

    for key, owners in stated.items():
        # With auto, one job may serve scans that need a method's own table, and scans that do not.
        is_allowed = key in _ALWAYS_ALLOWED or (name == "auto" and key.startswith("["))
        if chosen.name not in owners and not is_allowed:
            raise InputError(f"{key} belongs to {' and '.join(owners)}, but the method is {chosen.name}. Remove it.")
    chosen.check(scan)
    return chosen, reason


def _with_options(method_type: type[Method], tables: Tables) -> Method:
    given = {**tables["transform"], **tables.get(method_type.table or "", {})}
    return method_type(**{option.name: given[option.name] for option in fields(method_type) if option.name in given})


def _stated_keys(methods: Iterable[Method], tables: Tables) -> dict[str, list[str]]:
    """The keys and tables that the job has changed from their defaults, with the methods that each belongs to."""
    owners: dict[str, list[str]] = {}
    for method in methods:
        changed = [option.name for option in fields(method) if getattr(method, option.name) != option.default]
        keys = [f"transform.{name}" if name in tables["transform"] else f"[{method.table}]" for name in changed]
        for key in dict.fromkeys(keys):
            owners.setdefault(key, []).append(method.name)
    return owners


def _best(methods: Iterable[Method], scan: Scan, stated: Container[str]) -> tuple[Method, str]:
    """A method with no reason of its own is taken for the reason that the one before it declined."""
    reason = f"the scan is a {scan.geometry.kind}"
    for method in methods:
        suits, own_reason = method.suits(scan, stated)
        reason = own_reason or reason
        if suits:
            break
    return method, reason

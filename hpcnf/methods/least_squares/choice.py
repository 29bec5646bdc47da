"""Whether a scan needs the fit, and whether the fit can take it."""

import numpy as np

from hpcnf.geometry.planar.plane import RegularPlane
from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.base import Settings
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_length, wavelength_of

DEEPEST = 32.0
"""The largest range of z, in wavelengths."""

WIDEST_STEP = 0.5005
"""Of samples that tell plane waves apart, in wavelengths along the plane."""


def is_needed(scan: Scan, settings: Settings) -> tuple[bool, str]:
    """The answer at the scan's highest frequency, and its reason."""
    geometry, wavelength, tolerance = scan.geometry, wavelength_of(scan.frequency[-1]), settings.tolerance
    if not isinstance(geometry, RegularPlane):
        return True, "the samples follow no regular geometry"
    step, error, reason = geometry.widest_step[0], 0.0, ""
    if isinstance(geometry, Rings) and not geometry.is_flat:
        # Gregson's equation 12 leaves out a term that is the slope times tan θ.
        step, error = np.diff(geometry.radius).max(), np.abs(np.diff(geometry.z) / np.diff(geometry.radius)).max()
        reason = f"the surface is curved, with a sag of {np.ptp(geometry.z) / wavelength:.3g} λ"
    if scan.departure and (phase := 2 * np.pi * scan.departure.largest / wavelength) > error:
        error, reason = phase, f"samples lie up to {format_length(scan.departure.largest, 3)} from their regular places"
    if not error:
        return False, f"the scan is {geometry.kind}"
    reason += f", an error of up to {error:.1e}"
    if error <= tolerance:
        return False, f"{reason}, which is within the tolerance of {tolerance:g}"
    reason += f" against a tolerance of {tolerance:g}"
    if isinstance(geometry, Rings) and (settings.mode_filter or settings.radial_rule != "accurate"):
        return False, f"{reason}, but least_squares has no mode_filter or radial_rule"
    if step > WIDEST_STEP * wavelength:
        return False, f"{reason}, but least_squares needs steps of at most λ/2"
    if np.ptp(geometry.heights) > DEEPEST * wavelength:
        return False, f"{reason}, but least_squares needs a sag of at most {DEEPEST:g} λ"
    return True, reason

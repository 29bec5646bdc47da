"""The steps and the length that a cylindrical scan needs, and the signs that it lacks them."""

import math

from hpcnf.geometry.cylindrical.region import Envelope
from hpcnf.geometry.planar.sampling import STEP_SLACK
from hpcnf.geometry.spherical.sampling import ample_step, review_orders
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import EDGE_LIMIT_DB, Levels
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import format_length


def largest_phi_step(antenna_radius: float, wavelength: float) -> float:
    """The step in degrees that is λ/2 on the smallest cylinder which holds the antenna."""
    return math.degrees(wavelength / (2 * antenna_radius))


def review_z_step(step: float, axis: str, wavelength: float) -> list[ScanIssue]:
    """Warn of rings that are more than λ/2 apart. The spectrum then repeats every λ/step in the elevation's sine."""
    if step <= wavelength / 2 * STEP_SLACK:
        return []
    elevation = math.degrees(math.asin(wavelength / (2 * step)))
    message = (
        f"the scan is undersampled: the step along {axis} is {format_length(step)} = {step / wavelength:.3g} λ "
        f"(limit 0.5 λ = {format_length(wavelength / 2)}). Radiation more than {elevation:.1f}° from the rings' plane "
        "aliases, and may show as false lobes. Use a finer step, and check the units."
    )
    return [ScanIssue("undersampled", message, step / wavelength)]


def review_phi_step(step: float, rings: RowLevels | None, envelope: Envelope, wavelength: float) -> list[ScanIssue]:
    """Warn of too coarse a `step` in φ. The levels of closed `rings` show that, and otherwise the antenna's size."""
    radius = envelope.radius if envelope.is_stated else None
    if rings and (issues := review_orders(rings, round(360 / step), radius, wavelength)):
        return issues
    if radius is None or step <= largest_phi_step(radius, wavelength):
        return []
    limit = largest_phi_step(radius, wavelength)
    message = (
        f"the scan is undersampled in φ: its step is {step:.3g}° (limit {limit:.3g}°, for an antenna that reaches "
        f"{format_length(radius)} from the axis). Use steps under {ample_step(radius, wavelength):.3g}°, or give a "
        "slender antenna's --aut-width and --aut-height."
    )
    return [ScanIssue("undersampled_phi", message, step / limit)]


def review_truncation(levels: Levels, is_closed: bool) -> list[ScanIssue]:
    """Warn if the scan ends where the field is still strong."""
    if levels.edge_db <= EDGE_LIMIT_DB or levels.edge_is_noise:
        return []
    remedy = "Scan a longer cylinder, or a narrower one" if is_closed else "Scan further round, or a longer cylinder"
    message = (
        f"the scan is truncated: the field at its edge is {levels.edge_db:.1f} dB of the peak "
        f"(limit {EDGE_LIMIT_DB:.0f} dB), which ripples the whole pattern. {remedy}."
    )
    return [ScanIssue("truncated", message, levels.edge_db)]

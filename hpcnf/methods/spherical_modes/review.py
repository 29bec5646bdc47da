"""What the spectrum of a sphere's modes shows of the antenna's size and of the steps, once noise is set aside."""

import math

import numpy as np

from hpcnf.geometry.spherical.sampling import ALIASED_LIMIT_DB
from hpcnf.methods.spherical.detail import DETAIL_LIMIT_DB, fine_detail_db
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.row_levels import share_above_noise_db
from hpcnf.model.units import format_length
from hpcnf.numerics.bessel import order_limit

_EDGE_LIMIT_DB = -30.0
_RIPPLE_BELOW_EDGE_DB = 20.0  # On model antennas it is 20 to 40 dB below.
_LARGER_RADIUS = "import with an --aut-radius that holds the antenna, measured from the sphere's centre"


def review_spectrum(scan: SphereField, power: Real, highest: int, radius: float | None) -> list[ScanIssue]:
    """Review the `power` in each degree of a whole sphere, of which those up to `highest` are kept.

    `radius` is the antenna's, if it was stated.
    """
    issues = []
    dropped_db = _share_from_db(highest + 1, power, scan, DETAIL_LIMIT_DB)
    if radius and dropped_db > DETAIL_LIMIT_DB:
        message = (
            f"the modes above degree {highest}, which an antenna of radius {format_length(radius, 3)} cannot cause, "
            f"hold {dropped_db:.0f} dB of the power (limit {DETAIL_LIMIT_DB:.0f} dB) and are left out. They are not "
            f"noise. Unless they are echoes, {_LARGER_RADIUS}."
        )
        issues.append(ScanIssue("dropped_modes", message, dropped_db))

    top_degree = max(power.size - 2, 0)
    top_db = _share_from_db(top_degree, power, scan, ALIASED_LIMIT_DB)
    if top_db > ALIASED_LIMIT_DB:
        found = (
            f"the two highest degrees that its θ step can hold have {top_db:.0f} dB of the power (limit "
            f"{ALIASED_LIMIT_DB:.0f} dB)"
        )
        if radius and order_limit(scan.wavenumber * radius, 1e-3) < top_degree:
            message = (
                f"the scan has detail that neither noise nor an antenna of radius {format_length(radius, 3)} "
                f"explains: {found}. Unless it is echoes, the antenna reaches further, and needs finer steps."
            )
        else:
            message = (
                f"the scan is undersampled: {found}, so higher ones alias. Use finer steps, or centre the antenna."
            )
        issues.append(ScanIssue("aliased_modes", message, top_db))
    return issues


def _share_from_db(first: int, power: Real, scan: SphereField, limit_db: float) -> float:
    """The share of the `power` in the degrees from the `first`. Above `limit_db`, that of noise is taken off."""
    total = float(power.sum())
    part = float(power[first:].sum())
    level = share_above_noise_db(part, 0.0, total)
    if level <= limit_db:
        return level
    noise = total * sum(_noise_share(scan, degree) for degree in range(first, power.size))
    return share_above_noise_db(part, noise, total)


def _noise_share(scan: SphereField, degree: int) -> float:
    """The share of the scan's power that its noise puts in one degree.

    Each mode gathers a sample's noise with that sample's solid angle. On a ring only the orders below degree × sin θ
    are strong, and of those a coarse φ step holds a part.
    """
    sphere = scan.sphere
    sine = np.maximum(np.sin(np.radians(sphere.theta)), 1e-12)
    theta_step, phi_step = np.radians(sphere.steps)
    held = np.arcsin(np.minimum((sphere.highest_order + 0.5) / ((degree + 0.5) * sine), 1)) / (math.pi / 2)
    in_a_mode = scan.noise * sine * theta_step * phi_step / (4 * math.pi)
    return (2 * degree + 1) * float(np.average(in_a_mode * held, weights=sine))


def review_zero_filled(scan: SphereField, radius: float, is_stated: bool, cap: float) -> list[ScanIssue]:
    """Review a partial sphere round an antenna of this `radius`, on which `cap` degrees at the edge are doubtful."""
    length = format_length(radius, 3)
    message = (
        f"the scan is not a whole sphere, and the rest is taken as zero. Directions less than {cap:.1f}° inside its "
        "edge, or outside it, are doubtful: the array 'doubtful' marks them, and no figure comes from them."
    )
    edge_db = scan.levels.edge_db
    if edge_db > _EDGE_LIMIT_DB:
        message += (
            f" The field at the edge is {edge_db:.0f} dB of the peak (limit {_EDGE_LIMIT_DB:.0f} dB), so the other "
            f"directions may ripple by up to about {edge_db - _RIPPLE_BELOW_EDGE_DB:.0f} dB. Scan until it is weaker."
        )
    issues = [ScanIssue("zero_filled", message, edge_db)]

    if not is_stated:
        message = (
            f"the antenna's size is unknown, so it is taken to have the radius that the grid allows, {length}. A "
            "larger antenna gives a wrong pattern, and a smaller one has fewer doubtful directions. Import with "
            "--aut-radius."
        )
        issues.append(ScanIssue("assumed_radius", message))

    level = fine_detail_db(scan, radius)
    if level > DETAIL_LIMIT_DB:
        message = (
            f"the scan has detail with {level:.0f} dB of its power (limit {DETAIL_LIMIT_DB:.0f} dB) that is too fine "
            f"for an antenna of radius {length}, or for the grid. It is not noise. Unless it is echoes, the pattern is "
            f"wrong: {_LARGER_RADIUS}, and check the steps."
        )
        issues.append(ScanIssue("dropped_modes", message, level))
    return issues

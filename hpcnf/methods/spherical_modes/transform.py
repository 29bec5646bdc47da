"""The exact transform of a whole sphere: expand in modes, and divide each degree by the probe's response."""

import math
from dataclasses import replace

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import Transformed
from hpcnf.methods.spherical.masked_pattern import MaskedPattern
from hpcnf.methods.spherical.poles import review_poles
from hpcnf.methods.spherical.response import probe_response
from hpcnf.methods.spherical.sphere_field import SphereField, spherical_diagnostics
from hpcnf.methods.spherical.spread_expansion import SpreadExpansion
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField
from hpcnf.model.units import decibels, format_length
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.probes.probe import Probe

_DROPPED_LIMIT_DB = -35.0
_ALIASED_LIMIT_DB = -45.0
_LOWEST_FLOOR = 1e-12  # Of the strongest degree's power.


def transform_by_modes(
    near: NearField[Sphere], probe: Probe | None, tolerance: float, distance: float | None, ranks: RankGrid
) -> Transformed:
    """Find the pattern at this `distance`, or else in the far field. Each rank expands its own orders."""
    scan = SphereField.of(near, distance, ranks)
    sphere, wavenumber = scan.sphere, scan.wavenumber
    measured = SpreadExpansion.of_whole(scan, sphere.highest_degree)
    power = measured.power()  # In each degree, from zero.

    if near.scan.antenna:
        antenna_kr = wavenumber * near.scan.antenna.radius
        highest = min(order_limit(antenna_kr, tolerance), measured.degree)
    else:  # Every degree is kept. The probe must be known as far as the spectrum shows an antenna.
        antenna_kr = min(float(_last_degree_above_noise(power)), 0.95 * scan.scan_kr)
        highest = measured.degree
    response = probe_response(probe, scan.scan_kr, antenna_kr)
    pattern = measured.mapped(response.correction(highest, scan.range_kr)).pattern()

    dropped_db = _share_db(power[highest + 1 :], power)
    issues = review_poles(scan)
    issues += response.review(np.sqrt(power[1 : highest + 1]), measured=True)
    issues += _review_dropped(dropped_db, highest, antenna_radius=antenna_kr / wavenumber)
    issues += _review_aliasing(power)

    diagnostics = spherical_diagnostics(near, valid_angle=180.0)
    diagnostics["highest_degree"] = highest
    diagnostics["dropped_power_db"] = dropped_db if highest < measured.degree else None
    return Transformed(
        frequency=near.frequency,
        pattern=MaskedPattern(pattern, sphere),
        source=SourceRegion(highest / wavenumber, heights=(0.0, 0.0), max_theta=180.0),
        ranks=replace(ranks, each_has_all=True, in_step=True),
        diagnostics=diagnostics,
        issues=issues,
    )


def _last_degree_above_noise(power: Real) -> int:
    """The last degree that stands 10 dB above the highest tenth of the degrees, which is taken as noise."""
    noise = np.median(power[-len(power) // 10 :])
    floor = max(10 * noise, _LOWEST_FLOOR * power.max())
    return int(np.flatnonzero(power >= min(floor, power.max()))[-1])


def _share_db(part: Real, power: Real) -> float:
    return decibels(math.sqrt(part.sum() / (power.sum() or 1.0)))


def _review_dropped(level: float, highest: int, antenna_radius: float) -> list[ScanIssue]:
    if level > _DROPPED_LIMIT_DB:
        message = (
            f"the modes above degree {highest}, which an antenna of radius {format_length(antenna_radius, 3)} cannot "
            f"cause, hold {level:.0f} dB of the power (limit {_DROPPED_LIMIT_DB:.0f} dB) and are left out. Unless "
            "they are echoes or noise, import with an --aut-radius that holds the antenna, measured from the sphere's "
            "centre."
        )
        return [ScanIssue("dropped_modes", message, level)]
    return []


def _review_aliasing(power: Real) -> list[ScanIssue]:
    level = _share_db(power[-2:], power)
    if level > _ALIASED_LIMIT_DB:
        message = (
            f"the scan is undersampled: the two highest degrees that its steps can hold have {level:.0f} dB of the "
            f"power (limit {_ALIASED_LIMIT_DB:.0f} dB), so higher ones alias. Use finer steps, or centre the antenna."
        )
        return [ScanIssue("aliased_modes", message, level)]
    return []

"""The transform of a sphere: expand in modes, and divide each degree by the probe's response.

That is exact on a whole sphere. A partial one is filled with zeros, and its doubtful directions are marked.
"""

import math
from dataclasses import replace

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import Transformed
from hpcnf.methods.plane_wave_synthesis.quadrature import weighted_rings
from hpcnf.methods.spherical.masked_pattern import MaskedPattern
from hpcnf.methods.spherical.partial import crossing_power, review_peak, usable_theta
from hpcnf.methods.spherical.poles import review_poles
from hpcnf.methods.spherical.response import probe_response
from hpcnf.methods.spherical.sphere_field import SphereField, spherical_diagnostics
from hpcnf.methods.spherical.spread_expansion import SpreadExpansion
from hpcnf.methods.spherical_modes.review import review_spectrum, review_zero_filled
from hpcnf.model.arrays import Real
from hpcnf.model.scan import NearField
from hpcnf.model.units import decibels
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.probes.probe import Probe

_LOWEST_FLOOR = 1e-12  # Of the strongest degree's power.


def transform_by_modes(
    near: NearField[Sphere], probe: Probe | None, tolerance: float, distance: float | None, ranks: RankGrid
) -> Transformed:
    """Find the pattern at this `distance`, or else in the far field. Each rank expands its own orders."""
    scan = SphereField.of(near, distance, ranks)
    transform = _transform_whole if scan.sphere.is_whole else _transform_zero_filled
    return transform(near, scan, probe, tolerance)


def _transform_whole(near: NearField[Sphere], scan: SphereField, probe: Probe | None, tolerance: float) -> Transformed:
    sphere, wavenumber = scan.sphere, scan.wavenumber
    measured = SpreadExpansion.of_whole(scan, sphere.highest_degree)
    power = measured.power()  # In each degree, from zero.

    radius = near.scan.antenna.radius if near.scan.antenna else None
    if radius:
        antenna_kr = wavenumber * radius
        highest = min(order_limit(antenna_kr, tolerance), measured.degree)
    else:  # Every degree is kept. The probe must be known as far as the spectrum shows an antenna.
        antenna_kr = min(float(_last_degree_above_noise(power)), 0.95 * scan.scan_kr)
        highest = measured.degree
    response = probe_response(probe, scan.scan_kr, antenna_kr)
    pattern = measured.mapped(response.correction(highest, scan.range_kr)).pattern()

    issues = review_poles(scan)
    issues += response.review(np.sqrt(power[1 : highest + 1]), measured=True)
    issues += review_spectrum(scan, power, highest, radius)

    dropped_db = decibels(math.sqrt(power[highest + 1 :].sum() / (power.sum() or 1.0)))
    diagnostics = spherical_diagnostics(near, valid_angle=180.0) | _kept_modes(sphere, highest)
    diagnostics["dropped_power_db"] = dropped_db if highest < measured.degree else None
    return Transformed(
        frequency=near.frequency,
        pattern=MaskedPattern(pattern, sphere),
        source=SourceRegion(highest / wavenumber, heights=(0.0, 0.0), max_theta=180.0),
        ranks=replace(scan.ranks, each_has_all=True, in_step=True),
        diagnostics=diagnostics,
        issues=issues,
    )


def _transform_zero_filled(
    near: NearField[Sphere], scan: SphereField, probe: Probe | None, tolerance: float
) -> Transformed:
    sphere, wavenumber = scan.sphere, scan.wavenumber
    antenna = near.scan.antenna
    radius = antenna.radius if antenna else sphere.assumed_radius(near.frequency)
    antenna_kr = wavenumber * radius
    highest = min(order_limit(antenna_kr, tolerance), sphere.highest_degree)

    measured = weighted_rings(replace(scan, highest_order=sphere.highest_order), highest).expansion()
    response = probe_response(probe, scan.scan_kr, antenna_kr)
    far_field = measured.mapped(response.correction(highest, scan.range_kr))
    pattern = far_field.pattern()

    cap = _doubtful_margin(antenna_kr, scan.scan_kr)
    trusted = MaskedPattern(pattern, sphere, cap)
    zero_filled = trusted.unmasked()

    issues = review_poles(scan)
    issues += response.review(np.sqrt(measured.power()[1:]), measured=True)
    issues += review_zero_filled(scan, radius, is_stated=antenna is not None, cap=cap)
    issues += review_peak(scan, cap, "doubtful")

    diagnostics = spherical_diagnostics(near, valid_angle=sphere.cone_within(cap) or None)
    return Transformed(
        frequency=near.frequency,
        pattern=zero_filled,
        source=SourceRegion(highest / wavenumber, heights=(0.0, 0.0), max_theta=usable_theta(sphere, cap)),
        ranks=replace(scan.ranks, each_has_all=True, in_step=True),
        quick=trusted,
        crossing_power=crossing_power(sphere, far_field),
        zero_filled=zero_filled,
        doubtful=trusted.masks,
        diagnostics=diagnostics | _kept_modes(sphere, highest) | {"dropped_power_db": None, "cap_deg": cap},
        issues=issues,
    )


def _doubtful_margin(antenna_kr: float, scan_kr: float) -> float:
    """How far inside a scan's edge a direction must lie to be trusted, in degrees.

    Every ray from the antenna in that direction must cross the scan. The edge also blurs the pattern, over a Fresnel
    zone at a short range and over one lobe at a long one.
    """
    rays = math.asin(min(antenna_kr / scan_kr, 1))
    fresnel_zone = math.sqrt(2 * math.pi / scan_kr)
    lobe = math.pi / order_limit(antenna_kr, 1e-3)
    return math.degrees(rays + max(fresnel_zone, lobe))


def _kept_modes(sphere: Sphere, degree: int) -> dict[str, int]:
    return {"highest_degree": degree, "highest_order": min(degree, sphere.highest_order)}


def _last_degree_above_noise(power: Real) -> int:
    """The last degree that stands 10 dB above the highest tenth of the degrees, which is taken as noise."""
    noise = np.median(power[-len(power) // 10 :])
    floor = max(10 * noise, _LOWEST_FLOOR * power.max())
    return int(np.flatnonzero(power >= min(floor, power.max()))[-1])

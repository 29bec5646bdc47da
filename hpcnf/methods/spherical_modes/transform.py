"""The exact transform of a whole sphere: expand in modes, and divide each degree by the probe's response."""

import math
from dataclasses import replace

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import Transformed
from hpcnf.methods.spherical.coverage import Supported
from hpcnf.methods.spherical.degrees import inverse, to_range
from hpcnf.methods.spherical.poles import review_poles
from hpcnf.methods.spherical.response import probe_response
from hpcnf.methods.spherical.setting import gather_setting, spherical_diagnostics
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField
from hpcnf.model.units import decibels, format_length
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.patterns.expansion import Expansion
from hpcnf.probes.probe import Probe

_DROPPED_LIMIT_DB, _TOP_LIMIT_DB = -35.0, -45.0
_FLOOR = 1e-12  # Of the strongest degree's power.


def transform_by_modes(
    near: NearField[Sphere], probe: Probe | None, tolerance: float, distance: float | None, ranks: RankGrid
) -> Transformed:
    """Every rank expands the whole sphere, and gets the whole pattern: at this `distance`, or in the far field."""
    scan = near.scan
    setting = gather_setting(near.samples, distance, ranks)
    sphere, wavenumber = setting.sphere, setting.wavenumber
    measured = Expansion.of_whole(sphere, setting.field, sphere.highest_degree)
    power = measured.power().sum(axis=1)
    if scan.antenna:
        size = wavenumber * scan.antenna.radius
        degree = min(order_limit(size, tolerance), measured.degree)
    else:  # Every degree is kept. The probe must be known as far as the spectrum shows an antenna.
        floor = max(10 * np.median(power[-len(power) // 10 :]), _FLOOR * power.max())
        size, degree = (
            min(float(np.flatnonzero(power >= min(floor, power.max()))[-1]), 0.95 * setting.size),
            measured.degree,
        )
    response = probe_response(probe, setting.size, size)
    pattern = measured.mapped(to_range(degree, setting.range_size) @ inverse(response.matrices(degree)))

    dropped, top = (
        decibels(math.sqrt(part.sum() / (power.sum() or 1.0))) for part in (power[degree + 1 :], power[-2:])
    )
    lost = (
        f"the modes above degree {degree}, which an antenna of radius {format_length(size / wavenumber, 3)} cannot "
        f"cause, hold {dropped:.0f} dB of the power (limit {_DROPPED_LIMIT_DB:.0f} dB) and are left out. Unless they "
        "are echoes or noise, import with an --aut-radius that holds the antenna, measured from the sphere's centre."
    )
    aliased = (
        f"the scan is undersampled: the two highest degrees that its steps can hold have {top:.0f} dB of the power "
        f"(limit {_TOP_LIMIT_DB:.0f} dB), so higher ones alias. Use finer steps, or centre the antenna."
    )
    issues = [
        *review_poles(sphere, setting.field),
        *response.review(np.sqrt(power[1 : degree + 1]), measured=True),
        *ScanIssue("dropped_modes", lost, dropped).only_if(dropped > _DROPPED_LIMIT_DB),
        *ScanIssue("aliased_modes", aliased, top).only_if(top > _TOP_LIMIT_DB),
    ]
    diagnostics = {"highest_degree": degree, "dropped_power_db": dropped if degree < measured.degree else None}
    return Transformed(
        near.samples.frequency,
        Supported(pattern, sphere, 0.0),
        SourceRegion(degree / wavenumber, (0.0, 0.0), 180.0),
        replace(ranks, each_has_all=True),
        diagnostics=spherical_diagnostics(near, valid_angle=180.0) | diagnostics,
        issues=issues,
    )

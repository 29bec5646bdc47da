"""Checking a file's samples against the plan that they were measured on."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import Layout, name_sample
from hpcnf.geometry.rounding import is_rounding
from hpcnf.geometry.spherical.recognise import detect_sphere
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.importing.detect import POSITION_TOLERANCE, detect_layout
from hpcnf.importing.options import ImportOptions
from hpcnf.model.arrays import Index, Real
from hpcnf.model.issues import POSITION_LIMIT_DB, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan_plan import ScanPlan
from hpcnf.model.units import counted, decibels, format_length

_ROUNDING_LIMIT = 0.05  # Wavelengths. Coarser digits cannot show that the plan was followed.
_FURTHEST = 1.5  # Wavelengths from its point, beyond which a sample is not taken for that point's.


def at_planned_height(listing: NearFieldFile, plan: ScanPlan) -> NearFieldFile:
    """A file that states no z takes the plan's, and likewise a radius."""
    if listing.angles and isinstance(plan.geometry, Sphere) and np.isnan(listing.angles.radius):
        return replace(listing, angles=replace(listing.angles, radius=plan.geometry.radius))
    np.copyto(listing.position, plan.geometry.heights[0], where=np.isnan(listing.position))  # Files may share it.
    return listing


def planned_layout(
    listing: NearFieldFile, plan: ScanPlan, wavelength: float, options: ImportOptions
) -> tuple[Layout, list[ScanIssue]]:
    """A spiral's samples must lie on its points, or within the options' tolerance.  Other scans keep their true
    positions."""
    geometry = plan.geometry
    if isinstance(geometry, Sphere) != bool(listing.angles):
        arrays = "theta, phi and radius" if isinstance(geometry, Sphere) else "position"
        raise InputError(
            f"{listing.name} is not the {geometry.kind} scan of {plan.name}. Give the right plan, or save {arrays}."
        )
    if isinstance(geometry, Sphere):
        return _planned_sphere(listing, plan.name, geometry, wavelength, options.boresight)
    planned = geometry.positions(geometry.rows)
    order = _match(listing, plan, planned, wavelength)
    stated = listing.position[order]
    departure = np.linalg.norm(stated - planned, axis=1)
    worst, level = int(departure.argmax()), decibels(2 * np.pi * departure.max() / wavelength)
    off = (
        f"{listing.name}: {name_sample(listing, order[worst])} lies {format_length(departure[worst], 3)} from "
        f"{_name_point(plan, planned, worst)}"
    )
    if not isinstance(geometry, Spiral):
        layout, issues = detect_layout(listing, wavelength)
        message = f"{off}, the furthest of all. The scan is imported with its stated positions, not the plan's."
        return layout, issues + ScanIssue("off_plan", message, level).only_if(
            departure[worst] > POSITION_TOLERANCE * wavelength
        )
    azimuth = None if listing.azimuth is None else listing.azimuth[order]
    rounded = departure[worst] <= _ROUNDING_LIMIT * wavelength and is_rounding(
        stated, planned, True, azimuth, fitted=False
    )
    if np.ptp(stated[:, 2]) == 0 and abs(stated[0, 2] - geometry.distance) > max(
        POSITION_TOLERANCE * wavelength, rounded * departure[worst]
    ):
        raise InputError(
            f"{listing.name} is at z = {format_length(stated[0, 2])}, but {plan.name} is for "
            f"{format_length(geometry.distance)}. If the file's z is wrong, give the plan's with --distance. If the "
            "scan was made there, plan and measure again."
        )
    if level > POSITION_LIMIT_DB and not rounded and departure[worst] > (options.position_tolerance or 0):
        enough = format_length(1.06 * departure[worst], 2).replace(" ", "")
        raise InputError(
            f"{off}, an error of up to {level:.0f} dB (limit {POSITION_LIMIT_DB:.0f} dB). A spiral can be "
            "interpolated only from its planned points. Check that this is the right plan and distance. If that error "
            f"is acceptable, allow it with --position-tolerance {enough}."
        )
    return Layout(geometry, order, np.empty((0, 2), dtype=np.int64)), []


def _planned_sphere(
    listing: NearFieldFile, name: str, planned: Sphere, wavelength: float, boresight: str
) -> tuple[Layout, list[ScanIssue]]:
    layout, issues = detect_sphere(listing, boresight)
    found = layout.geometry
    assert isinstance(found, Sphere)
    pairs = (found.theta, planned.theta), (found.phi, planned.phi)
    same = all(
        ours.size == theirs.size and np.allclose(ours, theirs, atol=0.03 * planned.steps[0]) for ours, theirs in pairs
    )
    if not same or abs(found.radius - planned.radius) > POSITION_TOLERANCE * wavelength:
        raise InputError(
            f"{listing.name} ({found.describe()}) is not the scan of {name} ({planned.describe()}). Measure what is "
            "missing, or give the right plan."
        )
    return layout, issues


def _name_point(plan: ScanPlan, planned: Real, point: int) -> str:
    x, y, z = map(format_length, planned[point])
    return f"point {int(np.argmax(plan.travel_order == point)) + 1} of {plan.name} (x = {x}, y = {y}, z = {z})"


def _paired(tree: Any, position: Real, limit: float) -> Index | None:
    """One sample for each of the `tree`'s points, none further than `limit`. Rounding can blur those near a pole."""
    from scipy import sparse
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    distance, near = tree.query(position, 4, distance_upper_bound=limit)
    sample, rank = np.nonzero(np.isfinite(distance))
    costs = sparse.csr_array(
        (1 + (distance[sample, rank] / limit) ** 2, (near[sample, rank], sample)), (len(position),) * 2
    )
    try:
        return min_weight_full_bipartite_matching(costs)[1]
    except ValueError:
        return None


def _match(listing: NearFieldFile, plan: ScanPlan, planned: Real, wavelength: float) -> Index:
    """The file's sample for each of the geometry's points."""
    from scipy.spatial import KDTree

    position, count = listing.position[:, :2], len(planned)
    tree = KDTree(planned[:, :2])
    distance, nearest = tree.query(position)
    if len(position) == count:  # In travel order, errors as large as the spacing leave no doubt.
        order = np.argsort(plan.travel_order)
        apart = np.linalg.norm(position[order] - planned[:, :2], axis=1)
        if apart.max() <= _FURTHEST * wavelength and np.median(apart) <= 2 * np.median(distance) + 1e-3 * wavelength:
            is_permutation = np.unique(nearest).size == count
            return np.argsort(nearest) if is_permutation else order
    visits = np.bincount(nearest, minlength=count)
    if (visits == 1).all():
        return np.argsort(nearest)
    if len(position) == count and (paired := _paired(tree, position, _ROUNDING_LIMIT * wavelength)) is not None:
        return paired
    counts = f"It has {counted(len(position), 'sample')}, for {counted(count, 'point')}."
    if len(position) and (typical := float(np.median(distance))) > 0.1 * wavelength:
        raise InputError(
            f"{listing.name} was not measured on {plan.name}: its samples lie {format_length(typical, 2)} from the "
            f"nearest points, typically. {counts} Give the right plan, and check that positions are in metres."
        )
    if len(position) == count and distance.max() > POSITION_TOLERANCE * wavelength:
        raise InputError(
            f"{listing.name}: {name_sample(listing, int(distance.argmax()))} lies {format_length(distance.max(), 3)} "
            f"from the nearest point of {plan.name}, so the samples cannot be paired with the points. Check the plan "
            "and the positions, or save the samples in the plan's order."
        )
    if (missing := np.flatnonzero(visits[plan.travel_order] == 0)).size:
        raise InputError(
            f"{listing.name} is missing {counted(missing.size, 'point')} of the plan, first "
            f"{_name_point(plan, planned, plan.travel_order[missing[0]])}. {counts} Measure what is missing, and check "
            "that this is the right plan."
        )
    first, second = np.flatnonzero(nearest == visits.argmax())[:2]
    raise InputError(
        f"{listing.name}: {name_sample(listing, second)} and {listing.locate(int(first))} both belong to "
        f"{_name_point(plan, planned, int(visits.argmax()))}. {counts} Remove the duplicate, or give the right plan."
    )

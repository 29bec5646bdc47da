"""Recognising a spherical scan, however its positioner covered the sphere."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import Layout, cluster, name_sample
from hpcnf.geometry.spherical.angles import SAME_ANGLE, SampleAngles, fold_at_poles, positioner_angles
from hpcnf.geometry.spherical.axes import fit_phi_axis, fit_theta_axis
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.issues import POSITIONS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels

_ROUNDING_LIMIT_DB = -40.0  # Of the phase of the highest degree.


class _PartialScan(NamedTuple):
    """A scan that can be made of only these `samples` of a file."""

    layout: Layout
    sphere: Sphere
    samples: Index


def recognise_sphere(file: NearFieldFile, wavelength: float) -> Layout | None:
    """The layout of a spherical scan, or None if the file states positions and not angles."""
    if file.angles is None:
        return None
    unfolded = positioner_angles(file.angles, file.boresight)
    angles, beyond_pole = fold_at_poles(unfolded)
    try:
        return _fit_sphere(file, angles)
    except InputError:
        # A whole grid that runs through a pole is not faulty, even if its two sides do not join into one scan.
        if not beyond_pole.any() or not _is_whole_grid(unfolded):
            raise
        partial_scans = _partial_scans(file, angles, beyond_pole)
        if not partial_scans:
            raise

    widest = max(partial_scans, key=lambda scan: (scan.sphere.cone_within(0), scan.sphere.widest_cap))
    left_out = np.setdiff1d(angles.sample, widest.samples)
    message = (
        f"{file.name}: its {file.angles.names[0]} runs through the positioner's pole, and covers the two sides "
        f"unequally or apart. Only one cap, band or sector can be transformed, so {left_out.size:,} of its "
        f"{angles.sample.size:,} samples are left out, first {name_sample(file, left_out[0])}. What is kept is "
        f"{widest.sphere.describe()}. To keep another part, crop the file or give --boresight."
    )
    return widest.layout.with_issues(ScanIssue("cropped", message))


def _is_whole_grid(angles: SampleAngles) -> bool:
    """Whether the samples hold every pair of values of two even axes, once."""
    if not (np.ptp(angles.theta) > SAME_ANGLE and np.ptp(angles.phi) > SAME_ANGLE):
        return False
    rows = cluster(angles.theta)
    columns = cluster(angles.phi)
    for axis in (rows, columns):
        gaps = np.diff(axis.medians)
        if np.ptp(gaps) > gaps.min() / 2:
            return False
    place = rows.labels * columns.medians.size + columns.labels
    return bool(angles.sample.size == rows.medians.size * columns.medians.size == np.unique(place).size)


def _partial_scans(file: NearFieldFile, angles: SampleAngles, beyond_pole: Mask) -> list[_PartialScan]:
    """The scans within one that passes a pole: the rings that both sides reach, and each side alone."""
    ring = cluster(angles.theta).labels
    on_both_sides = np.isin(ring, ring[beyond_pole]) & np.isin(ring, ring[~beyond_pole])
    scans = []
    for chosen in (on_both_sides, ~beyond_pole, beyond_pole):
        part = angles.select(chosen | angles.at_pole)
        if np.unique(ring[part.sample]).size > 2:
            with suppress(InputError):
                layout = _fit_sphere(file, part)
                assert isinstance(layout.geometry, Sphere)
                scans.append(_PartialScan(layout, layout.geometry, part.sample))
    return scans


def _fit_sphere(file: NearFieldFile, angles: SampleAngles) -> Layout:
    """Put the samples on even axes of θ and φ, or raise an error that says why they do not fill such a grid."""
    assert file.angles
    if np.count_nonzero(~angles.at_pole) < 4:
        raise InputError(
            f"{file.name}: it has {counted(angles.sample.size, 'direction')}, too few for a spherical scan. Check "
            "its angles."
        )
    theta_name, phi_name = file.angles.names
    theta = fit_theta_axis(file, angles, theta_name)
    phi = fit_phi_axis(file, angles, phi_name)
    sphere = Sphere(file.angles.radius, theta.values, phi.values, angles.frame)
    if sphere.is_cut and (abs(sphere.theta[0] - 90) > SAME_ANGLE or not sphere.is_closed):
        raise InputError(
            f"{file.name} is a single cut, but not a whole great circle. Give θ over a full turn at one φ, or a "
            "full turn of φ at θ = 90°."
        )

    order, repeats = _place_samples(sphere, row=theta.place, column=phi.place)
    _check_no_duplicates(file, angles.sample[repeats])
    rotation = angles.rotation[order]
    _fill_poles(sphere, angles, row=theta.place, order=order, rotation=rotation)
    _check_none_missing(file, sphere, order)

    # Two samples of one direction can be compared only if their components share axes.
    share_axes = angles.rotation[repeats[:, 0]] == angles.rotation[repeats[:, 1]]
    return Layout(
        sphere,
        order=angles.sample[order],
        repeats=angles.sample[repeats[share_axes]],
        rotation=rotation,
        issues=_uneven_angle_issues(file, max(theta.departure, phi.departure)),
    )


def _place_samples(sphere: Sphere, row: Index, column: Index) -> tuple[Index, Index]:
    """The first sample at each of the sphere's places, or −1; and pairs of such a sample and a later one there."""
    samples = np.flatnonzero(column >= 0)
    place = (row * sphere.phi.size + column)[samples]
    order = np.full(sphere.size, -1)
    order[place[::-1]] = samples[::-1]  # Backwards, so that the first sample at a place is written last.
    kept = order[place]
    repeats = np.column_stack([kept, samples])[kept != samples]
    return order, repeats


def _check_no_duplicates(file: NearFieldFile, repeats: Index) -> None:
    """Refuse a pair of samples whose stated angles are the same. Others, such as φ = 0° and 360°, close the scan."""
    assert file.angles
    stated = np.stack([file.angles.first[repeats], file.angles.second[repeats]])  # Shape (angle, repeat, 2).
    difference = np.abs(stated[..., 1] - stated[..., 0]).max(axis=0)
    duplicates = repeats[difference < SAME_ANGLE]
    if duplicates.size:
        kept, duplicate = duplicates[0]
        raise InputError(
            f"{file.name}: {name_sample(file, duplicate)} is a duplicate of {file.locate(int(kept))}. "
            "Remove one of them."
        )


def _fill_poles(sphere: Sphere, angles: SampleAngles, row: Index, order: Index, rotation: Real) -> None:
    """Fill a pole's empty places in `order` and `rotation`. It is one direction, so any sample gives all the others."""
    order_by_ring = order.reshape(-1, sphere.phi.size)
    rotation_by_ring = rotation.reshape(-1, sphere.phi.size)
    for pole in np.flatnonzero(np.isin(sphere.theta, (0, 180))):
        source = int(np.argmax(row == pole))
        is_empty = order_by_ring[pole] < 0
        sense = 1 if sphere.theta[pole] == 0 else -1
        from_source = np.radians(angles.phi[source] - sphere.phi[is_empty]) * sense
        order_by_ring[pole, is_empty] = source
        rotation_by_ring[pole, is_empty] = angles.rotation[source] + from_source


def _check_none_missing(file: NearFieldFile, sphere: Sphere, order: Index) -> None:
    missing = np.flatnonzero(order < 0)
    if missing.size:
        raise InputError(
            f"{file.name} is missing {counted(missing.size, 'point')} of its {sphere.theta.size} × "
            f"{sphere.phi.size} grid, first at {_name_place(file, sphere, int(missing[0]))}. Measure what is missing, "
            "or crop the scan to whole cuts."
        )


def _name_place(file: NearFieldFile, sphere: Sphere, place: int) -> str:
    """Words for one of the sphere's places, in the file's own angles."""
    assert file.angles
    row, column = divmod(place, sphere.phi.size)
    theta = float(sphere.theta[row])
    phi = float(sphere.phi[column])
    if sphere.is_cut:
        return f"{phi % 360:g}° along the cut"
    if file.angles.names[0] == "azimuth":
        return f"azimuth {90 - theta:g}°, elevation {(270 - phi) % 360 - 180:g}°"
    return f"θ = {theta:g}°, φ = {phi % 360:g}°"


def _uneven_angle_issues(file: NearFieldFile, departure: float) -> list[ScanIssue]:
    """Warn if angles that lie up to `departure` steps from their even places could spoil the pattern."""
    level = decibels(np.pi * departure)
    if level <= _ROUNDING_LIMIT_DB:
        return []
    message = (
        f"{file.name}: angles lie up to {departure:.1%} of a step from their even places, where the "
        f"transform puts them. If that is not rounding, the error is up to {level:.0f} dB (limit "
        f"{_ROUNDING_LIMIT_DB:.0f} dB)."
    )
    return [ScanIssue(POSITIONS, message, level)]

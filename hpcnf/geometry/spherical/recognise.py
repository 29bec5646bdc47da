"""Recognising a spherical scan, however its positioner covered the sphere."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import FormsNoGrid, Layout, cluster, name_sample, whole
from hpcnf.geometry.spherical.angles import SAME_ANGLE, SampleAngles, fold_at_poles, positioner_angles
from hpcnf.geometry.spherical.axes import fit_phi_axis, fit_theta_axis
from hpcnf.geometry.spherical.placement import Placement
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.issues import POSITIONS, ScanIssue
from hpcnf.model.long_array import LongArray, run_of, runs
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels
from hpcnf.model.workspace import NeedsMemory

_ROUNDING_LIMIT_DB = -40.0  # Of the phase of the highest degree.
_LOST_SHARE = 0.005  # Of a grid's points. If more are missing here and there, the scan was thinned on purpose.

_Pieces: TypeAlias = Callable[[], Iterable[SampleAngles]]
"""This gives a scan's angles a run at a time, as often as it is called."""


class _PartialScan(NamedTuple):
    """A scan that can be made of only these `samples` of a file."""

    layout: Layout
    sphere: Sphere
    samples: Index


def recognise_sphere(file: NearFieldFile, wavelength: float) -> Layout | None:
    """The layout of a spherical scan, or None if the file does not state a sphere's angles."""
    if file.angles is None or file.angles.is_cylinder:
        return None

    def folded_runs() -> Iterator[tuple[SampleAngles, Mask]]:
        return (fold_at_poles(positioner_angles(file, run)) for run in runs(file.size))

    try:
        return _fit_sphere(file, lambda: (angles for angles, _ in folded_runs()))
    except NeedsMemory:
        raise
    except InputError:
        # A whole grid that runs through a pole is not faulty, even if its two sides do not join into one scan.
        if not any(beyond_pole.any() for _, beyond_pole in folded_runs()):
            raise
        unfolded = positioner_angles(whole(file), slice(0, file.size))
        if not _is_whole_grid(unfolded):
            raise
        angles, beyond_pole = fold_at_poles(unfolded)
        partial_scans = _partial_scans(file, angles, beyond_pole)
        if not partial_scans:
            raise

    widest = max(partial_scans, key=lambda scan: (scan.sphere.cone_within(0), scan.sphere.widest_cap))
    left_out = np.setdiff1d(angles.sample, widest.samples)
    message = (
        f"{file.name}: its {file.angles.names[0]} runs through the positioner's pole, and covers the two sides "
        f"unequally or apart. Only one cap, band or sector can be transformed, so {left_out.size:,} of its "
        f"{angles.sample.size:,} samples are left out, first {name_sample(file, left_out[0])}. What is kept is "
        f"{widest.sphere.describe()}. If the antenna points along another axis, give --boresight. To keep another "
        "part, crop the file. To keep them all, give --irregular."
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
                layout = _fit_sphere(file, partial(list, [part]))
                assert isinstance(layout.geometry, Sphere)
                scans.append(_PartialScan(layout, layout.geometry, part.sample))
    return scans


def _fit_sphere(file: NearFieldFile, pieces: _Pieces) -> Layout:
    """Put the samples on even axes of θ and φ, or raise an error that says why they do not fill such a grid."""
    assert file.angles
    for_theta, for_phi = _samples_to_fit(file, pieces)
    theta_name, phi_name = file.angles.names
    theta = fit_theta_axis(file, for_theta, theta_name)
    phi = fit_phi_axis(file, for_phi, phi_name)
    sphere = Sphere(file.angles.radius, theta.values, phi.values, for_theta.frame)
    if sphere.is_cut and (abs(sphere.theta[0] - 90) > SAME_ANGLE or not sphere.is_closed):
        raise InputError(
            f"{file.name} is a single cut, but not a whole great circle. Give θ over a full turn at one φ, or a "
            "full turn of φ at θ = 90°."
        )

    if (sphere.theta.size - 2) * sphere.phi.size > 2 * file.size:
        raise FormsNoGrid(f"{file.name}: its samples fill less than half of a grid of {theta_name} and {phi_name}.")

    placement = Placement(file, sphere, theta, phi, pieces())
    _check_no_duplicates(file, placement.repeats)
    _check_none_missing(file, sphere, placement.order)
    return Layout(
        sphere,
        order=placement.order,
        repeats=placement.repeats[placement.share_axes],  # Only then can their components be compared.
        rotation=placement.rotation,
        issues=_uneven_angle_issues(file, max(theta.departure, phi.departure)),
    )


def _samples_to_fit(file: NearFieldFile, pieces: _Pieces) -> tuple[SampleAngles, SampleAngles]:
    """The samples to which the axis of θ is fitted, and those for φ, which are not at a pole.

    Of a long scan, these are only the first sample with each value of the angle.
    """
    later_pieces = iter(pieces())
    first_piece = next(later_pieces)
    for_theta = first_piece
    for_phi = first_piece.select(~first_piece.at_pole)
    count = for_theta.sample.size
    off_pole_count = for_phi.sample.size
    for piece in later_pieces:
        off_pole = piece.select(~piece.at_pole)
        count += piece.sample.size
        off_pole_count += off_pole.sample.size
        for_theta = for_theta.joined(piece)
        for_theta = for_theta.select(_first_with_each(for_theta.theta))
        for_phi = for_phi.joined(off_pole)
        for_phi = for_phi.select(_first_with_each(for_phi.phi))
        if run_of(max(for_theta.sample.size, for_phi.sample.size)):  # The angles were measured, so few are equal.
            whole(file)
            for_theta = reduce(SampleAngles.joined, pieces())
            return for_theta, for_theta.select(~for_theta.at_pole)
    if off_pole_count < 4:
        raise InputError(
            f"{file.name}: it has {counted(count, 'direction')}, too few for a spherical scan. Check its angles."
        )
    return for_theta, for_phi


def _first_with_each(values: Real) -> Index:
    return np.sort(np.unique(values, return_index=True)[1])


def _check_no_duplicates(file: NearFieldFile, repeats: Index) -> None:
    """Refuse a pair of samples whose stated angles are the same. Others, such as φ = 0° and 360°, close the scan."""
    stated = file.positions[repeats]  # Shape (repeat, 2, angle).
    difference = np.abs(stated[:, 1] - stated[:, 0]).max(axis=1)
    duplicates = repeats[difference < SAME_ANGLE]
    if duplicates.size:
        kept, duplicate = duplicates[0]
        raise InputError(
            f"{file.name}: {name_sample(file, duplicate)} is a duplicate of {file.locate(int(kept))}. "
            "Remove one of them."
        )


def _check_none_missing(file: NearFieldFile, sphere: Sphere, order: LongArray) -> None:
    is_missing = order.map(lambda samples: samples < 0)
    count = sum(map(np.count_nonzero, is_missing.pieces()))
    if count:
        were_lost = count <= max(3, _LOST_SHARE * sphere.size) or _lie_on_one_cut(sphere, is_missing, count)
        raise (InputError if were_lost else FormsNoGrid)(
            f"{file.name} is missing {counted(count, 'point')} of its {sphere.theta.size} × "
            f"{sphere.phi.size} grid, first at {_name_place(file, sphere, is_missing.argmax())}. Measure what is "
            "missing, or crop the scan to whole cuts."
        )


def _lie_on_one_cut(sphere: Sphere, is_missing: LongArray, count: int) -> bool:
    """Whether so many missing places share their θ or their φ, as they do in a file that is cut short."""
    if count > max(sphere.theta.size, sphere.phi.size):
        return False
    places = np.concatenate([run.start + np.flatnonzero(piece) for run, piece in is_missing.by_runs()])
    rows, columns = np.divmod(places, sphere.phi.size)
    return not (np.ptp(rows) and np.ptp(columns))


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

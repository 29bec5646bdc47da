"""Bringing a scan into its antenna's coordinates, in which the antenna is at the origin and points along +z."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.plan import ScanPlan
from hpcnf.geometry.recognition import recognise
from hpcnf.importing.distance import side_issues, with_height, with_radius
from hpcnf.importing.facing import NotAPlane, check_plane, turned
from hpcnf.importing.options import ImportOptions
from hpcnf.importing.poses import facing_issues, placed_poses, side_notes
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile, with_changed_positions
from hpcnf.model.units import format_length, wavelength_of

_FURTHEST_ASIDE = 5.0  # Widths of the scan.
_MOVED = "moved the origin, to which phases refer, to the antenna's centre"


@dataclass(frozen=True, eq=False)
class Placed:
    """The `files` in the antenna's coordinates, the extent about their origin that holds the `antenna`, and remarks."""

    files: list[NearFieldFile]
    antenna: Extent | None
    notes: list[str]
    issues: list[ScanIssue]


def place(files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None) -> Placed:
    """Turn and move the files as the options say. The first speaks for all, since they must share their positions."""
    if files[0].angles:
        return _place_sphere(files, options, plan)
    wavelength = wavelength_of(max(file.frequency.max() for file in files))
    if files[0].poses and all(_is_plain_plane(file, options, wavelength) for file in files):
        files = [replace(file, poses=None) for file in files]
    if files[0].poses:
        return _place_poses(files, options, plan, reason=f"{files[0].name} states the probe's poses")
    try:
        check_plane(files[0], options, wavelength)
    except NotAPlane as shape:
        if options.irregular or not _has_own_geometry(files[0], wavelength):
            return _place_poses(files, options, plan, reason=str(shape))
        return Placed(files, _antenna(files[0], options, plan), notes=[], issues=[])
    return _place_plane(files, options, plan, wavelength)


def _is_plain_plane(file: NearFieldFile, options: ImportOptions, wavelength: float) -> bool:
    """Whether stated poses are only those of a regular plane in front of the antenna, with channels along x and y."""
    assert file.poses
    if options.irregular or options.frame.is_turned or file.components != (0, 1) or not file.size:
        return False
    if file.positions.span[2] > 0 or file.positions[0][2] < 0:
        return False
    if any(np.abs(axes - np.eye(2, 3)).max() > 1e-9 for axes in file.poses.axes.pieces()):
        return False
    with suppress(InputError):
        return not recognise(
            replace(file, positions=file.positions.map(np.nan_to_num)), wavelength
        ).geometry.is_irregular
    return False


def _place_poses(files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None, reason: str) -> Placed:
    if plan and not files[0].poses:
        raise InputError(
            f"{reason}. To match {plan.name}, save a sphere as theta, phi and radius, or a cylinder as phi, z and "
            "radius, with the components along those. Only if they lie along x and y, leave out --plan."
        )
    if plan:
        raise InputError(f"{reason}, so {plan.name} does not describe it. Leave out --plan, and give --aut-radius.")
    axes = "ρ and φ" if options.probe_turns else "the file's axes"
    notes = [] if files[0].poses else [f"{reason}, so they are taken as free poses, with components along {axes}"]
    notes += _rotation_notes(options)
    if options.centre.any():
        notes.append(_MOVED)
    files = [placed_poses(file, options) for file in files]
    notes += side_notes(files[0], options)
    return Placed(files, _antenna(files[0], options, plan), notes, facing_issues(files[0]))


def _has_own_geometry(file: NearFieldFile, wavelength: float) -> bool:
    """Whether the registry has a geometry other than a plane for these positions."""
    with suppress(InputError):
        return not recognise(file, wavelength).geometry.is_planar
    return False


def _place_sphere(files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None) -> Placed:
    notes: list[str] = []
    placed = []
    for file in _completed(files, options, plan):
        assert file.angles
        placed.append(with_radius(replace(file, frame=options.frame), file.angles, options.distance, notes))

    antenna = _antenna(files[0], options, plan)
    assert files[0].angles
    if antenna and options.aut_width and not files[0].angles.is_cylinder:
        notes.append(f"took the antenna as flat, and so within a radius of {format_length(antenna.radius, 3)}")
    centre = options.centre
    if centre.any():
        antenna = antenna and antenna.moved(*centre)
        notes.append(f"kept the origin, to which phases refer, at the {files[0].angles.surface}'s centre")
    return Placed(placed, antenna, notes, issues=[])


def _place_plane(
    files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None, wavelength: float
) -> Placed:
    notes = _turning_notes(files, options)
    files = with_changed_positions(files, partial(turned, options=options))

    antenna = _antenna(files[0], options, plan)
    centre = options.centre
    if centre[:2].any() and _keeps_its_axis(files[0], centre, options, plan, wavelength):
        antenna = antenna and antenna.moved(*centre[:2])
        notes.append("kept the origin, to which phases refer, on the axis that the scan turns about")
        centre = centre * [0, 0, 1]
    if centre.any():
        files = with_changed_positions(files, partial(_centred, centre=centre))
        notes.append(_MOVED)

    issues = side_issues(files[0], options, wavelength) + _distant_centre_issues(files[0], centre)
    files = _completed(files, options, plan)
    files = with_changed_positions(files, lambda file: with_height(file, options.distance, notes))
    return Placed(files, antenna, notes, issues)


def _completed(files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None) -> list[NearFieldFile]:
    """The files with the plan's distance, where neither they nor the options state one."""
    return with_changed_positions(files, plan.complete_file) if plan and options.distance is None else files


def _rotation_notes(options: ImportOptions) -> list[str]:
    if not options.frame.is_turned:
        return []
    return ["rotated the scan: the antenna's x, y and z are the file's {}, {} and {}".format(*options.frame.names)]


def _turning_notes(files: list[NearFieldFile], options: ImportOptions) -> list[str]:
    normal = options.frame.file_axes[2]
    notes = _rotation_notes(options)
    if any(normal in (file.components or ()) for file in files):
        notes.append(f"left out E{'xyz'[normal]}, which is normal to the plane and follows from the other components")
    return notes


def _antenna(file: NearFieldFile, options: ImportOptions, plan: ScanPlan[Any] | None) -> Extent | None:
    """The antenna's size about its own centre."""
    return options.antenna or file.antenna or (plan.antenna if plan else None)


def _centred(file: NearFieldFile, centre: Real) -> NearFieldFile:
    repeats = file.repeats
    if repeats and repeats.position is not None:
        repeats = replace(repeats, position=repeats.position - centre[:2])
    frame = replace(file.frame, offset=centre * [1, 1, 0])
    return replace(file, positions=file.positions.map(lambda rows: rows - centre), frame=frame, repeats=repeats)


def _distant_centre_issues(file: NearFieldFile, centre: Real) -> list[ScanIssue]:
    """Doubt a stated `centre` that has left the antenna far to one side of the scan."""
    if not centre[:2].any():
        return []
    aside = float(np.hypot(*np.mean(file.positions.bounds, axis=0)[:2]))
    if aside <= _FURTHEST_ASIDE * file.positions.span[:2].max():
        return []
    message = (
        f"{file.name}: --aut-centre lies {format_length(aside, 3)} from the scan's middle, far outside it. Give it in "
        "the file's coordinates and with a unit, since a bare number is metres."
    )
    return [ScanIssue("implausible_units", message)]


def _keeps_its_axis(
    file: NearFieldFile, centre: Real, options: ImportOptions, plan: ScanPlan[Any] | None, wavelength: float
) -> bool:
    """Whether the scan is laid out about the file's own z axis, and would lose its geometry if that were moved."""
    if file.azimuth is not None:
        return True
    middle = np.mean(file.positions.bounds, axis=0)[:2]
    if np.hypot(*middle) > np.hypot(*(middle - centre[:2])):
        return False
    if plan or options.probe_turns:
        return True
    if not options.irregular:
        with suppress(InputError):  # A faulty scan is refused later, in full.
            flat = replace(file, positions=file.positions.map(np.nan_to_num))
            return recognise(flat, wavelength).geometry.turns_about_z
    return False

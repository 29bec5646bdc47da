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
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile, with_changed_positions
from hpcnf.model.units import format_length, wavelength_of

_FURTHEST_ASIDE = 5.0  # Widths of the scan.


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
    try:
        check_plane(files[0], options, wavelength)
    except NotAPlane:
        if options.irregular or not _has_own_geometry(files[0], wavelength):
            raise
        return Placed(files, _antenna(files[0], options, plan), notes=[], issues=[])
    return _place_plane(files, options, plan, wavelength)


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
    if antenna and options.aut_width:
        notes.append(f"took the antenna as flat, and so within a radius of {format_length(antenna.radius, 3)}")
    centre = _centre(options)
    if centre.any():
        antenna = antenna and antenna.moved(*centre)
        notes.append("kept the origin, to which phases refer, at the sphere's centre")
    return Placed(placed, antenna, notes, issues=[])


def _place_plane(
    files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None, wavelength: float
) -> Placed:
    notes = _turning_notes(files, options)
    files = with_changed_positions(files, partial(turned, options=options))

    antenna = _antenna(files[0], options, plan)
    centre = _centre(options)
    if centre[:2].any() and _keeps_its_axis(files[0], centre, options, plan, wavelength):
        antenna = antenna and antenna.moved(*centre[:2])
        notes.append("kept the origin, to which phases refer, on the axis that the scan turns about")
        centre = centre * [0, 0, 1]
    if centre.any():
        files = with_changed_positions(files, partial(_centred, centre=centre))
        notes.append("moved the origin, to which phases refer, to the antenna's centre")

    issues = side_issues(files[0], options, wavelength) + _distant_centre_issues(files[0], centre)
    files = _completed(files, options, plan)
    files = with_changed_positions(files, lambda file: with_height(file, options.distance, notes))
    return Placed(files, antenna, notes, issues)


def _completed(files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None) -> list[NearFieldFile]:
    """The files with the plan's distance, where neither they nor the options state one."""
    return with_changed_positions(files, plan.complete_file) if plan and options.distance is None else files


def _turning_notes(files: list[NearFieldFile], options: ImportOptions) -> list[str]:
    frame = options.frame
    normal = frame.file_axes[2]
    notes = []
    if frame.is_turned:
        notes.append("rotated the scan: the antenna's x, y and z are the file's {}, {} and {}".format(*frame.names))
    if any(normal in (file.components or ()) for file in files):
        notes.append(f"left out E{'xyz'[normal]}, which is normal to the plane and follows from the other components")
    return notes


def _antenna(file: NearFieldFile, options: ImportOptions, plan: ScanPlan[Any] | None) -> Extent | None:
    """The antenna's size about its own centre."""
    return options.antenna or file.antenna or (Extent.disc(plan.aut_radius) if plan else None)


def _centre(options: ImportOptions) -> Real:
    """The antenna's centre along its own axes. Two stated coordinates are those across the boresight."""
    centre = np.array(options.aut_centre or (0.0, 0.0))
    if centre.size == 2:
        centre = np.insert(centre, options.frame.file_axes[2], 0.0)
    return options.frame.turned(centre)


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

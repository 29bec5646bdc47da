"""Giving each sample the axes of its probe, in the antenna's coordinates, when no regular geometry takes the scan."""

from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.planar.surface import some_of
from hpcnf.geometry.poses.recognise import with_poses_of_angles
from hpcnf.importing.options import ImportOptions
from hpcnf.model.arrays import Real
from hpcnf.model.frame import axis_name
from hpcnf.model.issues import ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import CHANNELS, NearFieldFile, ProbePoses

_ONE_SIDED = 0.5  # The length of the mean direction to the samples, which is this for a hemisphere.


def with_poses(file: NearFieldFile, options: ImportOptions) -> NearFieldFile:
    """A file with the poses that its coordinates and components imply, unless it states its own."""
    if file.poses:
        return file
    if file.angles:
        return with_poses_of_angles(file)
    if not options.probe_turns:
        axes = LongArray(file.size, lambda run: np.tile(np.eye(2, 3), (run.stop - run.start, 1, 1)))
        return replace(file, poses=ProbePoses(axes, is_stated=False))
    if file.azimuth is None:
        raise InputError(
            f"{file.name} has (ρ, φ) components, but states no φ. Save the coordinates rho, phi and z in place of x, y "
            "and z, or save the probe's axes."
        )
    return replace(file, poses=ProbePoses(file.azimuth.map(_radial_axes), ("rho", "phi"), is_stated=False))


def _radial_axes(azimuth: Real) -> Real:
    cos, sin, zero = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), np.zeros(azimuth.size)
    return np.moveaxis(np.array([[cos, sin, zero], [-sin, cos, zero]]), -1, 0)


def placed_poses(file: NearFieldFile, options: ImportOptions) -> NearFieldFile:
    """A file of x, y and z as poses along the antenna's axes, about its centre."""
    if np.isnan(file.positions.span).any():
        raise InputError(f"{file.name}: free poses need x, y and z at every sample. Save all three.")
    if options.distance is not None:
        raise InputError(
            f"{file.name} is taken as free poses, which have no one distance. Leave out --distance. If the antenna is "
            "not at the file's origin, give its place with --aut-centre X,Y,Z. To take a table as a plane, with its "
            "components along x and y, pass over the probe's attitude with - in --columns."
        )
    if file.basis == CHANNELS and not file.poses:
        raise InputError(
            f"{file.name}: its samples lie on no plane, and it does not say which way the probe's channels pointed. "
            "Add the probe's roll, pitch and yaw. If they are the field along x and y, name them so with --columns."
        )
    file = with_poses(file, options)
    assert file.poses
    centre = options.centre
    frame = replace(options.frame, offset=centre * [1, 1, 0])
    positions = file.positions.map(lambda rows: frame.turned(rows) - centre)
    poses = replace(file.poses, axes=file.poses.axes.map(frame.turned))
    file = replace(file, positions=positions, poses=poses, frame=frame)
    return _facing_other_way(file) if poses.faces_either_way and _share_facing_away(file) > 0.5 else file


def _share_facing_away(file: NearFieldFile) -> float:
    """The share of the poses at which the antenna is behind the probe."""
    assert file.poses
    axes = some_of(file.poses.axes)
    backwards = np.cross(axes[:, 0], axes[:, 1])
    return float(np.mean((backwards * some_of(file.positions)).sum(axis=1) < 0))


def _facing_other_way(file: NearFieldFile) -> NearFieldFile:
    """The same readings, by a probe whose second axis is reversed, and with it the third."""
    assert file.poses
    signs = np.where(np.array(file.components or (0,)) == 0, 1, -1).astype(np.int8)
    read = file.field
    poses = replace(file.poses, axes=file.poses.axes.map(lambda axes: axes * [[1], [-1]]))
    return replace(file, poses=poses, field=lambda index: read(index).map(lambda rows: rows * signs), in_place=False)


def facing_issues(file: NearFieldFile) -> list[ScanIssue]:
    """Doubt stated axes that turn the probe's back to the antenna."""
    if not (file.poses and file.poses.is_stated) or (share := _share_facing_away(file)) <= 0.75:
        return []
    message = (
        f"{file.name}: the probe faces along −(a₁ × a₂), which is away from the antenna at {share:.0%} of the poses. "
        "Correcting for any probe but the ideal one then gives a wrong pattern. Check the antenna's place. If that is "
        "right, reverse a₂, and the sign of the second channel."
    )
    return [ScanIssue("probe_faces_away", message)]


def side_notes(file: NearFieldFile, options: ImportOptions) -> list[str]:
    """Point out samples that keep to one side of the antenna, if that is not its front."""
    points = some_of(file.positions)
    distance = np.linalg.norm(points, axis=1, keepdims=True)
    mean_direction = (points / np.where(distance > 0, distance, 1)).mean(axis=0)
    axis = int(np.abs(mean_direction).argmax())
    side = axis_name(axis, mean_direction[axis])
    if options.boresight or abs(mean_direction[axis]) < _ONE_SIDED or side == "z":
        return []
    return [
        f"the samples lie along {side}, and θ counts from z; if the antenna points that way, give --boresight {side}"
    ]

"""Taking a file's samples as free poses, whatever coordinates it states them in."""

from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import Layout
from hpcnf.geometry.poses.poses import Poses
from hpcnf.geometry.spherical.angles import positioner_angles
from hpcnf.model.arrays import Real
from hpcnf.model.directions import Directions
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile, ProbePoses
from hpcnf.model.scan import rotated
from hpcnf.model.units import counted

_FEWEST_POSES = 4


def poses_layout(file: NearFieldFile) -> Layout:
    """The layout of a file that has its `poses`. A short scan is sorted, so that files in different orders agree."""
    assert file.poses
    if file.size < _FEWEST_POSES:
        raise InputError(f"{file.name} has {counted(file.size, 'sample')}, too few for a scan. Check that it is whole.")
    position, axes = file.positions, file.poses.axes
    order = LongArray(file.size, lambda rows: np.arange(rows.start, rows.stop))
    if position.is_short:
        order = LongArray.of(np.lexsort([*axes[:].reshape(-1, 6).T, *position[:].T]))
        position, axes = LongArray.of(position[:][order[:]]), LongArray.of(axes[:][order[:]])
    channels = 1 if file.poses.is_stated and file.components != (0, 1) else 2
    return Layout(Poses.surveyed(file.workspace.kept(position), file.workspace.kept(axes), channels), order)


def with_poses_of_angles(file: NearFieldFile) -> NearFieldFile:
    """A sphere's or a cylinder's file, with each sample's place and probe axes in the antenna's coordinates."""
    angles = file.angles
    assert angles
    vectors = _on_cylinder if angles.is_cylinder else _on_sphere
    return replace(
        file,
        positions=LongArray(file.size, lambda run: vectors(file, run)[:, 0]),
        poses=ProbePoses(LongArray(file.size, lambda run: vectors(file, run)[:, 1:]), angles.names, is_stated=False),
        angles=None,
    )


def _radius(file: NearFieldFile, run: slice) -> Real | float:
    assert file.angles
    return file.angles.radius if file.angles.radii is None else file.angles.radii[run]


def _on_sphere(file: NearFieldFile, run: slice) -> Real:
    """The position and the two axes of each sample in a `run`, shape (sample, 3, xyz)."""
    angles = positioner_angles(file, run)
    directions = Directions(angles.theta[:, None], angles.phi[:, None])
    position = _radius(file, run) * directions.radial()[..., 0]
    first, second = rotated(directions.tangents()[..., 0], -angles.rotation)
    return np.moveaxis(np.array([position, first, second]), -1, 0) @ angles.frame.T


def _on_cylinder(file: NearFieldFile, run: slice) -> Real:
    """The position and the two axes of each sample in a `run`, shape (sample, 3, xyz)."""
    assert file.angles
    phi, height, zero = file.positions[run].T
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    radius = _radius(file, run)
    vectors = np.array([[radius * cos, radius * sin, height], [-sin, cos, zero], [zero, zero, zero + 1]])
    return np.moveaxis(vectors, -1, 0) @ (file.frame.axes @ file.angles.axes).T

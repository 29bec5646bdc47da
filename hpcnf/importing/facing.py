"""Turning a planar scan so that its antenna points along +z. This is always a rotation, and never a mirror."""

from dataclasses import replace
from functools import partial

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.planar.surface import goes_round, is_flat_arc, other_shape, some_of, thin_axis
from hpcnf.importing.options import ImportOptions
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.frame import Frame, axis_name
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile, Repeats
from hpcnf.model.units import format_length


class NotAPlane(InputError):
    """The samples lie on a surface that goes round the antenna."""


def check_plane(file: NearFieldFile, options: ImportOptions, wavelength: float) -> None:
    """Refuse samples that are not near a plane, or whose plane does not lie across the boresight."""
    if not file.size:
        return
    normal = options.frame.file_axes[2]
    span = file.positions.span
    if span[normal] == 0 and not np.isnan(span).any():
        return
    points = some_of(file.positions)
    unstated = np.flatnonzero(np.isnan(points).any(axis=0))
    if unstated.size:
        facing = int(unstated[0])
    else:
        thinnest = thin_axis(points, wavelength)
        facing = normal if thinnest is None else thinnest
        _check_shape(file, points, facing, options, wavelength)
    if facing != normal:
        raise _other_axis_error(file, options, facing, float(np.median(points[:, facing])))


def _check_shape(file: NearFieldFile, points: Real, facing: int, options: ImportOptions, wavelength: float) -> None:
    shape = other_shape(points, facing, wavelength)
    if not shape and facing != options.frame.file_axes[2] and is_flat_arc(points, facing):
        shape = "an arc"
    if not shape and options.distance is None and goes_round(options.frame.turned(points) - options.centre, wavelength):
        shape = "a surface or a path round the antenna"
    if shape:
        raise NotAPlane(f"{file.name}: its samples lie on {shape}, and not on a plane")


def _other_axis_error(file: NearFieldFile, options: ImportOptions, facing: int, place: float) -> InputError:
    name = "xyz"[facing]
    if len(options.aut_centre) == 3:
        place -= options.aut_centre[facing]
    if abs(place) > 0:  # False for NaN.
        remedy = (
            f"It lies {format_length(abs(place), 3)} along {axis_name(facing, place)}. If the antenna points that "
            f"way, give --boresight {axis_name(facing, place)}."
        )
    else:
        remedy = f"Give the way that the antenna points: --boresight {name} or --boresight -{name}."
    return InputError(
        f"{file.name}: its plane lies across the {name} axis, but the antenna is taken to point along "
        f"{options.boresight or 'z'}. {remedy}"
    )


def turned(file: NearFieldFile, options: ImportOptions) -> NearFieldFile:
    """A planar scan's file along the antenna's axes, without the component that is normal to the plane."""
    frame = options.frame
    file = _with_tangential_field(file, frame, options.probe_turns)
    if not frame.is_turned:
        return file
    azimuth = None if file.azimuth is None else file.azimuth.map(partial(_turned_azimuth, frame))
    antenna = file.antenna
    if antenna and frame.file_axes[0] > frame.file_axes[1]:
        antenna = replace(antenna, half_width=antenna.half_height, half_height=antenna.half_width)
    return replace(file, frame=frame, positions=file.positions.map(frame.turned), azimuth=azimuth, antenna=antenna)


def _turned_azimuth(frame: Frame, azimuth: Real) -> Real:
    """The φ about the antenna's z, from that about the file's, in degrees."""
    own_x = frame.axes[0]
    return frame.signs[2] * (azimuth - np.degrees(np.arctan2(own_x[1], own_x[0])))


def _with_tangential_field(file: NearFieldFile, frame: Frame, probe_turns: bool) -> NearFieldFile:
    """The file with those of the antenna's two components that it holds."""
    if not frame.is_turned and 2 not in (file.components or ()):
        return file
    if probe_turns and frame.file_axes[2] != 2:
        raise InputError(
            f"{file.name}: (ρ, φ) components are for a plane across the z axis. Save its Cartesian components."
        )
    # Seen from the other side, ρ stays as it is and φ runs the other way.
    axes, signs = ([0, 1], np.array([1, frame.signs[2]])) if probe_turns else (frame.file_axes[:2], frame.signs[:2])
    given = file.components or (axes[0],)
    _check_components(file, given, frame)
    components = [component for component in (0, 1) if axes[component] in given]
    columns = [given.index(axes[component]) for component in components]
    signs = signs[components]
    read = file.field

    def field(index: int) -> LongArray:
        return read(index).map(lambda rows: rows[:, columns] * signs.astype(rows.real.dtype))

    return replace(
        file,
        field=field,
        components=tuple(components) if file.components else None,
        repeats=file.repeats and _turned_repeats(file.repeats, frame, columns, signs),
        in_place=False,
    )


def _check_components(file: NearFieldFile, given: tuple[int, ...], frame: Frame) -> None:
    first, second = sorted(frame.file_axes[:2])
    normal = frame.file_axes[2]
    in_plane = f"E{'xyz'[first]} and E{'xyz'[second]}"
    if given == (normal,):
        raise InputError(
            f"{file.name} holds only E{'xyz'[normal]}, which is normal to its plane. The far field follows from "
            f"{in_plane}. Import the files that hold those, and leave this one out."
        )
    if given == (0, 1) and normal != 2:
        raise InputError(
            f"{file.name} holds Ex and Ey, but its plane needs {in_plane}. If its two components are those, name them "
            "so, in the file or with --columns or --variables. Otherwise save it again with those."
        )


def _turned_repeats(repeats: Repeats, frame: Frame, columns: list[int], signs: Real) -> Repeats:
    """What was measured for drift, in the antenna's axes. A calibration cut states its two coordinates in the plane."""
    field: Complex | None = None if repeats.field is None else repeats.field[:, columns] * signs[:, None]
    reference_time = None if repeats.reference_time is None else repeats.reference_time[columns]
    position = repeats.position
    if position is not None:
        position = frame.turned(np.insert(position, frame.file_axes[2], 0.0, axis=1))[:, :2]
    return Repeats(repeats.time.column(columns), field, reference_time, position)

"""How far a scan is from its antenna: a plane's z, or a sphere's radius."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import name_sample
from hpcnf.geometry.planar.surface import has_two_sheets, robust_bounds, some_of
from hpcnf.importing.options import ImportOptions
from hpcnf.model.arrays import Real
from hpcnf.model.frame import axis_name
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import Angles, NearFieldFile
from hpcnf.model.units import format_length

_SORTING_BYTES = 80  # The memory, for each sample, that sorting them by radius takes.
_SAME_DISTANCE = 0.25  # A z that is the stated distance to within this share, but for its sign, is no accident.


def with_radius(file: NearFieldFile, angles: Angles, distance: float | None, notes: list[str]) -> NearFieldFile:
    """A sphere's or a cylinder's file, with `distance` as its radius if that is given."""
    if distance is None:
        if np.isnan(angles.radius):
            raise InputError(f"{file.name} does not state the {angles.surface}'s radius. Give it with --distance.")
        return file
    if distance == 0:
        raise InputError(f"{file.name} is a {angles.surface}, whose --distance is its radius. Give one above zero.")
    if angles.radii is not None:
        raise InputError(f"{file.name} gives each sample its own radius. Leave out --distance.")
    if abs(distance - angles.radius) > 1e-9:
        notes.append(f"{file.name}: --distance replaces the radius of {format_length(angles.radius)}")
    return replace(file, angles=replace(angles, radius=distance), unitless=False)


def with_height(file: NearFieldFile, distance: float | None, notes: list[str]) -> NearFieldFile:
    """A planar scan's file, moved along z to `distance` if that is given."""
    if np.isnan(file.positions.span[2]):
        _check_no_heights_are_lost(file, is_replaced=distance is not None)
        if distance is None:
            raise InputError(
                f"{file.name} does not state how far the scan is from the antenna. Give it with --distance."
            )
        return _with_z(file, lambda z: np.full_like(z, distance))
    if distance is None:
        return file

    on_axis = _height_on_axis(file) if file.size else distance
    if on_axis == distance:
        return file
    if abs(on_axis - distance) > 1e-9:
        notes.append(
            f"{file.name}: --distance moves the scan from z = {format_length(on_axis)} to {format_length(distance)}"
        )
    return _with_z(file, lambda z: z - on_axis + distance)


def _check_no_heights_are_lost(file: NearFieldFile, is_replaced: bool) -> None:
    """Refuse a file in which only some samples lack their z, unless one distance `is_replaced` by another."""
    z = file.positions.column(2)
    stated = [(np.fmin.reduce(piece), np.fmax.reduce(piece)) for piece in z.pieces()]
    lowest, highest = np.fmin.reduce(stated, axis=None), np.fmax.reduce(stated, axis=None)
    if np.isnan(lowest) or (lowest == highest and is_replaced):
        return
    remedy = "Fill it in, or give --distance" if lowest == highest else "Fill it in, or remove that sample"
    raise InputError(
        f"{file.name}: {name_sample(file, z.map(np.isnan).argmax())} does not state its "
        f"{file.frame.names[2][-1]}, though other samples do. {remedy}."
    )


def _with_z(file: NearFieldFile, change: Callable[[Real], Real]) -> NearFieldFile:
    return replace(file, positions=file.positions.map(lambda rows: np.column_stack([rows[:, :2], change(rows[:, 2])])))


def _height_on_axis(file: NearFieldFile) -> float:
    """The z of the innermost sample if z depends on the radius alone, as on a cap. Otherwise the mean z."""
    if not file.positions.span[2]:
        return float(file.positions[0][2])
    x, y, z = file.in_memory("they differ in z. Moving them to the --distance", _SORTING_BYTES).position.T
    z_by_radius = z[np.argsort(np.hypot(x, y), kind="stable")]
    typical_change = np.median(np.abs(np.diff(z_by_radius, append=0)))
    depends_on_radius = typical_change <= np.ptp(z) / 100
    return float(z_by_radius[0] if depends_on_radius else z.mean())


def side_issues(file: NearFieldFile, options: ImportOptions, wavelength: float) -> list[ScanIssue]:
    """Check that a planar scan lies in front of its antenna, by the z that it has before `--distance` moves it.

    Moving a scan from behind the antenna to its front would mirror the antenna.
    """
    lowest, highest = (float(bound[2]) for bound in file.positions.bounds)
    if not file.size or np.isnan(lowest) or lowest > 0:
        return []
    points = file.positions[:1] if lowest == highest else some_of(file.positions)
    low, high = robust_bounds(points[:, 2])
    if highest < 0 or high < -wavelength:
        return _behind_issues(file, options, depth=-float(np.median(points[:, 2])))

    clearance = min(-low, high)
    is_placed = options.distance is not None
    if (clearance > wavelength / 4 and has_two_sheets(points)) or _surround(points, clearance, is_placed, wavelength):
        raise InputError(
            f"{file.name}: its samples lie both in front of the antenna and behind it, from {format_length(low, 3)} to "
            f"{format_length(high, 3)} along the boresight. Keep only those in front. If the antenna is in fact behind "
            "them all, give its place with --aut-centre X,Y,Z."
        )
    if is_placed or len(options.aut_centre) == 3 or highest > -2 * lowest:
        return []
    message = "The scan is at z = 0, so phases refer to its plane. Import it with --distance, which may be 0."
    return [ScanIssue("no_distance", message)]


def _surround(points: Real, clearance: float, is_placed: bool, wavelength: float) -> bool:
    """Whether the samples fill a volume round the antenna: planes one behind another, on both sides of it."""
    are_stacked = 2 * len(np.unique(points[:, :2], axis=0)) <= len(points)
    return clearance > (wavelength if is_placed else wavelength / 4) and are_stacked


def _behind_issues(file: NearFieldFile, options: ImportOptions, depth: float) -> list[ScanIssue]:
    """Refuse or doubt a scan that lies at this `depth` behind the antenna, unless the options leave no doubt."""
    distance = options.distance
    if distance is not None and options.boresight:
        return []
    forwards = file.frame.names[2]
    backwards = axis_name(file.frame.file_axes[2], -file.frame.signs[2])
    axis = forwards[-1]
    message = (
        f"{file.name}: the scan is at {axis} = {format_length(-depth * file.frame.signs[2])} from the antenna, and so "
        f"behind one that points along {forwards}. If the antenna points towards it, give --boresight {backwards}. If "
        f"that {axis} is only a scanner's reading, give --boresight {forwards} and --distance. The wrong one mirrors "
        "the pattern."
    )
    if distance is None or abs(depth - distance) <= _SAME_DISTANCE * distance:
        raise InputError(message)
    return [ScanIssue("behind_antenna", message)]

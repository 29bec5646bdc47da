"""Columns that say how the probe was turned: roll, pitch and yaw, or a quaternion."""

import re
from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import Units, quoted_list
from hpcnf.formats.samples import FileSamples, side_by_side
from hpcnf.formats.text.titles import QUATERNION, TURNS, Column, unit_named
from hpcnf.model.arrays import Real

_OWNER = r"(?:(?:att|attitude|probe|gimbal|drone|uav|body|tool|tcp|imu|pose|euler)[\W_]*)?"
_TURN_TITLE = re.compile(
    rf"{_OWNER}(roll|pitch|yaw|heading)(?:[\W_]*angle)?[\W_]*?(°|deg(?:rees?|s)?|rad(?:ians?|s)?)?[\W_]*"
)
_QUATERNION_TITLE = re.compile(rf"{_OWNER}(?:q|quat|quaternion|orientation)[\W_]*([wxyz0-4])[\W_]*")
_NUMBERED = {"0": "w", "1": "x", "2": "y", "3": "z"}
_UNIT_TOLERANCE = 0.01  # Logs round a quaternion to as few as three decimals.


def attitude_column(title: str) -> Column | None:
    """Read a title as an angle of the attitude or a part of its quaternion, or return None."""
    if found := _TURN_TITLE.fullmatch(title.strip().lower()):
        return Column(title, found[1].replace("heading", "yaw"), unit=unit_named(found[2] or ""))
    if found := _QUATERNION_TITLE.fullmatch(title.strip().lower()):
        return Column(title, "q" + _NUMBERED.get(found[1], found[1]))
    return None


def whole_attitude(titles: list[str]) -> dict[int, Column]:
    """The columns, by their places, of a quaternion or else of all three angles. Empty if the titles have neither."""
    found = {place: column for place, title in enumerate(titles) if (column := attitude_column(title))}
    for names in (QUATERNION, TURNS):
        chosen = {place: column for place, column in found.items() if column.name in names}
        if {column.name for column in chosen.values()} == set(names):
            return chosen
    return {}


def check_no_heading(name: str, attitude: dict[int, Column]) -> None:
    """Refuse a heading beside places whose z may point up, about which it would run the wrong way."""
    if any("heading" in column.title.lower() for column in attitude.values()):
        raise InputError(
            f"{name} has a heading, which runs clockwise from north, but its places are not named north, east and "
            "down. If x, y and z are those, call the heading yaw. Otherwise save the right-handed yaw about z."
        )


def attitude_columns(titles: list[str], known: dict[int, Column], units: Units) -> dict[int, Column]:
    """The columns, by their places, that give the probe's attitude in a table whose titles are partly `known`."""
    coordinates = {column.name for column in known.values() if not column.part}
    has_places = any(coordinates >= pair for pair in ({"x", "y"}, {"north", "east"}, {"latitude", "longitude"}))
    is_resolved = any(column.part and column.name in ("north", "east") for column in known.values())
    found = [column for title in titles if (column := attitude_column(title))]
    if not has_places or is_resolved or [column.name for column in found] in ([], ["roll"]):
        return {}  # A roll alone is the probe's angle, which tells its channels apart.
    if attitude := whole_attitude(titles):
        if not coordinates & {"down", "latitude"}:
            check_no_heading(units.name, attitude)
        return attitude
    listed = quoted_list([column.title for column in found], most=8)
    units.caution(
        f"it has {listed}, but no whole attitude, so the probe is taken as never turned. If it was, give roll, "
        "pitch and yaw, or name a quaternion's columns qw, qx, qy and qz with --columns."
    )
    return {}


def with_attitude(samples: FileSamples) -> FileSamples:
    """Turn the coordinates that give an attitude, if there are any, into the axes of the probe's body."""
    given = samples.coordinates
    if samples.has(*QUATERNION):
        rows = side_by_side(*(given[name] for name in QUATERNION))
        error = rows.map(lambda parts: np.abs(np.linalg.norm(parts, axis=1) - 1))
        if error.reach > _UNIT_TOLERANCE:
            worst = error.argmax()
            raise InputError(
                f"{samples.name}, {samples.locate(worst)}: the quaternion has a length of "
                f"{np.linalg.norm(rows[worst]):.4g}, but that of a rotation is 1. Correct the row, or remove it."
            )
        note = "took the quaternion as the rotation from the probe's axes to the file's"
    elif samples.has(*TURNS):
        rows = side_by_side(*(given[name] for name in TURNS))
        note = "turned the probe by yaw about z, then pitch about its new y, then roll about its new x"
    else:
        return samples
    places = {name: values for name, values in given.items() if name not in (*QUATERNION, *TURNS)}
    axes = rows.map(_body_axes)
    turn = axes.map(lambda each: np.abs(each - np.eye(3)).max(axis=(1, 2)))
    if samples.has("x", "y") and turn.reach < 1e-12:  # A probe that is never turned may scan a regular plane.
        return replace(samples, coordinates=places)
    return replace(samples, coordinates=places, attitude=axes, notes=(*samples.notes, note))


def _body_axes(rows: Real) -> Real:
    """The body's x, y and z axes (sample, 3, xyz), from rows of a quaternion or of roll, pitch and yaw."""
    from scipy.spatial.transform import Rotation

    is_quaternion = rows.shape[1] == len(QUATERNION)
    rotation = Rotation.from_quat(rows) if is_quaternion else Rotation.from_euler("xyz", rows, degrees=True)
    axes: Real = rotation.as_matrix().swapaxes(1, 2)
    return axes

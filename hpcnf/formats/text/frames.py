"""Positions that a table gives in a range's own terms: north and east, or a positioner's step and scan axes."""

from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import Units
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.geodetic import GEODETIC
from hpcnf.formats.text.titles import ANGLES, CHANNEL, PLACES, Column

_NORTH_EAST_DOWN = {"north": "x", "east": "y", "down": "z"}
_EAST_NORTH_UP = {"east": "x", "north": "y", "up": "z"}
_CLEARLY_LESS = 0.3


def in_own_axes(columns: dict[int, Column], units: Units) -> dict[int, Column]:
    """Rename a table's columns, which are given by their places, to hpcnf's coordinates. Spare ones are left out."""
    names = [
        column.name for column in columns.values() if not column.part and column.name not in ("frequency", CHANNEL)
    ]
    own = [name for name in names if name not in (*PLACES, "step", "scan")]
    renamed: dict[str, str] = {}
    if len(set(own) - {"r"}) < 2:
        if {"north", "east"} <= set(names):
            renamed = _compass_axes(columns, names, units)
        elif {"latitude", "longitude"} <= set(names):
            return _geodetic(columns, names, units)
        elif {"step", "scan"} <= set(names):
            renamed = {"step": "theta", "scan": "phi"}
        elif "up" in names and "z" not in names and set(own) & set(ANGLES):
            renamed = {"up": "z"}
    return {
        place: replace(column, name=renamed.get(column.name, column.name))
        for place, column in columns.items()
        if column.name in renamed or column.name not in (*PLACES, "step", "scan")
    }


def _geodetic(columns: dict[int, Column], names: list[str], units: Units) -> dict[int, Column]:
    """Keep the latitude, the longitude and the altitude. Components named after the compass become x, y and z."""
    if "up" not in names:
        raise InputError(
            f"{units.name} has latitude and longitude, but no altitude. Name its column alt[m] with --columns."
        )
    return {
        place: replace(column, name=_EAST_NORTH_UP.get(column.name, column.name)) if column.part else column
        for place, column in columns.items()
        if column.part or column.name in (*GEODETIC, "frequency", CHANNEL)
    }


def _compass_axes(columns: dict[int, Column], names: list[str], units: Units) -> dict[str, str]:
    """Choose the right-handed axes of which the table has the third, so that the antenna is never mirrored."""
    if "z" in names:
        raise InputError(
            f"{units.name} has north, east and z, but does not say whether z is up or down. Name it so with --columns."
        )
    renamed = _NORTH_EAST_DOWN if "down" in names else _EAST_NORTH_UP
    first, second, third = renamed
    taken = f"took {first}, {second} and {third} as x, y and z"
    has_xy_components = any(column.part and column.name in ("x", "y") for column in columns.values())
    if has_xy_components and names.index(first) > names.index(second):
        units.caution(
            f"{taken}, so Ex points {first}. If it points {second}, name the components e_north and e_east with "
            "--columns."
        )
    else:
        units.note(taken)
    return renamed


def with_polar_axis_found(samples: FileSamples) -> FileSamples:
    """Find which of a positioner's step and scan axes, read so far as θ and φ, really is θ.

    Where θ is zero the probe stays on the pole, so the power of its two components is the same at every φ.
    """
    step, scan = samples.coordinates["theta"], samples.coordinates["phi"]
    spreads = []
    for angle in (step, scan):
        at_zero = np.concatenate([run.start + np.flatnonzero(np.abs(piece) < 0.05) for run, piece in angle.by_runs()])
        power = (np.abs(samples.field(0)[at_zero]) ** 2).sum(axis=1)
        is_known = power.size > 2 and len(samples.components) == 2 and power.max() > 0
        spreads.append(np.ptp(power) / power.max() if is_known else np.nan)
    if spreads[0] < _CLEARLY_LESS * spreads[1]:
        return samples
    if spreads[1] < _CLEARLY_LESS * spreads[0]:
        return samples.with_coordinates({"theta": scan, "phi": step})
    raise InputError(
        f"{samples.name}: the field does not show which of the step and scan axes is θ. Name every column with "
        "--columns, as in pol,theta,phi,re,im."
    )

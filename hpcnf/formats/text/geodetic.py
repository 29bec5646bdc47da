"""Places given by latitude, longitude and altitude on the WGS 84 ellipsoid."""

from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import comma_separated
from hpcnf.formats.samples import FileSamples, side_by_side
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.units import format_length, parse_quantity

GEODETIC = ("latitude", "longitude", "up")

_EQUATORIAL_RADIUS = 6378137.0
_FLATTENING = 1 / 298.257223563
_FURTHEST = 20e3  # Metres from the antenna to its nearest sample.
_EXAMPLE = "--origin 48.1372,11.5756,519m, in degrees north, degrees east and the altitude as the file counts it"


def east_north_up(places: Real, origin: Real) -> Real:
    """Rows of latitude, longitude (degrees) and altitude, as metres east, north and up from an `origin` given so."""
    return (_earth_centred(places) - _earth_centred(origin)) @ _local_axes(origin).T


def _earth_centred(places: Real) -> Real:
    eccentricity_squared = _FLATTENING * (2 - _FLATTENING)
    up = _local_axes(places)[..., 2, :]
    normal_radius = _EQUATORIAL_RADIUS / np.sqrt(1 - eccentricity_squared * up[..., 2:] ** 2)
    return (normal_radius * [1, 1, 1 - eccentricity_squared] + places[..., 2:]) * up


def _local_axes(places: Real) -> Real:
    """The unit vectors east, north and up at each place, in the Earth's axes, shape (..., 3, xyz)."""
    latitude, longitude = np.radians(places[..., 0]), np.radians(places[..., 1])
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    up = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def _parse_origin(text: str) -> Real:
    parts = comma_separated(text)
    try:
        latitude, longitude, altitude = parts
        origin = np.array([float(latitude), float(longitude), parse_quantity(altitude, "length")])
    except (ValueError, InputError):
        origin = np.full(3, np.nan)
    if not (np.abs(origin) <= [90, 360, np.inf]).all():
        raise InputError(f"--origin: '{text}' is no latitude, longitude and altitude. Give them as in {_EXAMPLE}.")
    return origin


def about_origin(samples: FileSamples, origin_text: str) -> FileSamples:
    """Turn geodetic places, if the samples have them, into x east, y north and z up from the antenna.

    An attitude beside such places is an autopilot's, which refers to north, east and down at each place.
    """
    if not samples.has(*GEODETIC):
        if origin_text:
            raise InputError(
                f"{samples.name} is not placed by latitude, longitude and altitude. Leave out --origin, or name "
                "those columns and no other coordinates with --columns."
            )
        return samples
    if not origin_text:
        raise InputError(
            f"{samples.name} gives its places as latitude and longitude. Give the antenna's own, as in {_EXAMPLE}."
        )
    origin = _parse_origin(origin_text)
    places = side_by_side(*(samples.coordinates[name] for name in GEODETIC))
    if places.reach[0] > 90:
        worst = places.map(lambda rows: np.abs(rows[:, 0])).argmax()
        raise InputError(
            f"{samples.name}, {samples.locate(worst)}: {places[worst][0]:g} is no latitude. Save it in decimal degrees."
        )
    position = samples.workspace.kept(places.map(lambda rows: east_north_up(rows, origin)))
    nearest = position.map(lambda rows: np.linalg.norm(rows, axis=1)).bounds[0]
    if nearest > _FURTHEST:
        raise InputError(
            f"{samples.name}: its nearest sample is {format_length(nearest, 3)} from the --origin. Give the latitude "
            "first, with south and west below zero."
        )

    def in_antennas_axes(attitude: Real, rows: Real) -> Real:
        east_north_up_axes = _local_axes(rows) @ _local_axes(origin).T
        return attitude @ (east_north_up_axes[:, [1, 0, 2]] * [[1], [1], [-1]])

    note = "took east, north and up from the --origin as x, y and z"
    attitude = samples.attitude
    if attitude is not None:
        attitude = LongArray.combined(in_antennas_axes, attitude, places)
        note += ", and the attitude as an autopilot's, from north, east and down"
    coordinates = {axis: position.column(number) for number, axis in enumerate("xyz")}
    return replace(samples, coordinates=coordinates, attitude=attitude, notes=(*samples.notes, note))

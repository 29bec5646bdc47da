"""Scans given as arrays with hpcnf's own names and shapes, in memory or in a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import check_sizes
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.near_field_file import Angles, NearFieldFile, Repeats

_REPEATS = (("reference_time", "reference_field"), ("calibration_position", "calibration_field"))
_COORDINATES = (("position",), ("rho", "phi"), ("theta", "phi"), ("azimuth", "elevation"))
LAYOUT = "frequency (F,), field (F, 2, N) and position (N, 3)"


def has_own_layout(arrays: Mapping[str, Any]) -> bool:
    return "position" in arrays or ("field" in arrays and any(names[0] in arrays for names in _COORDINATES))


def from_arrays(name: str, format: str, arrays: Mapping[str, Any]) -> NearFieldFile:
    coordinates = next((names for names in _COORDINATES if names[0] in arrays), _COORDINATES[0])
    needed = ["field", *coordinates]
    if missing := [array for array in needed if array not in arrays]:
        raise InputError(f"{name} has no array '{missing[0]}'; it has: {', '.join(arrays) or 'none'}. Save {LAYOUT}.")

    angles = _angles(name, arrays, coordinates) if coordinates in _COORDINATES[2:] else None
    position, azimuth = (
        (np.column_stack([angles.first, angles.second, 0 * angles.first]), None) if angles else _positions(name, arrays)
    )
    frequency = np.atleast_1d(_real(name, arrays, "frequency")) if "frequency" in arrays else None
    if frequency is not None and (frequency.ndim != 1 or frequency.size == 0 or frequency.min() <= 0):
        raise InputError(f"{name}: 'frequency' must be a list, shape (F,), of values in Hz above zero.")

    field = arrays["field"]
    count = frequency.size if frequency is not None else (field.shape or (1,))[0]
    check_sizes(name, frequencies=count)
    if field.shape not in [(count, 2, len(position)), (count, 1, len(position)), (count, len(position))]:
        raise InputError(
            f"{name}: 'field' has shape {field.shape}, but {count} frequencies and {len(position)} positions need "
            f"({count}, 2, {len(position)}), or ({count}, 1, {len(position)}) for one component. Reshape it."
        )
    if field.dtype.kind != "c":
        raise InputError(
            f"{name}: 'field' has type {field.dtype}, and so no phase. Save complex values: amplitude × exp(j·phase)."
        )

    def read(index: int) -> Complex:
        return np.asarray(field[index], dtype=np.complex128).reshape(-1, field.shape[-1])

    both = len(field.shape) == 3 and field.shape[1] == 2
    frequency = np.full(count, np.nan) if frequency is None else frequency
    repeats = _repeats(name, arrays, field.shape[:-1], 1 + both, len(position))
    return NearFieldFile(
        name,
        format,
        frequency,
        position,
        read,
        (0, 1) if both else None,
        azimuth=azimuth,
        repeats=repeats,
        angles=angles,
    )


def _repeats(name: str, arrays: Mapping[str, Any], leading: tuple[int, ...], rows: int, samples: int) -> Repeats | None:
    """`leading` is the shape of `field` without its samples, and `rows` its number of components."""

    def times(array: str, count: int) -> Real:
        values = _real(name, arrays, array)
        if values.shape not in ((count,), (rows, count)):
            raise InputError(f"{name}: '{array}' has shape {values.shape}. Save it as ({count},) or ({rows}, {count}).")
        return np.broadcast_to(values, (rows, count))

    given = [pair for pair in _REPEATS if any(array in arrays for array in pair)]
    if not given:
        # Alone, an array of this name may be anything, such as the date of the scan.
        usable = "time" in arrays and arrays["time"].shape[-1:] == (samples,) and arrays["time"].dtype.kind in "fiu"
        return Repeats(times("time", samples)) if usable else None
    if len(given) > 1:
        raise InputError(f"{name} has both reference samples and a calibration cut. Keep one of them.")
    place, values = given[0]
    if missing := [array for array in ("time", place, values) if array not in arrays]:
        raise InputError(f"{name} has no array '{missing[0]}'. Drift correction needs time, {place} and {values}.")
    field = np.asarray(arrays[values])
    if field.shape[:-1] != leading or field.dtype.kind != "c" or not np.isfinite(field).all() or field.shape[-1] < 2:
        raise InputError(
            f"{name}: '{values}' has shape {field.shape} and type {field.dtype}. Save two or more finite "
            f"complex repeats, shaped like 'field': ({', '.join(map(str, leading))}, R)."
        )
    count = field.shape[-1]
    field = field.astype(np.complex128).reshape(-1, rows, count)
    if place == "reference_time":
        return Repeats(times("time", samples), field, reference_time=times(place, count))
    position = _real(name, arrays, place)
    if position.shape not in ((count, 2), (count, 3)):
        raise InputError(f"{name}: '{place}' has shape {position.shape}. Save it as ({count}, 3).")
    return Repeats(times("time", samples), field, position=position[:, :2])


def _positions(name: str, arrays: Mapping[str, Any]) -> tuple[Real, Real | None]:
    if "position" in arrays:
        position = _real(name, arrays, "position")
        if position.ndim != 2 or position.shape[1] not in (2, 3):
            raise InputError(f"{name}: 'position' has shape {position.shape}. Save it as (N, 3): x, y and z in metres.")
        return position if position.shape[1] == 3 else np.pad(position, ((0, 0), (0, 1)), constant_values=np.nan), None
    rho, phi = _real(name, arrays, "rho"), _real(name, arrays, "phi")
    z = _real(name, arrays, "z") if "z" in arrays else np.array(np.nan)
    if rho.ndim != 1 or phi.shape != rho.shape or z.shape not in ((), (1,), rho.shape):
        raise InputError(
            f"{name}: 'rho', 'phi' and 'z' have shapes {rho.shape}, {phi.shape} and {z.shape}. "
            "Save each as (N,); z may be one value."
        )
    angle = np.radians(phi)
    return np.stack(np.broadcast_arrays(rho * np.cos(angle), rho * np.sin(angle), z), axis=1), phi


def _angles(name: str, arrays: Mapping[str, Any], names: tuple[str, ...]) -> Angles:
    first, second = (_real(name, arrays, each) for each in names)
    radius = _real(name, arrays, "radius") if "radius" in arrays else np.array(np.nan)
    if first.ndim != 1 or second.shape != first.shape or not first.size:
        raise InputError(
            f"{name}: '{names[0]}' and '{names[1]}' have shapes {first.shape} and {second.shape}. Save each as (N,), "
            "in degrees."
        )
    if not radius.size or radius.min() <= 0 or np.ptp(radius) > 1e-6 * radius.max():
        raise InputError(f"{name}: 'radius' must be one value above zero, in metres. A spherical scan has one radius.")
    if max(np.abs(first).max(), np.abs(second).max()) < 6.3:
        raise InputError(f"{name}: its angles are all below 6.3, as if in radians. Save them in degrees.")
    return Angles((names[0], names[1]), first, second, float(radius.mean()))


def _real(name: str, arrays: Mapping[str, Any], array: str) -> Real:
    values = np.asarray(arrays[array])
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name}: '{array}' has type {values.dtype}. Save real numbers, in SI units.")
    if not np.isfinite(values).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(values)))[0]))
        raise InputError(f"{name}: {array}[{place}] is NaN or infinite. Correct that value.")
    return values.astype(np.float64)

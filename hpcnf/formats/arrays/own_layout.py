"""Scans given as arrays with hpcnf's own names and shapes, in memory or in a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import check_sizes
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.near_field_file import Angles, NearFieldFile, Repeats

_REPEATS = (("reference_time", "reference_field"), ("calibration_position", "calibration_field"))
_SPHERICAL_COORDINATES = (("theta", "phi"), ("azimuth", "elevation"))
_COORDINATES = (("position",), ("rho", "phi"), *_SPHERICAL_COORDINATES)
LAYOUT = "frequency (F,), field (F, 2, N) and position (N, 3)"


def has_own_layout(arrays: Mapping[str, Any]) -> bool:
    return "position" in arrays or ("field" in arrays and any(names[0] in arrays for names in _COORDINATES))


def from_arrays(name: str, format: str, arrays: Mapping[str, Any]) -> NearFieldFile:
    """Check the arrays' shapes and types, and make a scan of them. The field is read one frequency at a time."""
    coordinates = next((names for names in _COORDINATES if names[0] in arrays), _COORDINATES[0])
    missing = [array for array in ("field", *coordinates) if array not in arrays]
    if missing:
        raise InputError(f"{name} has no array '{missing[0]}'; it has: {', '.join(arrays) or 'none'}. Save {LAYOUT}.")

    angles = None
    azimuth = None
    if coordinates in _SPHERICAL_COORDINATES:
        angles = _angles(name, arrays, coordinates)
        position = np.column_stack([angles.first, angles.second, 0 * angles.first])
    elif "position" in arrays:
        position = _cartesian_positions(name, arrays)
    else:
        position, azimuth = _polar_positions(name, arrays)

    field = arrays["field"]
    frequency = _frequencies(name, arrays)
    _check_field(name, field, frequencies=frequency.size, samples=len(position))

    def read(index: int) -> Complex:
        return np.asarray(field[index], dtype=np.complex128).reshape(-1, field.shape[-1])

    components = field.shape[1] if len(field.shape) == 3 else 1
    return NearFieldFile(
        name=name,
        format=format,
        frequency=frequency,
        position=position,
        read=read,
        components=(0, 1) if components == 2 else None,
        azimuth=azimuth,
        repeats=_repeats(name, arrays, components, samples=len(position)),
        angles=angles,
    )


def _frequencies(name: str, arrays: Mapping[str, Any]) -> Real:
    """Return the frequencies or, if none is given, NaN for each index of the field's first axis."""
    if "frequency" not in arrays:
        shape = arrays["field"].shape
        count = shape[0] if shape else 1
        check_sizes(name, frequencies=count)
        return np.full(count, np.nan)
    frequency = np.atleast_1d(_real(name, arrays, "frequency"))
    if frequency.ndim != 1 or frequency.size == 0 or frequency.min() <= 0:
        raise InputError(f"{name}: 'frequency' must be a list, shape (F,), of values in Hz above zero.")
    check_sizes(name, frequencies=frequency.size)
    return frequency


def _check_field(name: str, field: Any, frequencies: int, samples: int) -> None:
    if field.shape not in [(frequencies, 2, samples), (frequencies, 1, samples), (frequencies, samples)]:
        raise InputError(
            f"{name}: 'field' has shape {field.shape}, but {frequencies} frequencies and {samples} positions need "
            f"({frequencies}, 2, {samples}), or ({frequencies}, 1, {samples}) for one component. Reshape it."
        )
    if field.dtype.kind != "c":
        raise InputError(
            f"{name}: 'field' has type {field.dtype}, and so no phase. Save complex values: amplitude × exp(j·phase)."
        )


def _repeats(name: str, arrays: Mapping[str, Any], components: int, samples: int) -> Repeats | None:
    """Read the samples' times, and the reference samples or the calibration cut that follow drift."""

    def times(array: str, count: int) -> Real:
        values = _real(name, arrays, array)
        if values.shape not in ((count,), (components, count)):
            raise InputError(
                f"{name}: '{array}' has shape {values.shape}. Save it as ({count},) or ({components}, {count})."
            )
        return np.broadcast_to(values, (components, count))

    given = [pair for pair in _REPEATS if any(array in arrays for array in pair)]
    if not given:
        # Alone, an array of this name may be anything, such as the date of the scan.
        usable = "time" in arrays and arrays["time"].shape[-1:] == (samples,) and arrays["time"].dtype.kind in "fiu"
        return Repeats(times("time", samples)) if usable else None
    if len(given) > 1:
        raise InputError(f"{name} has both reference samples and a calibration cut. Keep one of them.")
    where_key, field_key = given[0]
    missing = [array for array in ("time", where_key, field_key) if array not in arrays]
    if missing:
        raise InputError(
            f"{name} has no array '{missing[0]}'. Drift correction needs time, {where_key} and {field_key}."
        )

    field = np.asarray(arrays[field_key])
    leading = arrays["field"].shape[:-1]
    if field.shape[:-1] != leading or field.dtype.kind != "c" or not np.isfinite(field).all() or field.shape[-1] < 2:
        raise InputError(
            f"{name}: '{field_key}' has shape {field.shape} and type {field.dtype}. Save two or more finite "
            f"complex repeats, shaped like 'field': ({', '.join(map(str, leading))}, R)."
        )
    count = field.shape[-1]
    field = field.astype(np.complex128).reshape(-1, components, count)
    if where_key == "reference_time":
        return Repeats(times("time", samples), field, reference_time=times(where_key, count))
    position = _real(name, arrays, where_key)
    if position.shape not in ((count, 2), (count, 3)):
        raise InputError(f"{name}: '{where_key}' has shape {position.shape}. Save it as ({count}, 3).")
    return Repeats(times("time", samples), field, position=position[:, :2])


def _cartesian_positions(name: str, arrays: Mapping[str, Any]) -> Real:
    """Return the positions (sample, 3), with z = NaN if only x and y are given."""
    position = _real(name, arrays, "position")
    if position.ndim != 2 or position.shape[1] not in (2, 3):
        raise InputError(f"{name}: 'position' has shape {position.shape}. Save it as (N, 3): x, y and z in metres.")
    if position.shape[1] == 2:
        return np.pad(position, ((0, 0), (0, 1)), constant_values=np.nan)
    return position


def _polar_positions(name: str, arrays: Mapping[str, Any]) -> tuple[Real, Real]:
    """Return the Cartesian positions (sample, 3) of samples given by ρ and φ, and their φ in degrees."""
    rho = _real(name, arrays, "rho")
    phi = _real(name, arrays, "phi")
    z = _real(name, arrays, "z") if "z" in arrays else np.array(np.nan)
    if rho.ndim != 1 or phi.shape != rho.shape or z.shape not in ((), (1,), rho.shape):
        raise InputError(
            f"{name}: 'rho', 'phi' and 'z' have shapes {rho.shape}, {phi.shape} and {z.shape}. "
            "Save each as (N,); z may be one value."
        )
    angle = np.radians(phi)
    x = rho * np.cos(angle)
    y = rho * np.sin(angle)
    return np.stack(np.broadcast_arrays(x, y, z), axis=1), phi


def _angles(name: str, arrays: Mapping[str, Any], names: tuple[str, ...]) -> Angles:
    first = _real(name, arrays, names[0])
    second = _real(name, arrays, names[1])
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
        first_bad = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0]
        place = ", ".join(map(str, first_bad))
        raise InputError(f"{name}: {array}[{place}] is NaN or infinite. Correct that value.")
    return values.astype(np.float64)

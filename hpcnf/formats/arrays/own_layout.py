"""Scans given as arrays with hpcnf's own names and shapes, in memory or in a file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.radii import angles_at
from hpcnf.formats.reading import check_sizes
from hpcnf.formats.samples import angle_positions, side_by_side
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import CYLINDER, Angles, NearFieldFile, ProbePoses, Repeats

_REPEATS = (("reference_time", "reference_field"), ("calibration_position", "calibration_field"))
_SPHERICAL_COORDINATES = (("theta", "phi"), ("azimuth", "elevation"))
_COORDINATES = (("position",), ("rho", "phi"), *_SPHERICAL_COORDINATES, CYLINDER)
_AXES_TOLERANCE = 2e-3  # It lets through axes that were rounded to three decimals.
OWN_NAMES = {"frequency", "field", "z", "radius", "time", "probe_axes"}.union(*_COORDINATES, *_REPEATS)
LAYOUT = "frequency (F,), field (F, 2, N) and position (N, 3)"


def has_own_layout(arrays: Mapping[str, Any]) -> bool:
    if "position" in arrays:
        return True
    is_cylinder = all(name in arrays for name in CYLINDER) and "x" not in arrays and "r" not in arrays
    return "field" in arrays and (is_cylinder or any(names[0] in arrays for names in _COORDINATES[:-1]))


def from_arrays(name: str, format: str, arrays: Mapping[str, Any]) -> NearFieldFile:
    """Check the arrays' shapes and types, and make a scan of them. The field is read only when it is asked for."""
    coordinates = next((names for names in _COORDINATES if names[0] in arrays), _COORDINATES[0])
    missing = [array for array in ("field", *coordinates) if array not in arrays]
    if missing:
        raise InputError(f"{name} has no array '{missing[0]}'; it has: {', '.join(arrays) or 'none'}. Save {LAYOUT}.")

    angles = None
    azimuth = None
    if coordinates in (*_SPHERICAL_COORDINATES, CYLINDER):
        angles, positions = _angles(name, arrays, coordinates)
    elif "position" in arrays:
        positions = _cartesian_positions(name, arrays)
    else:
        positions, azimuth = _polar_positions(name, arrays)

    field = arrays["field"]
    frequency = _frequencies(name, arrays)
    _check_field(name, field, frequencies=frequency.size, samples=len(positions))
    components = field.shape[1] if len(field.shape) == 3 else 1
    return NearFieldFile(
        name=name,
        format=format,
        frequency=frequency,
        positions=positions,
        field=partial(_field_at, field),
        components=(0, 1) if components == 2 else None,
        azimuth=azimuth,
        repeats=_repeats(name, arrays, components, samples=len(positions)),
        angles=angles,
        poses=_poses(name, arrays, len(positions)) if "probe_axes" in arrays else None,
        in_place=isinstance(field, StoredArray) and field.in_place and field.keeps_first_axis_apart,
    )


def _field_at(field: Any, index: int) -> LongArray:
    if isinstance(field, StoredArray):
        return field.along_last_axis_at(index).map(lambda rows: rows if rows.ndim == 2 else rows[:, None])
    return LongArray.of(np.atleast_2d(field[index]).T)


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

    def times(array: str, count: int) -> LongArray:
        shape = np.shape(arrays[array])
        if shape not in ((count,), (components, count)):
            raise InputError(f"{name}: '{array}' has shape {shape}. Save it as ({count},) or ({components}, {count}).")
        values = _long_real(name, arrays, array, axis=-1)
        return values if len(shape) == 2 else side_by_side(*[values] * components)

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
        return Repeats(times("time", samples), field, reference_time=times(where_key, count)[:].T)
    position = _real(name, arrays, where_key)
    if position.shape not in ((count, 2), (count, 3)):
        raise InputError(f"{name}: '{where_key}' has shape {position.shape}. Save it as ({count}, 3).")
    return Repeats(times("time", samples), field, position=position[:, :2])


def _cartesian_positions(name: str, arrays: Mapping[str, Any]) -> LongArray:
    """Return the positions (sample, 3), with z = NaN if only x and y are given."""
    shape = np.shape(arrays["position"])
    if len(shape) != 2 or shape[1] not in (2, 3):
        raise InputError(f"{name}: 'position' has shape {shape}. Save it as (N, 3): x, y and z in metres.")
    positions = _long_real(name, arrays, "position")
    if shape[1] == 2:
        return positions.map(lambda xy: np.pad(xy, ((0, 0), (0, 1)), constant_values=np.nan))
    return positions


def _poses(name: str, arrays: Mapping[str, Any], samples: int) -> ProbePoses:
    if "position" not in arrays:
        raise InputError(f"{name}: 'probe_axes' goes with 'position'. Save the places as x, y and z, shape (N, 3).")
    shape = np.shape(arrays["probe_axes"])
    if shape != (samples, 2, 3):
        raise InputError(
            f"{name}: 'probe_axes' has shape {shape}. Save it as ({samples}, 2, 3): two unit vectors for each position."
        )
    axes = _long_real(name, arrays, "probe_axes")
    for run, rows in axes.by_runs():
        lengths = np.linalg.norm(rows, axis=2)
        product = (rows[:, 0] * rows[:, 1]).sum(axis=1)
        is_bad = (np.abs(lengths - 1).max(axis=1) > _AXES_TOLERANCE) | (np.abs(product) > _AXES_TOLERANCE)
        if is_bad.any():
            row = int(is_bad.argmax())
            raise InputError(
                f"{name}: the vectors of probe_axes[{run.start + row}] have the lengths {lengths[row, 0]:.4g} and "
                f"{lengths[row, 1]:.4g}, and the dot product {product[row]:.3g}. Save unit vectors at right angles."
            )
    return ProbePoses(axes.map(_orthonormal))


def _orthonormal(axes: Real) -> Real:
    """Take the rounding out of pairs of axes (sample, 2, xyz)."""
    first = axes[:, 0] / np.linalg.norm(axes[:, 0], axis=1, keepdims=True)
    second = axes[:, 1] - first * (first * axes[:, 1]).sum(axis=1, keepdims=True)
    return np.stack([first, second / np.linalg.norm(second, axis=1, keepdims=True)], axis=1)


def _polar_positions(name: str, arrays: Mapping[str, Any]) -> tuple[LongArray, LongArray]:
    """Return the Cartesian positions (sample, 3) of samples given by ρ and φ, and their φ in degrees."""
    rho_shape, phi_shape, z_shape = (np.shape(arrays.get(array, 0)) for array in ("rho", "phi", "z"))
    if len(rho_shape) != 1 or phi_shape != rho_shape or z_shape not in ((), (1,), rho_shape):
        raise InputError(
            f"{name}: 'rho', 'phi' and 'z' have shapes {rho_shape}, {phi_shape} and {z_shape}. "
            "Save each as (N,); z may be one value."
        )

    def cartesian(rho: Real, phi: Real, z: Real) -> Real:
        angle = np.radians(phi)
        return np.stack(np.broadcast_arrays(rho * np.cos(angle), rho * np.sin(angle), z), axis=1)

    rho = _long_real(name, arrays, "rho")
    phi = _long_real(name, arrays, "phi")
    z = _one_or_each(name, arrays, "z")
    if rho.span == 0 and z.span > 0:
        raise InputError(
            f"{name}: one 'rho' at several heights is a cylinder. Name that array 'radius', with the components (φ, z)."
        )
    return LongArray.combined(cartesian, rho, phi, z), phi


def _angles(name: str, arrays: Mapping[str, Any], names: tuple[str, ...]) -> tuple[Angles, LongArray]:
    first_shape, second_shape = (np.shape(arrays[array]) for array in names)
    if len(first_shape) != 1 or second_shape != first_shape or not first_shape[0]:
        raise InputError(
            f"{name}: '{names[0]}' and '{names[1]}' have shapes {first_shape} and {second_shape}. Save each as (N,), "
            "with angles in degrees."
        )
    first = _long_real(name, arrays, names[0])
    second = _long_real(name, arrays, names[1])
    radius = _one_or_each(name, arrays, "radius")
    if len(radius) not in (1, len(first)) or radius.bounds[0] <= 0:
        raise InputError(f"{name}: 'radius' must be one value above zero, in metres, or one for each sample.")
    if max(first.reach, 0 if names == CYLINDER else second.reach) < 6.3:
        raise InputError(f"{name}: its angles are all below 6.3, as if in radians. Save them in degrees.")
    angles = angles_at(name, (names[0], names[1]), radius, tolerance=1e-6, locate="sample {}".format)
    return angles, angle_positions(first, second)


def _one_or_each(name: str, arrays: Mapping[str, Any], array: str) -> LongArray:
    """Return a coordinate that has one value, or one for each sample. If it is not given, its one value is NaN."""
    if array not in arrays:
        return LongArray.of(np.array([np.nan]))
    if len(np.shape(arrays[array])) == 1:
        return _long_real(name, arrays, array)
    return LongArray.of(_real(name, arrays, array).ravel())


def _long_real(name: str, arrays: Mapping[str, Any], array: str, axis: int = 0) -> LongArray:
    """Check an array that has the samples along its first or last `axis`, and return it with a row for each."""
    if not isinstance(arrays[array], StoredArray):
        return LongArray.of(np.moveaxis(_real(name, arrays, array), axis, 0))
    stored: LongArray = arrays[array].along(axis)
    for run, rows in stored.by_runs():
        _check_real(name, array, np.moveaxis(rows, 0, axis), axis, start=run.start)
    return stored.map(lambda rows: rows.astype(np.float64, copy=False))


def _real(name: str, arrays: Mapping[str, Any], array: str) -> Real:
    values = np.asarray(arrays[array])
    _check_real(name, array, values)
    return values.astype(np.float64)


def _check_real(name: str, array: str, values: Any, axis: int = 0, start: int = 0) -> None:
    """Refuse all but finite real numbers. The `values` are those of the array from `start` on, along this `axis`."""
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name}: '{array}' has type {values.dtype}. Save real numbers, in SI units.")
    if not np.isfinite(values).all():
        first_bad = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0]
        first_bad[axis] += start
        place = ", ".join(map(str, first_bad))
        raise InputError(f"{name}: {array}[{place}] is NaN or infinite. Correct that value.")

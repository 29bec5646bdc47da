"""From an ideal scan to the places and poses that the probe really visits."""

from typing import Any, NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.plan import ScanPlan
from hpcnf.geometry.poses.poses import Poses
from hpcnf.geometry.spiral.plan import FURTHEST_MISS
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.long_array import LongArray
from hpcnf.model.scan import Departure
from hpcnf.model.units import format_length, wavelength_of, wavenumber_of
from hpcnf.simulation.errors import Errors
from hpcnf.simulation.models import Model
from hpcnf.simulation.scans import ScanShape
from hpcnf.simulation.shapes import Shape


class Visits(NamedTuple):
    """The `ideal` scan, and the `geometry` that its archive holds. The probe misses that by its `departure`."""

    ideal: Geometry
    geometry: Geometry
    departure: Departure | None = None


def visited(
    model: Model, shape: Shape | ScanPlan[Any], frequency: Real, errors: Errors, directive_probe: bool, readings: int
) -> Visits:
    """Lay the scan out with its `errors`, for a probe that takes so many `readings` in each pose."""
    shortest = wavelength_of(frequency[-1])
    ideal = _ideal(model.extent, shape, frequency, errors, probe_size=shortest / 2 if directive_probe else 0.0)
    step = shape.step if isinstance(shape, ScanShape) else shortest / 2
    if ideal.is_planar and errors.moves_probe and errors.along - errors.centre[2] >= ideal.heights[0]:
        option = "--scan-centre" if errors.centre[2] < 0 else "--z-error"
        raise InputError(f"{option} takes the probe down to the antenna's plane. Make it less than --distance.")

    if errors.tilt or readings == 1 or (errors.moves_probe and not ideal.is_planar):
        poses = _as_poses(ideal, errors, step, readings)
        if not ideal.is_planar:
            _check_clearance(poses, model.extent)
        return Visits(ideal, poses)
    if not errors.moves_probe:
        return Visits(ideal, ideal)
    if isinstance(shape, ScanPlan) and shape.takes_position_tolerance:  # It is too sparse for an irregular scan.
        return Visits(ideal, ideal, _misses(ideal, errors.positions(ideal, step), shortest))
    return Visits(ideal, errors.displaced(ideal, step))


def _ideal(model: Extent, shape: Shape | ScanPlan[Any], frequency: Real, errors: Errors, probe_size: float) -> Geometry:
    wavenumber = wavenumber_of(frequency[-1])
    if isinstance(shape, ScanPlan):
        shape.check_band(frequency)
        shape.check_clearance(model)
        planned: Geometry = shape.geometry
        return planned
    if isinstance(shape, ScanShape):
        # Samples that are off their rings cannot be interpolated along them, so such rings are dense throughout.
        return shape.geometry(wavenumber, np.inf if errors.moves_probe else model.radius + probe_size)
    return shape.geometry(wavenumber, model, probe_size)


def _as_poses(ideal: Geometry, errors: Errors, step: float, readings: int) -> Poses:
    proper = _in_two_passes(ideal) if readings == 1 else ideal
    axes = LongArray(proper.size, lambda samples: errors.tilted(_axes(proper, samples), samples))
    return Poses.surveyed(errors.positions(proper, step), axes, readings)


def _in_two_passes(ideal: Geometry) -> Poses:
    """The scan made twice with one channel. For the second pass the probe is turned by 90° about its own axis."""
    size = ideal.size

    def passes(samples: slice) -> tuple[slice, slice]:
        first = slice(min(samples.start, size), min(samples.stop, size))
        return first, slice(max(samples.start - size, 0), max(samples.stop - size, 0))

    def position(samples: slice) -> Real:
        runs = [ideal.positions_of(run) for run in passes(samples) if run.start < run.stop]
        return np.concatenate([np.empty((0, 3)), *runs])

    def axes(samples: slice) -> Real:
        first, second = (_axes(ideal, run) for run in passes(samples))
        return np.concatenate([first, np.stack([second[:, 1], -second[:, 0]], axis=1)])

    return Poses.surveyed(LongArray(2 * size, position), LongArray(2 * size, axes), channels=1)


def _axes(geometry: Geometry, samples: slice) -> Real:
    """The directions of the two components, shape (sample, 2, xyz)."""
    if geometry.is_planar:
        return np.tile(np.eye(3)[:2], (samples.stop - samples.start, 1, 1))
    return np.moveaxis(geometry.component_axes(samples), -1, 0)


def _check_clearance(poses: Poses, model: Extent) -> None:
    nearest, _ = poses.distances
    if nearest <= model.radius:
        raise InputError(
            f"the probe comes within {format_length(nearest, 3)} of the origin, and free poses must stay outside the "
            f"model's radius of {format_length(model.radius, 3)}. Use a larger --scan-radius, or smaller errors."
        )


def _misses(spiral: Geometry, position: LongArray, wavelength: float) -> Departure:
    misses = (np.linalg.norm(true - spiral.positions_of(run), axis=1).max() for run, true in position.by_runs())
    largest = float(max(misses))
    if largest > FURTHEST_MISS * wavelength:
        raise InputError(
            f"the probe misses the spiral's points by up to {format_length(largest, 3)}, and only "
            f"{format_length(FURTHEST_MISS * wavelength, 3)} can be corrected. Lower --xy-error and --z-error."
        )
    return Departure(largest, position.source)

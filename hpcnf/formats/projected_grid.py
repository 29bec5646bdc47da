"""Far fields on grids of other coordinates than θ and φ, such as u and v, or azimuth and elevation."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import decibels

_SPLINE_DEGREE = 5
_FINEST_STEP = 0.005  # Degrees.
_FEWEST_RINGS = 8
_RINGS_AT_ONCE = 1024
_ERROR_PER_DIFFERENCE = 1e-3  # A spline's error over the sixth difference, at three samples a period.

Projection = Callable[[Real, Real, Real], tuple[Real, Real]]
"""A projection takes the unit vectors (u, v, w) of directions to a grid's coordinates (x, y)."""


def az_el(u: Real, v: Real, w: Real) -> tuple[Real, Real]:
    """Return the azimuth and elevation, in degrees, for which u = sin az cos el and v = sin el."""
    azimuth = np.degrees(np.arctan2(u, w))
    elevation = np.degrees(np.arcsin(v.clip(-1, 1)))
    return azimuth, elevation


@dataclass(frozen=True, eq=False)
class ProjectedGrid:
    """A grid of directions with the axes `x` and `y`, one unit of which spans `degrees_per_unit` on boresight.

    Its far field is tabulated in θ and φ out to `widest_theta` at the most.
    """

    x: Real
    y: Real
    project: Projection
    degrees_per_unit: float = 1.0
    widest_theta: float = 90.0

    def _contains(self, x: Real, y: Real) -> Mask:
        slack = 1e-9 * np.ptp(self.x)
        within_x = (x >= self.x.min() - slack) & (x <= self.x.max() + slack)
        within_y = (y >= self.y.min() - slack) & (y <= self.y.max() + slack)
        return within_x & within_y

    def interpolate(self, values: Complex, directions: Directions) -> Complex:
        """Interpolate `values` (component, y, x). The result is NaN outside the grid, and near its masked points."""
        from scipy.interpolate import RectBivariateSpline
        from scipy.ndimage import distance_transform_edt

        x, y = self.project(*directions.radial())
        inside = self._contains(x, y)
        rows = np.argsort(self.y)
        columns = np.argsort(self.x)
        axes = self.y[rows], self.x[columns]
        values = values[:, rows[:, None], columns]

        masked = np.isnan(values).any(axis=0)
        if masked.any():
            # A spline needs every point, so masked ones take their nearest value, and what they influence is left out.
            values = values[:, *distance_transform_edt(masked, return_distances=False, return_indices=True)]
            steps_from_mask = RectBivariateSpline(*axes, distance_transform_edt(~masked), kx=1, ky=1)
            inside &= steps_from_mask.ev(np.nan_to_num(y), np.nan_to_num(x)) > _SPLINE_DEGREE

        def interpolated(part: Real) -> Real:
            spline = RectBivariateSpline(*axes, part, kx=_SPLINE_DEGREE, ky=_SPLINE_DEGREE)
            return spline.ev(y[inside], x[inside])

        result = np.full((len(values), *x.shape), np.nan, dtype=np.complex128)
        for table, out in zip(values, result, strict=True):
            out[inside] = interpolated(table.real) + 1j * interpolated(table.imag)
        return result

    def error_db(self, values: Complex) -> float:
        """Estimate how well `values` (component, y, x) are interpolated, relative to their peak."""
        differences = [np.abs(np.diff(values, _SPLINE_DEGREE + 1, axis=axis)) for axis in (1, 2)]
        roughest = max(np.nan_to_num(each).max(initial=0) for each in differences)
        return decibels(_ERROR_PER_DIFFERENCE * roughest / (np.nan_to_num(np.abs(values)).max() or 1.0))

    def polar_axes(self, name: str, evaluate: Callable[[int, Directions], Complex]) -> tuple[Real, Real]:
        """Choose axes of θ and φ about as fine as this grid, where the file `name` can `evaluate` its field."""
        if min(self.x.size, self.y.size) <= _SPLINE_DEGREE or not np.ptp(self.x) * np.ptp(self.y):
            raise InputError(
                f"{name}: a grid of {self.x.size} × {self.y.size} directions is too small to interpolate to θ and φ. "
                f"Export at least {_SPLINE_DEGREE + 1} each way, or a grid in θ and φ."
            )
        finest = self.degrees_per_unit * min(np.ptp(axis) / (axis.size - 1) for axis in (self.x, self.y))
        step = 90 / math.ceil(90 / max(finest, _FINEST_STEP))
        theta = _theta_axis(step, self.widest_theta, evaluate)
        return theta, _phi_axis(step, widest_theta=min(theta[-1], 90))


def _theta_axis(step: float, widest: float, evaluate: Callable[[int, Directions], Complex]) -> Real:
    """Span the widest cone about +z that the field fills or, if it misses +z, the narrowest cone that holds it."""
    theta = np.linspace(0, widest, round(widest / step) + 1)
    is_full = np.zeros(theta.size, dtype=bool)
    is_reached = np.zeros(theta.size, dtype=bool)
    for first in range(0, theta.size, _RINGS_AT_ONCE):
        rings = slice(first, first + _RINGS_AT_ONCE)
        known = np.isfinite(evaluate(0, Directions.grid(theta[rings], np.arange(0, 360, 2.0)))[0])
        is_full[rings], is_reached[rings] = known.all(axis=1), known.any(axis=1)
        full_rings = int(np.argmin(np.append(is_full, False)))
        if _FEWEST_RINGS <= full_rings < rings.stop:
            return theta[:full_rings]
    if is_full.all():
        return theta
    empty_outer_rings = int(np.argmax(is_reached[::-1]))
    return theta[: theta.size - empty_outer_rings]


def _phi_axis(step: float, widest_theta: float) -> Real:
    """Make a full turn whose points are about `step` apart on the widest ring, with a step in φ of 0.25° to 5°."""
    per_octant = math.ceil(45 * math.sin(math.radians(widest_theta)) / step)
    per_octant = min(max(per_octant, 9), 180)
    return np.linspace(0, 360, 8 * per_octant, endpoint=False)

"""Far fields on a grid of azimuth A and elevation E. `--angles` says which of their meanings is meant.

az-over-el: the direction is (sin A cos E, sin E, cos A cos E), as in a job's grid and NSI2000's listings.
el-over-az: it is (sin A, cos A sin E, cos A cos E), as on the positioner of a spherical scan.
horizon: A is φ, and E is 90° − θ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.formats.components import LUDWIG_2, THETA_PHI, XY, XYZ, from_basis, to_cartesian
from hpcnf.formats.projected_grid import ProjectedGrid, az_el
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions

_OVERLAP = 8  # A full turn is continued by so many samples at each end, so that its spline has no edge.
_SLACK = 1e-7  # Degrees.


def _unwrapped(angles: Real) -> tuple[Real, Index]:
    """Order an axis round the circle from its widest gap. Returns the angles, and their places in the axis as given."""
    turned, places = np.unique((angles % 360).round(7) % 360, return_index=True)
    gaps = np.diff(turned, append=turned[0] + 360)
    is_full_turn = gaps.size > 2 and gaps.max() < 1.5 * np.median(gaps)
    steps = np.arange(-_OVERLAP, gaps.size + _OVERLAP) if is_full_turn else gaps.argmax() + 1 + np.arange(gaps.size)
    turns, at = np.divmod(steps, gaps.size)
    return turned[at] + 360 * turns, places[at]


def _nearest_turn(angles: Real, axis: Real) -> Real:
    """Add the whole turns that bring angles nearest to the middle of an axis."""
    middle = (axis[0] + axis[-1]) / 2
    return (angles - middle + 180) % 360 - 180 + middle


@dataclass(frozen=True, eq=False)
class AzimuthElevation:
    """The axes of a table (component, elevation, azimuth), in degrees."""

    azimuth: Real
    elevation: Real
    el_over_az: bool

    @cached_property
    def _columns(self) -> tuple[Real, Index]:
        return _unwrapped(self.azimuth)

    @cached_property
    def _rows(self) -> tuple[Real, Index]:
        return _unwrapped(self.elevation)

    @cached_property
    def grid(self) -> ProjectedGrid:
        """The grid on which tables that are `in_grid_order` are interpolated."""
        return ProjectedGrid(x=self._columns[0], y=self._rows[0], project=self._project, widest_theta=180.0)

    def in_grid_order(self, table: Complex) -> Complex:
        return table[:, self._rows[1][:, None], self._columns[1]]

    def _project(self, u: Real, v: Real, w: Real) -> tuple[Real, Real]:
        """Find the angles of directions. Each has a second pair, beyond the positioner's pole, that a grid may use."""
        if self.el_over_az:
            elevation, azimuth = az_el(v, u, w)
            beyond_pole = 180 - azimuth, elevation + 180
        else:
            azimuth, elevation = az_el(u, v, w)
            beyond_pole = azimuth + 180, 180 - elevation
        x_axis, y_axis = self._columns[0], self._rows[0]
        x, y = _nearest_turn(azimuth, x_axis), _nearest_turn(elevation, y_axis)
        is_inside = (np.abs(x - x.clip(x_axis[0], x_axis[-1])) + np.abs(y - y.clip(y_axis[0], y_axis[-1]))) < _SLACK
        return (
            np.where(is_inside, x.clip(x_axis[0], x_axis[-1]), _nearest_turn(beyond_pole[0], x_axis)),
            np.where(is_inside, y.clip(y_axis[0], y_axis[-1]), _nearest_turn(beyond_pole[1], y_axis)),
        )

    def _unit_vectors(self) -> Real:
        """The outward vector, and those along rising azimuth and elevation, with shape (3, xyz, elevation, azimuth)."""
        azimuth, elevation = np.meshgrid(np.radians(self.azimuth), np.radians(self.elevation))
        around, up = (elevation, azimuth) if self.el_over_az else (azimuth, elevation)
        outward = [np.sin(around) * np.cos(up), np.sin(up), np.cos(around) * np.cos(up)]
        along_around = [np.cos(around), np.zeros(up.shape), -np.sin(around)]
        along_up = [-np.sin(around) * np.sin(up), np.cos(up), -np.cos(around) * np.sin(up)]
        if self.el_over_az:
            return np.array([outward, along_up, along_around])[:, [1, 0, 2]]
        return np.array([outward, along_around, along_up])

    def cartesian(self, table: Complex, basis: tuple[str, ...]) -> Complex:
        """Convert a table to Cartesian components, which are smooth in every direction."""
        if basis in (XY, XYZ):
            return table
        outward, *tangents = self._unit_vectors()
        if basis == LUDWIG_2:
            return np.einsum("cxea,cea->xea", np.array(tangents), table)
        directions = Directions.of_vectors(*(outward.round(14) + 0.0))  # On the z axis, this makes φ zero.
        vector = to_cartesian(from_basis(table, basis, directions), directions)
        if basis == THETA_PHI:
            for row, column in np.argwhere(np.abs(directions.theta - 90) > 90 - _SLACK):
                vector[:, row, column] = _like_its_neighbours(vector, row, column)
        return vector


def _like_its_neighbours(vector: Complex, row: int, column: int) -> Complex:
    """Give the field on the z axis the quarter turn that suits its neighbours, since θ and φ leave its basis open."""
    x, y, z = vector[:, row, column]
    choices = np.array([[x, y, z], [-y, x, z], [-x, -y, z], [y, -x, z]])
    patch = vector[:, max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    neighbours = np.nansum(patch, axis=(1, 2)) - choices[0]
    best: Complex = choices[np.argmax((choices.conj() @ neighbours).real)]
    return best

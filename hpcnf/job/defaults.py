"""The grids that a job gets if it states none, derived from the scan."""

import math

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.fields import Plane
from hpcnf.model.scan import Scan
from hpcnf.model.units import wavelength_of

_MOST_POINTS = 2e9


def check_size(place: str, rows: Real, columns: Real) -> None:
    if rows.size * columns.size > _MOST_POINTS:
        raise InputError(
            f"{place}: a grid of {rows.size:,} × {columns.size:,} points is too large "
            f"(limit {_MOST_POINTS:,.0f}). Use larger steps, and check their units."
        )


def _source_extent(scan: Scan) -> Extent:
    """The antenna's size, or the largest that the scan could measure if that is smaller or the antenna's is unknown."""
    largest = scan.geometry.largest_antenna(scan.frequency[0])
    if scan.antenna and scan.antenna.radius < largest.radius:
        return scan.antenna
    return largest


def choose_angles(
    scan: Scan, theta: Real | None, phi: Real | None, taper: float = 0.0, limit: float = 90.0
) -> tuple[Real, Real]:
    """The far field's θ and φ. Those not given cover the valid region up to `limit`, and resolve every lobe."""
    geometry = scan.geometry
    lobe = math.degrees(wavelength_of(scan.frequency[-1]) / (2 * _source_extent(scan).radius))
    if theta is None:
        theta = geometry.default_theta(lobe, scan.antenna, taper, limit)
    geometry.check_theta(theta)
    if phi is None:
        phi = geometry.default_phi(lobe, theta)
    check_size("far_field", theta, phi)
    return theta, phi


def choose_plane(scan: Scan, x: Real | None, y: Real | None, z: float) -> Plane:
    """The aperture's plane. An axis that is not given covers the antenna and a margin, in steps of at most λ/3."""
    step = _round_step(wavelength_of(scan.frequency[-1]) / 3)
    extent = _source_extent(scan)
    margin = 0.0
    centre_x = centre_y = 0.0
    if extent is scan.antenna:
        margin = 0.2 * min(extent.half_width, extent.half_height)
        centre_x, centre_y = scan.geometry.centre

    def axis(centre: float, half: float) -> Real:
        # An off-centre scan usually means an off-centre antenna, so cover both places.
        first = math.floor((min(centre, 0) - half - margin) / step + 1e-6)
        last = math.ceil((max(centre, 0) + half + margin) / step - 1e-6)
        return step * np.arange(first, last + 1, dtype=np.float64)

    if x is None:
        x = axis(centre_x, extent.half_width)
    if y is None:
        y = axis(centre_y, extent.half_height)
    check_size("aperture", y, x)
    return Plane(x, y, z)


def _round_step(largest: float) -> float:
    """The largest of 1, 2, 2.5 and 5 times a power of ten that is at most `largest`."""
    decade = 10 ** math.floor(math.log10(largest))
    return max(factor * decade for factor in (1, 2, 2.5, 5) if factor * decade <= largest * (1 + 1e-9))

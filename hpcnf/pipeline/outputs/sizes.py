"""Rough counts of the directions that outputs need, for the cost model. All are for a scan's highest frequency."""

import math

from hpcnf.model.scan import Scan
from hpcnf.model.units import wavenumber_of


def survey_count(scan: Scan) -> float:
    """The directions in which the beam's figures survey the pattern."""
    forward = _quadrature_nodes(2 * _electrical_size(scan))
    return forward if scan.geometry.is_planar else 4 * forward


def plane_wave_count(scan: Scan, x: float, y: float) -> float:
    """The plane waves that make up the field on a plane, out to this `x` and `y`."""
    wavenumber = wavenumber_of(scan.frequency[-1])
    return _quadrature_nodes(_electrical_size(scan) + wavenumber * math.hypot(x, y))


def _electrical_size(scan: Scan) -> float:
    """The wavenumber times the radius from which the pattern seems to come."""
    wavenumber = wavenumber_of(scan.frequency[-1])
    size = wavenumber * scan.geometry.reach
    if scan.geometry.is_planar:
        return size
    if scan.antenna:
        size = min(size, wavenumber * scan.antenna.radius + 30)
    return min(size, scan.geometry.highest_degree)


def _quadrature_nodes(phase: float) -> float:
    """The nodes of an integral over the forward directions, across which the phase changes by so many radians."""
    return (0.4 * phase + 20) * (phase + 40)

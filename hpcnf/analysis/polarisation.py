"""Other polarisation bases for a far field (Eθ, Eφ), with time dependence exp(+jωt)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated

FLOOR_DB = -120.0
"""The lowest ratio of two components that is reported. What lies below is rounding."""


def ludwig3(field: Complex, directions: Directions, reference: float) -> Complex:
    """Co- and cross-polar components. On boresight the first lies `reference` degrees from x towards y."""
    return rotated(field, np.radians(directions.phi - reference))


def about(axes: Real, field: Complex, directions: Directions) -> tuple[Complex, Directions]:
    """The same field and directions in the coordinates whose x, y and z axes are the rows of `axes`."""
    own = Directions.of_vectors(*np.tensordot(axes, directions.radial(), 1))
    vector = np.tensordot(axes, np.einsum("cxtp,ctp->xtp", directions.tangents(), field), 1)
    return np.einsum("cxtp,xtp->ctp", own.tangents(), vector), own


def ludwig2(field: Complex, directions: Directions, reference: float) -> Complex:
    """Components along azimuth and elevation, of axes turned by `reference` degrees about z."""
    azimuth = np.radians(directions.phi - reference)
    return rotated(field, np.arctan2(np.cos(np.radians(directions.theta)) * np.sin(azimuth), np.cos(azimuth)))


def circular(field: Complex, directions: Directions, reference: float) -> Complex:
    """Right- and left-hand components (IEEE)."""
    co, cross = ludwig3(field, directions, reference)
    return np.stack([co + 1j * cross, co - 1j * cross]) / math.sqrt(2)


def ellipse(field: Complex, directions: Directions, reference: float) -> Real:
    """The axial ratio in dB, and the major axis's tilt from Ludwig 3's co-polar vector, in degrees."""
    right, left = circular(field, directions, reference)
    major = np.abs(right) + np.abs(left)
    minor = np.abs(np.abs(right) - np.abs(left))
    ratio = np.maximum(minor / np.maximum(major, np.finfo(float).tiny), 10 ** (FLOOR_DB / 20))
    return np.stack([-20 * np.log10(ratio), np.angle(right * left.conj(), deg=True) / 2])


@dataclass(frozen=True)
class Basis:
    """A polarisation basis: how to `convert` (Eθ, Eφ) to it, and the names and units of its two stored `arrays`.

    Only arrays in volts are complex.
    """

    convert: Callable[[Complex, Directions, float], Complex | Real]
    arrays: tuple[str, str]
    units: tuple[str, str] = ("V", "V")


BASES = {
    "ludwig3": Basis(ludwig3, ("e_co", "e_cross")),
    "ludwig2": Basis(ludwig2, ("e_azimuth", "e_elevation")),
    "circular": Basis(circular, ("e_rhcp", "e_lhcp")),
    "ellipse": Basis(ellipse, ("axial_ratio", "tilt"), ("dB", "degree")),
}

"""Integration over a cone of directions about +z."""

import math
from dataclasses import dataclass, replace

import numpy as np
from ducc0.fft import good_size

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.directions import Directions
from hpcnf.numerics.bessel import order_limit
from hpcnf.numerics.gauss import gauss_legendre

_MOST_NODES = 2e9


@dataclass(frozen=True)
class SourceRegion:
    """Where the currents or samples that make a pattern lie, which bounds how fine its detail can be.

    `reach` is their largest distance from the z axis, and `heights` their lowest and highest z, in metres. The pattern
    can be used out to `max_theta` degrees.
    """

    reach: float
    heights: tuple[float, float]
    max_theta: float

    def out_to(self, max_theta: float | None) -> "SourceRegion":
        """The same region with the user's `max_theta` in place of its own, if one was given."""
        return replace(self, max_theta=max_theta or self.max_theta)


def cone_nodes(across: float, along: float, max_theta: float, tolerance: float) -> tuple[Directions, Real]:
    """Gauss nodes in θ by even nodes in φ, and the solid angle of a node on each θ cut.

    They integrate exp(j k·r) for any r within `across` of the z axis and `along` of z = 0, both
    given in radians of phase.
    """
    span = math.radians(max_theta)
    cuts, azimuths = count_cone_nodes(across, along, max_theta, tolerance)
    nodes, weights = gauss_legendre(cuts)
    theta = (nodes + 1) * span / 2
    phi = np.linspace(0, 360, good_size(azimuths, True), endpoint=False)
    solid_angle = weights * span / 2 * np.sin(theta) * 2 * np.pi / phi.size
    return Directions.grid(np.degrees(theta), phi), solid_angle


def count_cone_nodes(across: float, along: float, max_theta: float, tolerance: float) -> tuple[int, int]:
    """The numbers of θ cuts and of φ angles that `cone_nodes` needs. Too many are refused."""
    span = math.radians(max_theta)
    # Two more radians of phase for each radian: the unit vectors and sin θ.
    cuts = order_limit((math.hypot(across, along) + 2) * span / 2, tolerance) // 2 + 1
    azimuths = order_limit(across * math.sin(min(span, np.pi / 2)), tolerance) + 2
    if cuts * max(azimuths, cuts) > _MOST_NODES:
        raise InputError(
            f"the scan and the aperture span {math.hypot(across, along) / (2 * np.pi):,.0f} wavelengths, which is too "
            "many to integrate over. Check the units of their positions: a bare number is metres."
        )
    return cuts, azimuths

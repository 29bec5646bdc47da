"""From a far field to the tangential field on a plane (Hess and McBride, equation 20).

The paper interpolates onto a (kx, ky) grid and divides by cos θ. Written over (θ, φ) instead, the
Jacobian cancels that singularity and nothing is interpolated:

    E_t(r) = 1/(jλ) ∬ E_far,t(θ, φ) exp(−j k·r) sin θ dθ dφ

A far field holds no evanescent waves, so the image's resolution is about λ/2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from hpcnf.errors import InputError
from hpcnf.methods.planar import transverse_components, wave_vectors
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Pattern, Plane
from hpcnf.model.units import format_length, wavenumber_of
from hpcnf.numerics.bessel import order_limit
from hpcnf.numerics.nufft import waves_to_grid
from hpcnf.parallel.crew import Crew, no_progress

_TOLERANCE = 1e-10  # Of the quadrature. Tightening it adds only a few nodes.
_MOST_NODES = 2e9


@dataclass(frozen=True)
class Source:
    """What bounds a pattern's detail: the distance from the z axis and the heights (m) of the currents
    or samples that make it, and the θ (degrees) out to which it is used."""

    reach: float
    heights: tuple[float, float]
    max_theta: float


def _nodes(wavenumber: float, source: Source, plane: Plane) -> tuple[Real, Real, Real]:
    """Gauss nodes in θ, even nodes in φ (degrees), and the solid angle of a node on each θ cut."""
    from pyfftw import next_fast_len

    across = source.reach + math.hypot(np.abs(plane.x).max(), np.abs(plane.y).max())
    along = max(abs(plane.z - height) for height in source.heights)
    span = math.radians(source.max_theta)
    # Two more radians of phase for each radian: the unit vectors and sin θ.
    cuts = order_limit((wavenumber * math.hypot(across, along) + 2) * span / 2, _TOLERANCE) // 2 + 1
    azimuths = order_limit(wavenumber * across * math.sin(span), _TOLERANCE) + 2
    if cuts * max(azimuths, cuts) > _MOST_NODES:
        raise InputError(
            f"aperture: the plane reaches {format_length(math.hypot(across, along))} from the samples, which "
            "is too many wavelengths to back-project. Check the units of x, y and z: a bare number is metres."
        )
    nodes, weights = roots_legendre(cuts)
    theta = (nodes + 1) * span / 2
    phi = np.linspace(0, 360, next_fast_len(azimuths), endpoint=False)
    return np.degrees(theta), phi, weights * span / 2 * np.sin(theta) * 2 * np.pi / phi.size


def back_project(
    pattern: Pattern,
    frequency: float,
    source: Source,
    plane: Plane,
    crew: Crew,
    advance: Callable[[float], None] = no_progress,
) -> Complex:
    """This rank's part of (Ex, Ey) on `plane`, shape (2, y, x). The crew's parts add up to the field."""
    wavenumber = wavenumber_of(frequency)
    theta, phi, solid_angle = _nodes(wavenumber, source, plane)
    field = np.zeros((2, plane.y.size, plane.x.size), dtype=np.complex128)
    for rows, far_field in crew.sweep(pattern, theta, phi, advance=advance):
        kx, ky, kz = wave_vectors(wavenumber, theta[rows], phi)
        amplitude = transverse_components(far_field, theta[rows], phi)
        amplitude *= wavenumber / (2j * np.pi) * solid_angle[rows, None] * np.exp(-1j * kz[:, :1] * plane.z)
        field += waves_to_grid(amplitude.reshape(2, -1), kx.ravel(), ky.ravel(), plane.x, plane.y)
    return field

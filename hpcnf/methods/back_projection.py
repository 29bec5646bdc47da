"""From a far field to the tangential field on a plane (Hess and McBride, equation 20).

The paper interpolates onto a (kx, ky) grid and divides by cos θ. Written over (θ, φ) instead, the
Jacobian cancels that singularity and nothing is interpolated:

    E_t(r) = 1/(jλ) ∬ E_far,t(θ, φ) exp(−j k·r) sin θ dθ dφ

A far field holds no evanescent waves, so the image's resolution is about λ/2.
"""

import math
from collections.abc import Iterator

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Pattern, Plane
from hpcnf.model.units import wavenumber_of
from hpcnf.numerics.nufft.sums import waves_to_grid, waves_to_points
from hpcnf.parallel.rank_grid import Advance, RankGrid, no_progress
from hpcnf.patterns.cone import SourceRegion, cone_nodes
from hpcnf.patterns.planar import transverse_components

_TOLERANCE = 1e-10  # Of the quadrature. Tightening it adds only a few nodes.


def _plane_waves(
    pattern: Pattern,
    frequency: float,
    source: SourceRegion,
    plane: Plane,
    ranks: RankGrid,
    advance: Advance,
) -> Iterator[tuple[Complex, Real, Real]]:
    """This rank's waves, as their (Ex, Ey) at the plane's origin with their kx and ky. Masked ones are left out."""
    wavenumber = wavenumber_of(frequency)
    across = source.reach + math.hypot(np.abs(plane.x).max(), np.abs(plane.y).max())
    along = max(abs(plane.z - height) for height in source.heights)
    nodes, solid_angle = cone_nodes(wavenumber * across, wavenumber * along, min(source.max_theta, 90), _TOLERANCE)
    for rows, far_field in ranks.sweep(pattern, nodes, advance=advance):
        kx, ky, kz = wavenumber * nodes.rows(rows).radial()
        amplitude = transverse_components(np.nan_to_num(far_field, copy=False), nodes.rows(rows))
        amplitude *= wavenumber / (2j * np.pi) * solid_angle[rows, None] * np.exp(-1j * kz[:, :1] * plane.z)
        yield amplitude.reshape(2, -1), kx.ravel(), ky.ravel()


def _gathered(batches: Iterator[tuple[Complex, Real, Real]], least: int) -> Iterator[tuple[Complex, Real, Real]]:
    for first in batches:
        held = [first]
        while sum(kx.size for _, kx, _ in held) < least and (more := next(batches, None)):
            held.append(more)
        amplitude, kx, ky = (np.concatenate(parts, axis=-1) for parts in zip(*held, strict=True))
        held.clear()
        yield amplitude, kx, ky


def back_project(
    pattern: Pattern,
    frequency: float,
    source: SourceRegion,
    plane: Plane,
    ranks: RankGrid,
    advance: Advance = no_progress,
    rows: slice = slice(None),
) -> Complex:
    """This rank's part of (Ex, Ey) on these `rows` of `plane`, shape (2, y, x). The rank grid's parts add up to the
    field."""
    field = np.zeros((2, plane.y[rows].size, plane.x.size), dtype=np.complex128)
    # Each call transforms the whole image, so it gets at least half as many waves as that has pixels.
    for waves in _gathered(_plane_waves(pattern, frequency, source, plane, ranks, advance), field[0].size // 2):
        field += waves_to_grid(*waves, plane.x, plane.y[rows])
    return field


def back_project_to_points(
    pattern: Pattern,
    frequency: float,
    source: SourceRegion,
    points: Plane,
    ranks: RankGrid,
    advance: Advance,
) -> Complex:
    """As `back_project`, at the points (x[n], y[n]); shape (2, point)."""
    field = np.zeros((2, points.x.size), dtype=np.complex128)
    for waves in _plane_waves(pattern, frequency, source, points, ranks, advance):
        field += waves_to_points(*waves, points.x, points.y)
    return field

"""From a far field to the tangential field on a plane (Hess and McBride, equation 20).

The paper interpolates onto a (kx, ky) grid and divides by cos θ. Written over (θ, φ) instead, the
Jacobian cancels that singularity and nothing is interpolated:

    E_t(r) = 1/(jλ) ∬ E_far,t(θ, φ) exp(−j k·r) sin θ dθ dφ

A far field holds no evanescent waves, so the image's resolution is about λ/2.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Pattern, Plane
from hpcnf.model.units import wavenumber_of
from hpcnf.numerics.nufft.sums import waves_to_grid, waves_to_points
from hpcnf.parallel.rank_grid import Advance, RankGrid, no_progress
from hpcnf.patterns.cone import SourceRegion, cone_nodes
from hpcnf.patterns.planar import transverse_components

_TOLERANCE = 1e-10  # Of the quadrature. Tightening it adds only a few nodes.


class _PlaneWaves(NamedTuple):
    """Some plane waves, by their (Ex, Ey) at a plane's origin, shape (2, wave), and their kx and ky."""

    amplitude: Complex
    kx: Real
    ky: Real


def back_project(
    pattern: Pattern,
    frequency: float,
    source: SourceRegion,
    plane: Plane,
    ranks: RankGrid,
    advance: Advance = no_progress,
    rows: slice = slice(None),
) -> Complex:
    """This rank's part of (Ex, Ey) on these `rows` of `plane`, shape (2, y, x). The parts add up to the field."""
    y = plane.y[rows]
    field = np.zeros((2, y.size, plane.x.size), dtype=np.complex128)
    batches = _plane_waves(pattern, frequency, source, plane, ranks, advance)
    # Each call transforms the whole image, so it gets at least half as many waves as that has pixels.
    for waves in _in_larger_batches(batches, fewest=field[0].size // 2):
        field += waves_to_grid(waves.amplitude, waves.kx, waves.ky, plane.x, y)
    return field


def back_project_to_points(
    pattern: Pattern,
    frequency: float,
    source: SourceRegion,
    points: Plane,
    ranks: RankGrid,
    advance: Advance,
) -> Complex:
    """This rank's part of (Ex, Ey) at the points (x[n], y[n]), shape (2, point)."""
    field = np.zeros((2, points.x.size), dtype=np.complex128)
    for waves in _plane_waves(pattern, frequency, source, points, ranks, advance):
        field += waves_to_points(waves.amplitude, waves.kx, waves.ky, points.x, points.y)
    return field


def _plane_waves(
    pattern: Pattern,
    frequency: float,
    source: SourceRegion,
    plane: Plane,
    ranks: RankGrid,
    advance: Advance,
) -> Iterator[_PlaneWaves]:
    """This rank's terms of the integral, a few θ cuts at a time. Masked directions count as zero."""
    wavenumber = wavenumber_of(frequency)
    # The longest way from a source to a point of the plane sets the number of nodes.
    across = source.reach + math.hypot(np.abs(plane.x).max(), np.abs(plane.y).max())
    along = max(abs(plane.z - height) for height in source.heights)
    nodes, solid_angle = cone_nodes(wavenumber * across, wavenumber * along, min(source.max_theta, 90), _TOLERANCE)
    for rows, far_field in ranks.sweep(pattern, nodes, advance=advance):
        directions = nodes.rows(rows)
        kx, ky, kz = wavenumber * directions.radial()
        amplitude = transverse_components(np.nan_to_num(far_field, copy=False), directions)
        to_plane = np.exp(-1j * kz[:, :1] * plane.z)
        amplitude *= wavenumber / (2j * np.pi) * solid_angle[rows, None] * to_plane
        yield _PlaneWaves(amplitude.reshape(2, -1), kx.ravel(), ky.ravel())


def _in_larger_batches(batches: Iterator[_PlaneWaves], fewest: int) -> Iterator[_PlaneWaves]:
    """Join batches until each but the last has at least the `fewest` waves."""
    waiting: list[_PlaneWaves] = []
    for batch in batches:
        waiting.append(batch)
        if sum(waves.kx.size for waves in waiting) >= fewest:
            yield _join_and_clear(waiting)
    if waiting:
        yield _join_and_clear(waiting)


def _join_and_clear(batches: list[_PlaneWaves]) -> _PlaneWaves:
    """Join the batches into one, and empty the list so that their memory is freed."""
    joined = _PlaneWaves(
        amplitude=np.concatenate([waves.amplitude for waves in batches], axis=1),
        kx=np.concatenate([waves.kx for waves in batches]),
        ky=np.concatenate([waves.ky for waves in batches]),
    )
    batches.clear()
    return joined

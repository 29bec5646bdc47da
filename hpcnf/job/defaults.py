"""What a job leaves open, derived from the scan; and checks of what it does state."""

import math

import numpy as np

from hpcnf.analysis.sampling import angle_to_edge
from hpcnf.errors import InputError
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Real
from hpcnf.model.axes import stepped
from hpcnf.model.fields import Plane
from hpcnf.model.geometry import Grid
from hpcnf.model.scan import Extent, Scan
from hpcnf.model.units import wavelength_of, wavenumber_of
from hpcnf.patterns.planar import check_forward

_ANGLE_STEPS = (2.0, 1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005)
_MOST_POINTS = 2e9


def _angle_step(largest: float) -> float:
    return next((step for step in _ANGLE_STEPS if step <= largest), _ANGLE_STEPS[-1])


def _extent(scan: Scan) -> Extent:
    """The antenna's, or the scan's if that is smaller or the antenna's is unknown."""
    geometry = scan.geometry
    bound = Extent.disc(geometry.reach)
    if isinstance(geometry, Grid):
        bound = Extent(geometry.reach, float(np.abs(geometry.x).max()), float(np.abs(geometry.y).max()))
    elif isinstance(geometry, Sphere):
        bound = Extent.disc(min(geometry.radius, geometry.highest_degree / wavenumber_of(scan.frequency[0])))
    elif isinstance(geometry, Scatter):
        bound = Extent(geometry.reach, *np.abs(geometry.outline.bounds).max(axis=0).tolist())
    return scan.antenna if scan.antenna and scan.antenna.radius < bound.radius else bound


def check_size(place: str, rows: Real, columns: Real) -> None:
    if rows.size * columns.size > _MOST_POINTS:
        raise InputError(
            f"{place}: a grid of {rows.size:,} × {columns.size:,} points is too large "
            f"(limit {_MOST_POINTS:,.0f}). Use larger steps, and check their units."
        )


def choose_angles(
    scan: Scan, theta: Real | None, phi: Real | None, taper: float = 0.0, widest: float = 90.0
) -> tuple[Real, Real]:
    """By default the valid region, within `widest`, with at least two angles on every lobe."""
    lobe = math.degrees(wavelength_of(scan.frequency[-1]) / (2 * _extent(scan).radius))
    if isinstance(scan.geometry, Sphere):
        return _sphere_angles(scan.geometry, theta, phi, lobe)
    if theta is None:
        edge = angle_to_edge(scan.geometry, scan.antenna or Extent.disc(0), taper)
        stop = min(math.floor(edge) if edge >= 5 else 60, 80, widest)
        theta = stepped(0, stop, _angle_step(min(lobe / 3, stop / 60)))
    check_forward(theta, "far_field.theta")
    if phi is None:
        step = _angle_step(lobe / 2 / max(math.sin(math.radians(np.abs(theta).max())), 1e-3))
        phi = stepped(0, 360 - step, step)
    check_size("far_field", theta, phi)
    return theta, phi


def _sphere_angles(sphere: Sphere, theta: Real | None, phi: Real | None, lobe: float) -> tuple[Real, Real]:
    """By default the scan's own range of θ, or a single cut's own plane."""
    step, normal = _angle_step(lobe / 3), sphere.frame[:, 2]
    usual = stepped(0, 180, step), stepped(0, 360 - (wider := _angle_step(lobe / 2)), wider)
    if sphere.is_cut and abs(normal[2]) < 1e-9:
        usual = stepped(-180, 180, step), np.array([round(math.degrees(math.atan2(-normal[0], normal[1])), 9) % 180])
    elif sphere.is_cut and abs(normal[2]) > 1 - 1e-9:
        usual = np.array([90.0]), stepped(0, 360 - step, step)
    elif not sphere.is_turned and not sphere.is_whole:
        usual = (
            usual[0][(usual[0] > sphere.theta[0] - sphere.steps[0]) & (usual[0] < sphere.theta[-1] + sphere.steps[0])],
            usual[1],
        )
    theta, phi = usual[0] if theta is None else theta, usual[1] if phi is None else phi
    if np.abs(theta).max() > 180:
        raise InputError(f"far_field.theta reaches {theta[np.abs(theta).argmax()]:g}°. Keep θ between −180° and 180°.")
    check_size("far_field", theta, phi)
    return theta, phi


def choose_plane(scan: Scan, x: Real | None, y: Real | None, z: float) -> Plane:
    """By default the antenna and a margin, in round steps of at most λ/3."""
    largest = wavelength_of(scan.frequency[-1]) / 3
    decade = 10 ** math.floor(math.log10(largest))
    step = max(round_step * decade for round_step in (1, 2, 2.5, 5) if round_step * decade <= largest * (1 + 1e-9))
    extent = _extent(scan)
    margin = 0.2 * min(extent.half_width, extent.half_height) if extent is scan.antenna else 0.0

    def axis(half: float, scanned: Real | None) -> Real:
        # An off-centre scan usually means an off-centre antenna, so cover both places.
        centre = 0.0 if scanned is None or extent is not scan.antenna else float(scanned.mean())
        ends = (min(centre, 0) - half - margin) / step, (max(centre, 0) + half + margin) / step
        return step * np.arange(math.floor(ends[0] + 1e-6), math.ceil(ends[1] - 1e-6) + 1, dtype=np.float64)

    scanned = (scan.geometry.x, scan.geometry.y) if isinstance(scan.geometry, Grid) else (None, None)
    if isinstance(scan.geometry, Scatter):
        scanned = tuple(np.transpose(scan.geometry.outline.bounds))
    plane = Plane(
        axis(extent.half_width, scanned[0]) if x is None else x,
        axis(extent.half_height, scanned[1]) if y is None else y,
        z,
    )
    check_size("aperture", plane.y, plane.x)
    return plane

"""The picture of a scan's near field, in the way that suits its geometry."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.poses.poses import Poses
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.fourier_bessel.modes import antenna_orders, ring_modes
from hpcnf.methods.spherical.mode_spectrum import ModeSpectrum, mode_spectrum
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.units import format_frequency, wavelength_of, wavenumber_of
from hpcnf.parallel.partition import blocks
from hpcnf.report.pictures.drawing import FLOOR_DB, PIXELS, in_db, nearest, nearest_samples, new_figure, raster
from hpcnf.report.pictures.thinning import picked_samples, stride, stronger_component

_RINGS_READ = 32  # At a time.
_MOST_DOTS = 30_000


def scan_figure(scan: Scan, index: int, diagnostics: Mapping[str, Any] | None = None) -> Figure | None:
    """The picture at one frequency, whose result has these `diagnostics`. None for a geometry that has no picture."""
    draw = _PICTURES.get(type(scan.geometry))
    return draw(scan, scan.geometry, index, diagnostics or {}) if draw else None


def _grid(scan: Scan, grid: Grid, index: int, _: Mapping[str, Any]) -> Figure:
    lines = np.arange(0, grid.y.size, stride(grid.y.size))
    columns = np.arange(0, grid.x.size, stride(grid.x.size))
    name, image = stronger_component(picked_samples(scan, index, lines[:, None] * grid.x.size + columns))
    figure = new_figure(4.8, _title("as measured", scan.frequency[index], name))
    _draw_field(figure.subplots(1, 2), grid.x[columns], grid.y[lines], image)
    return figure


def _scatter(scan: Scan, scatter: Scatter, index: int, _: Mapping[str, Any]) -> Figure:
    frequency = scan.frequency[index]
    x, y, sample, distance = nearest_samples(scatter.positions(scatter.rows))
    name, image = stronger_component(picked_samples(scan, index, sample))
    is_near = distance <= max(0.6 * wavelength_of(frequency), scatter.spacing)
    figure = new_figure(4.8, _title("as measured", frequency, name))
    _draw_field(figure.subplots(1, 2), x, y, np.where(is_near, image, np.nan))
    return figure


def _rings(scan: Scan, rings: Rings, index: int, _: Mapping[str, Any]) -> Figure:
    axis = np.linspace(-rings.reach, rings.reach, PIXELS)
    x, y = np.meshgrid(axis, axis)
    ring, _covered = nearest(rings.radius, np.hypot(x, y))
    turns = (np.degrees(np.arctan2(y, x)) - rings.start[ring]) / 360
    place_in_ring = np.rint(turns * rings.count[ring]).astype(int) % rings.count[ring]
    sample = rings.offsets[ring] + place_in_ring
    name, image = stronger_component(picked_samples(scan, index, sample))
    figure = new_figure(3.2, _title("as measured", scan.frequency[index], name))
    axes = figure.subplots(1, 3)
    _draw_field(axes, axis, axis, np.where(np.hypot(x, y) <= rings.reach, image, np.nan))
    _draw_ring_modes(axes[2], scan, rings, index)
    return figure


def _spiral(scan: Scan, spiral: Spiral, index: int, _: Mapping[str, Any]) -> Figure:
    frequency = scan.frequency[index]
    name, field = stronger_component(scan.samples(index).field)
    axis = np.linspace(-1, 1, PIXELS) * (spiral.middle_to_edge or spiral.reach)
    x, y = np.meshgrid(axis, axis)
    interpolate = Interpolator(spiral, np.stack([field, field]), wavenumber_of(frequency), spiral.retained)
    image = interpolate(x.ravel(), y.ravel())[0].reshape(x.shape)
    figure = new_figure(4.8, _title("interpolated within the last whole turn", frequency, name))
    axes = figure.subplots(1, 2)
    _draw_field(axes, axis, axis, np.where(np.hypot(x, y) <= spiral.middle_to_edge, image, np.nan))
    guarded = Circle((0, 0), spiral.guarded_radius, fill=False, color="red", linestyle="--", label="guarded zone")
    axes[0].add_artist(guarded)
    axes[0].legend(loc="lower left", fontsize="small")
    return figure


def _sphere(scan: Scan, sphere: Sphere, index: int, diagnostics: Mapping[str, Any]) -> Figure:
    rings = np.arange(0, sphere.theta.size, stride(sphere.theta.size))
    columns = np.arange(0, sphere.phi.size, 1 if sphere.is_cut else stride(sphere.phi.size))
    field = picked_samples(scan, index, rings[:, None] * sphere.phi.size + columns)
    title = f"Near field as measured at {format_frequency(scan.frequency[index])}, in the positioner's angles"
    figure = new_figure(3.6, title)
    axes = figure.subplots(1, 3 if sphere.is_whole else 1, squeeze=False)[0]
    level = in_db(np.linalg.norm(field, axis=0))
    if sphere.is_cut:
        axes[0].plot(sphere.phi, level[0])
        axes[0].set(xlabel="angle along the cut (°)", ylabel="amplitude (dB)", ylim=(FLOOR_DB, 3))
        return figure
    raster(axes[0], sphere.phi[columns], sphere.theta[rings], level, "amplitude (dB)", "viridis", (FLOOR_DB, 0))
    axes[0].set(xlabel="φ (°)", ylabel="θ (°)", aspect="auto")
    if sphere.is_whole:
        del field, level  # The spectrum can use their memory.
        _draw_spherical_modes(axes[1], axes[2], mode_spectrum(scan, index), diagnostics.get("highest_degree"))
    return figure


def _cylinder(scan: Scan, cylinder: Cylinder, index: int, _: Mapping[str, Any]) -> Figure:
    rings = np.arange(0, cylinder.z.size, stride(cylinder.z.size))
    columns = np.arange(0, cylinder.phi.size, stride(cylinder.phi.size))
    field = picked_samples(scan, index, rings[:, None] * cylinder.phi.size + columns)
    name, image = stronger_component(field, names=("φ", cylinder.axis))
    figure = new_figure(4.8, _title("as measured", scan.frequency[index], name))
    panels = figure.subplots(1, 2)
    phi = cylinder.phi[columns]
    if cylinder.is_closed:  # φ = 0 goes in the middle, where the beam usually is.
        phi = (phi + 180) % 360 - 180
    _draw_field(panels, phi, cylinder.z[rings], image)
    for panel in panels:
        panel.set(xlabel=f"φ round {cylinder.axis} (°)", ylabel="height along the axis (m)", aspect="auto")
    return figure


def _poses(scan: Scan, poses: Poses, index: int, _: Mapping[str, Any]) -> Figure:
    """Show each sample in its direction from the origin."""
    samples = np.arange(0, poses.size, math.ceil(poses.size / _MOST_DOTS))
    position = poses.position[samples]
    seen = Directions.of_vectors(*position.T)
    level = in_db(np.linalg.norm(picked_samples(scan, index, samples), axis=0))
    figure = new_figure(4.2, f"Near field as measured at {format_frequency(scan.frequency[index])}, by direction")
    size = min(6e4 / samples.size, 40)
    shown = {"amplitude (dB)": level.clip(FLOOR_DB), "distance from the origin (m)": np.linalg.norm(position, axis=1)}
    for panel, (label, values) in zip(figure.subplots(1, 2), shown.items(), strict=True):
        dots = panel.scatter(seen.phi, seen.theta, size, values.round(6), linewidths=0)
        figure.colorbar(dots, ax=panel, label=label)
        panel.set(xlabel="φ (°)", ylabel="θ (°)", xlim=(-180, 180), ylim=(180, 0), facecolor="0.9")
    return figure


_PICTURES: dict[type[Geometry], Callable[[Scan, Any, int, Mapping[str, Any]], Figure]] = {
    Grid: _grid,
    Scatter: _scatter,
    Rings: _rings,
    Spiral: _spiral,
    Sphere: _sphere,
    Cylinder: _cylinder,
    Poses: _poses,
}


def _title(how: str, frequency: float, component: str) -> str:
    return f"Near field {how} at {format_frequency(frequency)}, {component} component"


def _draw_field(axes: Sequence[Axes], x: Real, y: Real, image: Complex) -> None:
    raster(axes[0], x, y, in_db(np.abs(image)), "amplitude (dB)", "viridis", (FLOOR_DB, 0))
    raster(axes[1], x, y, np.angle(image, deg=True), "phase (°)", "twilight_shifted", (-180, 180))


def _draw_ring_modes(axes: Axes, scan: Scan, rings: Rings, index: int) -> None:
    """Show each ring's azimuthal modes, with the highest that the antenna can cause."""
    frequency = float(scan.frequency[index])
    highest = int(rings.count.max()) // 2
    ring_stride = stride(rings.radius.size)
    order_stride = stride(2 * highest + 1)
    radius = rings.radius[::ring_stride]
    order = np.arange(-(highest // order_stride), highest // order_stride + 1) * order_stride
    spectrum = np.full((radius.size, order.size), np.nan)
    for block in blocks(radius.size, _RINGS_READ if ring_stride == 1 else 1):
        rows = range(block.start * ring_stride, (block.stop - 1) * ring_stride + 1)
        modes = ring_modes(Samples(rings, rows, frequency, scan.samples(index, rows).field), highest)
        sign_index = (order < 0).astype(int)
        magnitude = np.linalg.norm(modes[:, np.abs(order), sign_index], axis=-1)
        is_sampled = np.abs(order) <= rings.count[rows][:, None] // 2
        spectrum[block] = np.where(is_sampled, magnitude, np.nan)
    raster(axes, order.astype(float), radius, in_db(spectrum), "ring modes (dB)", "viridis", (-100, 0))
    axes.set(xlabel="order m", ylabel="ring radius (m)", aspect="auto")
    axes.autoscale(False)
    limit = antenna_orders(rings.radius, frequency, scan.antenna.radius if scan.antenna else np.inf)
    axes.plot(limit, rings.radius, "r--", -limit, rings.radius, "r--", linewidth=0.8)


def _draw_spherical_modes(by_mode: Axes, by_degree: Axes, spectrum: ModeSpectrum, kept_degree: int | None) -> None:
    """Show the samples' own modes, before the probe is corrected."""
    power, of_degree = spectrum.power, spectrum.by_degree
    degree = np.arange(len(power), dtype=np.float64)
    level = np.where(power > 0, in_db(np.sqrt(power)), np.nan)
    raster(by_mode, spectrum.orders.astype(np.float64), degree, level, "modes (dB)", "viridis", (-100, 0))
    by_mode.set(xlabel="order |m|", ylabel="degree", aspect="auto")
    by_degree.plot(degree[1:], in_db(np.sqrt(of_degree[1:]), np.sqrt(of_degree.sum())))
    if spectrum.stride > 1:
        by_degree.set_title(f"estimated from one order in {spectrum.stride}", fontsize="small")
    by_degree.set(xlabel="degree", ylabel="share of the power (dB)", ylim=(-140, 0))
    by_degree.grid(alpha=0.3)
    if kept_degree:
        by_degree.axvline(kept_degree, color="red", linestyle="--", label="highest kept")
        by_degree.legend(fontsize="small")

"""Pictures of fields on a plane: the scan, its ring modes, and the aperture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.fourier_bessel.modes import antenna_orders, ring_modes
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.units import format_frequency, format_length, wavelength_of, wavenumber_of
from hpcnf.parallel.partition import blocks
from hpcnf.report.pictures.drawing import FLOOR_DB, PIXELS, WIDTH, in_db, nearest, nearest_samples, new_figure, raster
from hpcnf.report.pictures.thinning import picked_samples, stride, thinned_group
from hpcnf.store.result import StoredGroup

_APERTURE_RANGE_DB, _PHASE_RANGE_DB = 40.0, 20.0
_RINGS_READ = 32


def _stronger(field: Complex) -> tuple[str, Complex]:
    component = int(np.linalg.norm(field.reshape(2, -1), axis=1).argmax())
    return "xy"[component], field[component]


def _pixel_samples(geometry: Geometry, wavelength: float) -> tuple[Real, Real, Index, Mask]:
    """The pixels' x and y, the nearest sample to each, and whether that is near."""
    if isinstance(geometry, Grid):
        down, across = (np.arange(0, axis.size, stride(axis.size)) for axis in (geometry.y, geometry.x))
        return geometry.x[across], geometry.y[down], down[:, None] * geometry.x.size + across, np.array(True)
    if not isinstance(geometry, Rings):
        x, y, sample, distance = nearest_samples(geometry.positions(geometry.rows))
        return x, y, sample, distance <= max(0.6 * wavelength, geometry.widest_step[0])
    axis = np.linspace(-geometry.reach, geometry.reach, PIXELS)
    x, y = np.meshgrid(axis, axis)
    ring, _ = nearest(geometry.radius, np.hypot(x, y))
    turns = (np.degrees(np.arctan2(y, x)) - geometry.start[ring]) / 360
    sample = geometry.offsets[ring] + np.rint(turns * geometry.count[ring]).astype(int) % geometry.count[ring]
    return axis, axis, sample, np.hypot(x, y) <= geometry.reach


def scan_figure(scan: Scan, index: int) -> Figure:
    geometry, frequency = scan.geometry, scan.frequency[index]
    if isinstance(geometry, Spiral):
        name, field = _stronger(scan.samples(index).field)
        x = y = np.linspace(-1, 1, PIXELS) * (geometry.deepest or geometry.reach)
        across, up = (axis.ravel() for axis in np.meshgrid(x, y))
        image = Interpolator(geometry, np.stack([field, field]), wavenumber_of(frequency), geometry.retained)(
            across, up
        )[0]
        image = np.where(np.hypot(across, up) <= geometry.deepest, image, np.nan).reshape(PIXELS, PIXELS)
    else:
        x, y, sample, is_near = _pixel_samples(geometry, wavelength_of(frequency))
        name, field = _stronger(picked_samples(scan, index, sample))
        image = np.where(is_near, field, np.nan)
    polar = isinstance(geometry, Rings)
    how = "interpolated within the last whole turn" if isinstance(geometry, Spiral) else "as measured"
    figure = new_figure(3.2 if polar else 4.8, f"Near field {how} at {format_frequency(frequency)}, {name} component")
    axes = figure.subplots(1, 2 + polar)
    raster(axes[0], x, y, in_db(np.abs(image)), "amplitude (dB)", "viridis", (FLOOR_DB, 0))
    raster(axes[1], x, y, np.angle(image, deg=True), "phase (°)", "twilight_shifted", (-180, 180))
    if isinstance(geometry, Spiral):
        axes[0].add_artist(
            Circle((0, 0), geometry.guarded_radius, fill=False, color="red", linestyle="--", label="guarded zone")
        )
        axes[0].legend(loc="lower left", fontsize="small")
    if isinstance(geometry, Rings):
        _draw_modes(axes[2], scan, geometry, index)
    return figure


def _draw_modes(axes: Axes, scan: Scan, rings: Rings, index: int) -> None:
    highest, frequency = int(rings.count.max()) // 2, float(scan.frequency[index])
    down, across = stride(rings.radius.size), stride(2 * highest + 1)
    order = np.arange(-(highest // across), highest // across + 1) * across
    spectrum = np.full((rings.radius[::down].size, order.size), np.nan)
    for block in blocks(len(spectrum), _RINGS_READ if down == 1 else 1):
        rows = range(block.start * down, (block.stop - 1) * down + 1)
        modes = ring_modes(Samples(rings, rows, frequency, scan.samples(index, rows).field), highest)
        size = np.linalg.norm(modes[:, np.abs(order), (order < 0).astype(int)], axis=-1)
        spectrum[block] = np.where(np.abs(order) <= rings.count[rows][:, None] // 2, size, np.nan)
    raster(axes, order.astype(float), rings.radius[::down], in_db(spectrum), "ring modes (dB)", "viridis", (-100, 0))
    axes.set(xlabel="order m", ylabel="ring radius (m)", aspect="auto")
    axes.autoscale(False)
    limit = antenna_orders(rings.radius, frequency, scan.antenna.radius if scan.antenna else np.inf)
    axes.plot(limit, rings.radius, "r--", -limit, rings.radius, "r--", linewidth=0.8)


def aperture_figure(aperture: StoredGroup, index: int, elements: list[dict[str, Any]], sizes: Real) -> Figure:
    """`elements` are rows of the element table, and `sizes` (element, 2) their widths and heights."""
    y, x, field = thinned_group(aperture, index)
    name, field = _stronger(field)
    level = in_db(np.abs(field))
    mean = np.angle((field * np.abs(field)).sum())
    phase = np.where(level > -_PHASE_RANGE_DB, np.angle(field * np.exp(-1j * mean), deg=True), np.nan)
    spread = np.percentile(np.abs(phase[level > -10]), 99) if field.any() else 180
    span = next((limit for limit in (10, 20, 30, 45, 90) if spread < 0.9 * limit), 180)

    shape = np.ptp(y) / np.ptp(x) if np.ptp(x) else np.inf
    wide = shape < 0.4
    height, frequency = format_length(aperture.attributes["z"]), format_frequency(aperture.frequency[index])
    title = f"Aperture at z = {height}, {frequency}, {name} component"
    figure = new_figure(1.6 + 1.7 * WIDTH * max(shape, 0.1) if wide else 1.0 + 4.4 * min(shape, 1.3), title)
    axes = figure.subplots(*((2, 1) if wide else (1, 2)))
    raster(axes[0], x, y, level, "amplitude (dB)", "viridis", (-_APERTURE_RANGE_DB, 0))
    raster(
        axes[1],
        x,
        y,
        phase,
        f"phase from {round(np.degrees(mean))}° (°)",
        "twilight_shifted" if span == 180 else "RdBu_r",
        (-span, span),
    )
    for panel in axes:
        if not 0.02 < shape < 50:
            panel.set_aspect("auto")
        for row, (width, height) in zip(elements, sizes, strict=True):
            if row["flagged"]:
                corner = row["x_m"] - width / 2, row["y_m"] - height / 2
                mark = Rectangle(corner, width, height) if width * height else Circle(corner, np.ptp(x) / 60)
                mark.set(fill=False, edgecolor="magenta", linewidth=1.5)
                panel.add_artist(mark)
    return figure

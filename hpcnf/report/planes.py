"""Pictures of fields on a plane: the scan, its ring modes, and the aperture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from hpcnf.methods.fourier_bessel.modes import antenna_orders, ring_modes
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.scan import Extent, Samples
from hpcnf.model.spiral import Spiral
from hpcnf.model.units import format_frequency, format_length
from hpcnf.report.drawing import FLOOR_DB, PIXELS, WIDTH, in_db, nearest, nearest_samples, new_figure, raster
from hpcnf.store.result import StoredPart

_APERTURE_RANGE_DB, _PHASE_RANGE_DB = 40.0, 20.0


def _stronger(field: Complex) -> tuple[str, Complex]:
    component = int(np.linalg.norm(field.reshape(2, -1), axis=1).argmax())
    return "xy"[component], field[component]


def _on_square(rings: Rings, field: Complex) -> tuple[Real, Real, Complex]:
    """Each pixel takes its nearest sample."""
    axis = np.linspace(-rings.reach, rings.reach, PIXELS)
    x, y = np.meshgrid(axis, axis)
    ring, _ = nearest(rings.radius, np.hypot(x, y))
    turns = (np.degrees(np.arctan2(y, x)) - rings.start[ring]) / 360
    sample = rings.offsets[ring] + np.rint(turns * rings.count[ring]).astype(int) % rings.count[ring]
    return axis, axis, np.where(np.hypot(x, y) <= rings.reach, field[sample], np.nan)


def scan_figure(samples: Samples[Geometry], antenna: Extent | None) -> Figure:
    geometry = samples.geometry
    name, field = _stronger(samples.field)
    if isinstance(geometry, Rings):
        x, y, image = _on_square(geometry, field)
    elif isinstance(geometry, Spiral):
        x = y = np.linspace(-1, 1, PIXELS) * (geometry.deepest or geometry.reach)
        across, up = (axis.ravel() for axis in np.meshgrid(x, y))
        image = Interpolator(geometry, np.stack([field, field]), samples.wavenumber, geometry.retained)(across, up)[0]
        image = np.where(np.hypot(across, up) <= geometry.deepest, image, np.nan).reshape(PIXELS, PIXELS)
    elif isinstance(geometry, Grid):
        x, y, image = geometry.x, geometry.y, field.reshape(geometry.y.size, -1)
    else:
        x, y, sample, distance = nearest_samples(geometry.positions(geometry.rows))
        image = np.where(distance <= max(0.6 * samples.wavelength, geometry.widest_step[0]), field[sample], np.nan)
    polar = isinstance(geometry, Rings)
    how = "interpolated within the last whole turn" if isinstance(geometry, Spiral) else "as measured"
    figure = new_figure(
        3.2 if polar else 4.8, f"Near field {how} at {format_frequency(samples.frequency)}, {name} component"
    )
    axes = figure.subplots(1, 2 + polar)
    raster(axes[0], x, y, in_db(np.abs(image)), "amplitude (dB)", "viridis", (FLOOR_DB, 0))
    raster(axes[1], x, y, np.angle(image, deg=True), "phase (°)", "twilight_shifted", (-180, 180))
    if isinstance(geometry, Spiral):
        axes[0].add_artist(
            Circle((0, 0), geometry.guarded_radius, fill=False, color="red", linestyle="--", label="guarded zone")
        )
        axes[0].legend(loc="lower left", fontsize="small")
    if isinstance(geometry, Rings):
        _draw_modes(axes[2], Samples(geometry, samples.rows, samples.frequency, samples.field), antenna)
    return figure


def _draw_modes(axes: Axes, samples: Samples[Rings], antenna: Extent | None) -> None:
    rings = samples.geometry
    highest = int(rings.count.max()) // 2
    spectrum = np.full((rings.radius.size, 2 * highest + 1), np.nan)
    for run, modes in ring_modes(samples):
        size = np.linalg.norm(modes, axis=-1)
        spectrum[run.start : run.stop, highest - len(size) + 1 : highest + len(size)] = np.concatenate(
            [size[:0:-1, :, 1], size[:, :, 0]]
        ).T
    order = np.arange(-highest, highest + 1, dtype=np.float64)
    raster(axes, order, rings.radius, in_db(spectrum), "ring modes (dB)", "viridis", (-100, 0))
    axes.set(xlabel="order m", ylabel="ring radius (m)", aspect="auto")
    axes.autoscale(False)
    limit = antenna_orders(samples, antenna.radius if antenna else np.inf)
    axes.plot(limit, rings.radius, "r--", -limit, rings.radius, "r--", linewidth=0.8)


def aperture_figure(aperture: StoredPart, index: int, elements: list[dict[str, Any]], sizes: Real) -> Figure:
    """`elements` are rows of the element table, and `sizes` (element, 2) their widths and heights."""
    x, y = aperture.axes["x"], aperture.axes["y"]
    name, field = _stronger(aperture.read(index))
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

"""The picture of where the samples lie."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hpcnf.model.arrays import Real
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_frequency, wavelength_of
from hpcnf.report.pictures.drawing import nearest_samples, new_figure, raster

_COHERENCE = 0.3  # Of the phases of coordinates within a step, above which they are taken for a grid's.


class _ErrorMap(NamedTuple):
    """One panel: each sample's `error` in metres, which may be negative if it `is_signed`."""

    label: str
    error: Real
    is_signed: bool


def is_displaced(scan: Scan) -> bool:
    """Whether a planar scan's samples lie anywhere but at regular places on a flat plane."""
    geometry = scan.geometry
    lowest, highest = geometry.heights
    return geometry.is_planar and (scan.departure is not None or geometry.is_irregular or highest > lowest)


def position_figure(scan: Scan, diagnostics: dict[str, Any]) -> Figure:
    """Map the position errors, in wavelengths at the frequency of these `diagnostics`.

    Each pixel shows its nearest sample. An irregular scan also gets a map of its gaps; a regular one's are by design.
    """
    geometry = scan.geometry
    frequency = diagnostics["frequency_hz"]
    wavelength = wavelength_of(frequency)
    position, error_maps = _position_errors(scan)
    x, y, sample, distance = nearest_samples(position)

    panel_count = len(error_maps) + 1 if geometry.is_irregular else len(error_maps)
    title = f"Position errors, in wavelengths at {format_frequency(frequency)}"
    figure = new_figure(3.4 if panel_count == 3 else 4.4, title)
    panels = figure.subplots(1, panel_count, squeeze=False)[0]

    if geometry.is_irregular:
        in_scan = distance <= max(wavelength, geometry.widest_step[0])
    else:
        in_scan = np.hypot(x, y[:, None]) <= geometry.reach
    for panel, (label, error, is_signed) in zip(panels, error_maps, strict=False):
        largest = float(np.abs(error).max()) / wavelength or 1e-3
        image = np.where(in_scan, error[sample] / wavelength, np.nan)
        if is_signed:
            raster(panel, x, y, image, label, colours="RdBu_r", limits=(-largest, largest))
        else:
            raster(panel, x, y, image, label, colours="viridis", limits=(0, largest))
    if geometry.is_irregular:
        raster(panels[-1], x, y, distance / wavelength, "distance to a sample (λ)", colours="magma_r", limits=(0, 1))
    if "period_centre_m" in diagnostics:
        _draw_period(panels[-1], diagnostics)
    return figure


def _position_errors(scan: Scan) -> tuple[Real, list[_ErrorMap]]:
    """The samples' stated positions, and how far they lie from regular ones along z and, if that is known, across."""
    geometry = scan.geometry
    position = geometry.positions(geometry.rows)
    if scan.departure:
        stated = scan.departure.stated(slice(0, geometry.size))
        across = np.linalg.norm(stated[:, :2] - position[:, :2], axis=1)
        return stated, [
            _ErrorMap("error in z (λ)", stated[:, 2] - position[:, 2], is_signed=True),
            _ErrorMap("error across (λ)", across, is_signed=False),
        ]

    error_maps = [_ErrorMap("z from its mean (λ)", position[:, 2] - position[:, 2].mean(), is_signed=True)]
    if geometry.is_irregular:
        spacing, _ = geometry.widest_step
        along_x_and_y = [_offsets_from_lines(position[:, axis], spacing) for axis in (0, 1)]
        offsets = [offset for offset in along_x_and_y if offset is not None]
        if offsets:
            nearest = "grid point" if len(offsets) == 2 else "line"
            across = np.linalg.norm(offsets, axis=0)
            error_maps.append(_ErrorMap(f"across, from the nearest {nearest} (λ)", across, is_signed=False))
    return position, error_maps


def _draw_period(panel: Axes, diagnostics: dict[str, Any]) -> None:
    """Outline the rectangle over which a least-squares fit's plane waves repeat."""
    size = np.array([diagnostics["period_x_m"], diagnostics["period_y_m"]])
    corner = diagnostics["period_centre_m"] - size / 2
    panel.add_patch(Rectangle(corner, *size, fill=False, edgecolor="green", linestyle="--", label="period"))
    panel.use_sticky_edges = False
    panel.autoscale()
    panel.legend(loc="lower left", fontsize="small")


def _offsets_from_lines(coordinate: Real, spacing: float) -> Real | None:
    """Each value's distance from the nearest of the even lines that the values gather on, if there are such."""
    values = coordinate - coordinate.min()
    lines_per_metre = _line_density(values, spacing)
    if lines_per_metre is None:
        return None
    mean_phase = np.angle(np.exp(2j * np.pi * values * lines_per_metre).sum())
    line_number = np.rint(values * lines_per_metre - mean_phase / (2 * np.pi))
    step, start = np.polyfit(line_number, values, 1)
    return values - start - step * line_number


def _line_density(values: Real, spacing: float) -> float | None:
    """The lines in a metre on which `values` from zero up gather, from the spectrum of their histogram."""
    width = values.max()
    bins = min(int(32 * width / spacing), 1 << 18) + 1
    counts, edges = np.histogram(values, bins)
    spectrum = np.abs(np.fft.rfft(counts, 16 * bins))
    density = np.fft.rfftfreq(16 * bins, edges[1])
    too_few_lines = density * width < 4
    too_many_lines = density * spacing > 4
    spectrum[too_few_lines | too_many_lines] = 0
    if spectrum.max() < _COHERENCE * values.size:
        return None
    # Exact lines are as strong in their harmonics, so take the first peak that is nearly the highest.
    first_peak = density[np.argmax(spectrum > 0.8 * spectrum.max())]
    return float(density[np.argmax(spectrum * (density < 1.5 * first_peak))])

"""The picture of where the samples lie."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hpcnf.model.arrays import Real
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_frequency, wavelength_of
from hpcnf.report.pictures.drawing import nearest_samples, new_figure, raster

_COHERENCE = 0.3  # Of the phases of coordinates within a step, above which they are taken for a grid's.


def is_displaced(scan: Scan) -> bool:
    """Whether a planar scan's samples lie anywhere but at regular places on a flat plane."""
    geometry = scan.geometry
    lowest, highest = geometry.heights
    return geometry.is_planar and (scan.departure is not None or geometry.is_irregular or highest > lowest)


def position_figure(scan: Scan, fit: dict[str, Any]) -> Figure:
    """Lengths are in wavelengths at the frequency whose diagnostics are `fit`. Each pixel shows its nearest sample."""
    geometry, wavelength = scan.geometry, wavelength_of(fit["frequency_hz"])
    position = geometry.positions(geometry.rows)
    panels = {"z from its mean (λ)": position[:, 2] - position[:, 2].mean()}
    if scan.departure:
        regular, position = position, scan.departure.stated(slice(0, geometry.size))
        panels = {"error in z (λ)": position[:, 2] - regular[:, 2]}
        panels["error across (λ)"] = np.linalg.norm((position - regular)[:, :2], axis=1)
    elif geometry.is_irregular:
        offsets = [_off_lines(position[:, axis], geometry.widest_step[0]) for axis in (0, 1)]
        if lines := [offset for offset in offsets if offset is not None]:
            panels[f"across, from the nearest {'grid point' if lines[1:] else 'line'} (λ)"] = np.linalg.norm(
                lines, axis=0
            )

    x, y, sample, distance = nearest_samples(position)
    regular_gaps = not geometry.is_irregular  # Those are by design.
    count = len(panels) + (not regular_gaps)
    figure = new_figure(
        3.4 if count == 3 else 4.4, f"Position errors, in wavelengths at {format_frequency(fit['frequency_hz'])}"
    )
    axes = figure.subplots(1, count, squeeze=False)[0]
    shown = distance <= max(wavelength, geometry.widest_step[0])
    if regular_gaps:
        shown = np.hypot(x, y[:, None]) <= geometry.reach
    for panel, (label, values) in zip(axes, panels.items(), strict=False):
        top, signed = float(np.abs(values).max()) / wavelength or 1e-3, "across" not in label
        image = np.where(shown, values[sample] / wavelength, np.nan)
        raster(panel, x, y, image, label, "RdBu_r" if signed else "viridis", (-top * signed, top))
    if not regular_gaps:
        raster(axes[-1], x, y, distance / wavelength, "distance to a sample (λ)", "magma_r", (0, 1))
    if "period_centre_m" in fit:
        size = np.array([fit["period_x_m"], fit["period_y_m"]])
        corner = fit["period_centre_m"] - size / 2
        axes[-1].add_patch(Rectangle(corner, *size, fill=False, edgecolor="green", linestyle="--", label="period"))
        axes[-1].use_sticky_edges = False
        axes[-1].autoscale()
        axes[-1].legend(loc="lower left", fontsize="small")
    return figure


def _off_lines(coordinate: Real, spacing: float) -> Real | None:
    """Each value's distance from the nearest of the even lines that the values gather on, if there are such."""
    values = coordinate - coordinate.min()
    bins = min(int(32 * values.max() / spacing), 1 << 18) + 1
    counts, edges = np.histogram(values, bins)
    spectrum, cycles = np.abs(np.fft.rfft(counts, 16 * bins)), np.fft.rfftfreq(16 * bins, edges[1])
    spectrum[(cycles * values.max() < 4) | (cycles * spacing > 4)] = 0
    if spectrum.max() < _COHERENCE * values.size:
        return None
    # Exact lines are as strong in their harmonics, so take the first peak that is nearly the highest.
    first = cycles[np.argmax(spectrum > 0.8 * spectrum.max())]
    best = cycles[np.argmax(spectrum * (cycles < 1.5 * first))]
    turns = values * best - np.angle(np.exp(2j * np.pi * values * best).sum()) / (2 * np.pi)
    step, start = np.polyfit(np.rint(turns), values, 1)
    return values - start - step * np.rint(turns)

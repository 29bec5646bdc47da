"""The picture of the difference between two patterns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcnf.analysis.comparison import Comparison
from hpcnf.model.arrays import Real
from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.drawing import draw_map, fills_a_map, in_db, new_figure


def comparison_figure(comparison: Comparison, rows: list[dict[str, Any]]) -> Figure:
    """Picture the worst cut, a map of the difference, and the error against frequency.

    `rows` are the figures at each frequency, and `comparison` is that of the worst one.
    """
    pattern, reference = comparison.pattern, comparison.reference
    worst = max(rows, key=lambda row: row["error_db"])
    peak = float(np.nanmax(np.abs(reference.field)))
    error_db = in_db(np.abs(pattern.field - reference.field).max(axis=0), peak)
    top_db = max(10 * np.ceil(worst["error_db"] / 10), -300)
    at = f" at {format_frequency(worst['frequency_hz'])}" if worst["frequency_hz"] else ""
    figure = new_figure(4.4, f"{pattern.name} against {reference.name}{at}: error {worst['error_db']:.1f} dB")
    with_map = fills_a_map(pattern.theta, pattern.phi)
    with_trend = len(rows) > 1
    panels = figure.subplots(1, 1 + int(with_map) + int(with_trend), squeeze=False)[0]

    _draw_worst_cut(panels[0], comparison, error_db, phi=worst["worst_phi_deg"], peak=peak, top_db=top_db)
    if with_map:
        draw_map(panels[1], pattern.theta, pattern.phi, error_db, limits=(top_db - 50, top_db))
        panels[1].set_title("Difference")
    if with_trend:
        _draw_trend(panels[-1], rows, has_frequencies=bool(worst["frequency_hz"]))
    return figure


def _draw_worst_cut(axes: Axes, comparison: Comparison, error_db: Real, phi: float, peak: float, top_db: float) -> None:
    pattern, reference = comparison.pattern, comparison.reference
    column = int(np.abs(pattern.phi - phi).argmin())
    order = np.argsort(pattern.theta)
    theta = pattern.theta[order]
    for table, label, style in ((reference, "reference", "-"), (pattern, "pattern", "--")):
        magnitude = np.linalg.norm(table.field[:, order, column], axis=0)
        axes.plot(theta, in_db(magnitude, peak), style, label=label)
    axes.plot(theta, error_db[order, column], label="difference", linewidth=1)
    axes.set(
        xlabel="θ (°)",
        ylabel="dB",
        ylim=(min(top_db - 40, -60), max(top_db, 5)),
        title=f"The worst cut, φ = {pattern.phi[column]:g}°",
    )
    axes.grid(alpha=0.3)
    axes.legend()


def _draw_trend(axes: Axes, rows: list[dict[str, Any]], has_frequencies: bool) -> None:
    """Plot the errors against frequency, or against the patterns' numbers if the files state no frequencies."""
    across = [row["frequency_hz"] / 1e9 for row in rows] if has_frequencies else list(range(1, len(rows) + 1))
    for key, label in (("error_db", "largest"), ("rms_error_db", "rms")):
        axes.plot(across, [row[key] for row in rows], marker=".", label=label)
    axes.set(xlabel="GHz" if has_frequencies else "pattern", ylabel="dB", title="Against frequency")
    axes.legend()

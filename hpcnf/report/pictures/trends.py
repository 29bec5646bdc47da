"""The pictures of figures against frequency, and of residuals against iterations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcnf.model.arrays import Mask, Real
from hpcnf.report.pictures.drawing import new_figure

# For each panel's axis label, the columns that it shows and their names in the legend.
_PANELS = {
    "dBi": {"directivity_dbi": "directivity", "gain_dbi": "gain"},
    "beamwidth (°)": {"beamwidth_x_deg": "cut x", "beamwidth_y_deg": "cut y"},
    "peak direction (°)": {"peak_azimuth_deg": "azimuth", "peak_elevation_deg": "elevation"},
    "highest side lobe (dB)": {"side_lobe_db": "anywhere", "side_lobe_x_db": "cut x", "side_lobe_y_db": "cut y"},
    "cross-polar (dB)": {"cross_polar_db": "highest", "cross_polar_at_peak_db": "at the peak"},
    "scan-edge level (dB)": {"edge_level_db": "edge"},
}


def _marker(point_count: int) -> str:
    """Points are marked only while they are few enough to tell apart."""
    return "o" if point_count < 30 else ""


def trend_figure(rows: list[dict[str, Any]]) -> Figure:
    """Plot the main figures against frequency, from the summary's `rows`."""
    figure = new_figure(6.0, "Figures against frequency")
    frequency = np.array([row["frequency_hz"] for row in rows]) / 1e9
    failed = np.array([row["status"] == "failed" for row in rows])
    for axes, (label, lines) in zip(figure.subplots(2, 3, sharex=True).flat, _PANELS.items(), strict=True):
        for key, name in lines.items():
            if key in rows[0]:
                values = np.array([row[key] for row in rows], dtype=float)
                axes.plot(frequency, values, marker=_marker(len(rows)), label=name)
        if failed.any():
            _mark_failures(axes, frequency, failed)
        low, high = axes.get_ylim()
        margin = max(0.2 - (high - low), 0) / 2  # A constant figure would otherwise show its rounding.
        axes.set(xlabel="GHz", ylabel=label, ylim=(low - margin, high + margin))
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    return figure


def _mark_failures(axes: Axes, frequency: Real, failed: Mask) -> None:
    """Put a cross near the bottom edge at each failed frequency, and widen the axis to show them all."""
    height = np.full(failed.sum(), 0.04)
    axes.plot(frequency[failed], height, "rx", transform=axes.get_xaxis_transform(), label="failed")
    margin = 0.03 * np.ptp(frequency)
    axes.set_xlim(frequency[0] - margin, frequency[-1] + margin)


def convergence_figure(entries: list[dict[str, Any]]) -> Figure:
    """Plot each least-squares fit's residual against its iterations. `entries` are a result's diagnostics.

    With several fits, two more panels show their condition numbers and misfits against frequency.
    """
    fits = [entry for entry in entries if "residual_history" in entry]
    figure = new_figure(3.6, "Convergence of the least-squares fit")
    panels = figure.subplots(1, 1 if len(fits) == 1 else 3, squeeze=False)[0]
    history = panels[0]
    frequency = np.array([entry["frequency_hz"] for entry in fits]) / 1e9
    colours = ScalarMappable(Normalize(frequency.min(), frequency.max()), "viridis")
    marker = "." if len(fits) == 1 else ""
    for entry, colour in zip(fits, colours.to_rgba(frequency), strict=True):
        style = {"color": "red", "linestyle": "--", "label": "failed"} if "failure" in entry else {"color": colour}
        history.semilogy(np.maximum(entry["residual_history"], 1e-17), marker=marker, **style)
    history.set(xlabel="iteration", ylabel="relative residual")
    history.xaxis.set_major_locator(MaxNLocator(integer=True))
    failed_lines, _ = history.get_legend_handles_labels()
    if failed_lines:
        history.legend(handles=failed_lines[:1], fontsize="small")

    if len(fits) > 1:
        figure.colorbar(colours, ax=history, label="GHz")
        labels = {"condition_number": "condition number", "misfit_db": "misfit (dB)"}
        for panel, (key, label) in zip(panels[1:], labels.items(), strict=True):
            panel.plot(frequency, [entry[key] for entry in fits], marker=_marker(len(fits)))
            panel.set(xlabel="GHz", ylabel=label)
            panel.ticklabel_format(useOffset=False)
    for panel in panels:
        panel.grid(alpha=0.3)
    return figure

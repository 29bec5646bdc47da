"""The pictures of figures against frequency, and of residuals against iterations."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcnf.report.pictures.drawing import new_figure

_PANELS = {
    "dBi": {"directivity_dbi": "directivity", "gain_dbi": "gain"},
    "beamwidth (°)": {"beamwidth_x_deg": "cut x", "beamwidth_y_deg": "cut y"},
    "peak direction (°)": {"peak_azimuth_deg": "azimuth", "peak_elevation_deg": "elevation"},
    "highest side lobe (dB)": {"side_lobe_x_db": "cut x", "side_lobe_y_db": "cut y"},
    "cross-polar (dB)": {"cross_polar_db": "highest", "cross_polar_at_peak_db": "at the peak"},
    "scan-edge level (dB)": {"edge_level_db": "edge"},
}


def trend_figure(rows: list[dict[str, Any]]) -> Figure:
    figure = new_figure(6.0, "Figures against frequency")
    frequency = np.array([row["frequency_hz"] for row in rows]) / 1e9
    failed = np.array([row["status"] == "failed" for row in rows])
    for axes, (label, lines) in zip(figure.subplots(2, 3, sharex=True).flat, _PANELS.items(), strict=True):
        for key, name in lines.items():
            if key in rows[0]:
                axes.plot(
                    frequency,
                    np.array([row[key] for row in rows], dtype=float),
                    marker="o" * (len(rows) < 30),
                    label=name,
                )
        if failed.any():
            axes.plot(
                frequency[failed],
                np.full(failed.sum(), 0.04),
                "rx",
                transform=axes.get_xaxis_transform(),
                label="failed",
            )
            axes.set_xlim(frequency[[0, -1]] + 0.03 * np.ptp(frequency) * np.array([-1, 1]))
        low, high = axes.get_ylim()
        margin = max(0.2 - (high - low), 0) / 2  # A constant figure would otherwise show its rounding.
        axes.set(xlabel="GHz", ylabel=label, ylim=(low - margin, high + margin))
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    return figure


def convergence_figure(entries: list[dict[str, Any]]) -> Figure:
    """`entries` are a result's diagnostics. Each fit is one line."""
    fits = [entry for entry in entries if "residual_history" in entry]
    figure = new_figure(3.6, "Convergence of the least-squares fit")
    axes = figure.subplots(1, 1 if len(fits) == 1 else 3, squeeze=False)[0]
    frequency = np.array([entry["frequency_hz"] for entry in fits]) / 1e9
    colours = ScalarMappable(Normalize(frequency.min(), frequency.max()), "viridis")
    for entry, colour in zip(fits, colours.to_rgba(frequency), strict=True):
        style = {"color": "red", "linestyle": "--", "label": "failed"} if "failure" in entry else {"color": colour}
        axes[0].semilogy(np.maximum(entry["residual_history"], 1e-17), marker="." * (len(fits) == 1), **style)
    axes[0].set(xlabel="iteration", ylabel="relative residual")
    axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    if failed := axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(handles=failed[:1], fontsize="small")
    if len(fits) > 1:
        figure.colorbar(colours, ax=axes[0], label="GHz")
        for panel, key, label in zip(
            axes[1:], ("condition_number", "misfit_db"), ("condition number", "misfit (dB)"), strict=True
        ):
            panel.plot(frequency, [entry[key] for entry in fits], marker="o" * (len(fits) < 30))
            panel.set(xlabel="GHz", ylabel=label)
            panel.ticklabel_format(useOffset=False)
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure

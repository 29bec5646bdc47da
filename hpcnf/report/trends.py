"""The picture of figures against frequency."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcnf.report.drawing import new_figure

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
    for axes, (label, lines) in zip(figure.subplots(2, 3, sharex=True).flat, _PANELS.items(), strict=True):
        for key, name in lines.items():
            if key in rows[0]:
                axes.plot(
                    frequency,
                    np.array([row[key] for row in rows], dtype=float),
                    marker="o" * (len(rows) < 30),
                    label=name,
                )
        low, high = axes.get_ylim()
        margin = max(0.2 - (high - low), 0) / 2  # A constant figure would otherwise show its rounding.
        axes.set(xlabel="GHz", ylabel=label, ylim=(low - margin, high + margin))
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    return figure

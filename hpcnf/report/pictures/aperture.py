"""The picture of the aperture's field."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from hpcnf.model.arrays import Real
from hpcnf.model.units import format_frequency, format_length
from hpcnf.report.pictures.drawing import WIDTH, in_db, new_figure, raster
from hpcnf.report.pictures.thinning import stronger_component, thinned_group
from hpcnf.store.result import StoredGroup

_APERTURE_RANGE_DB, _PHASE_RANGE_DB = 40.0, 20.0


def aperture_figure(aperture: StoredGroup, index: int, elements: list[dict[str, Any]], sizes: Real) -> Figure:
    """`elements` are rows of the element table, and `sizes` (element, 2) their widths and heights."""
    y, x, field = thinned_group(aperture, index)
    name, field = stronger_component(field)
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

"""The picture of the aperture's field."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from hpcnf.model.arrays import Real
from hpcnf.model.units import format_frequency, format_length
from hpcnf.report.pictures.drawing import WIDTH, in_db, new_figure, raster
from hpcnf.report.pictures.thinning import stronger_component, thinned_group
from hpcnf.store.result import StoredGroup

_AMPLITUDE_RANGE_DB = 40.0
_PHASE_RANGE_DB = 20.0  # The phase is shown only where the amplitude is within this of its peak.


def aperture_figure(aperture: StoredGroup, index: int, elements: list[dict[str, Any]], sizes: Real) -> Figure:
    """Map the amplitude and the phase of the stronger component, and mark the flagged elements.

    `elements` are rows of the element table, and `sizes` (element, 2) their widths and heights.
    """
    y, x, field = thinned_group(aperture, index)
    component, field = stronger_component(field)
    level = in_db(np.abs(field))
    mean_phase = np.angle((field * np.abs(field)).sum())
    phase = np.angle(field * np.exp(-1j * mean_phase), deg=True)
    phase = np.where(level > -_PHASE_RANGE_DB, phase, np.nan)
    phase_limit = _phase_limit(phase[level > -10]) if field.any() else 180

    z = format_length(aperture.attributes["z"])
    title = f"Aperture at z = {z}, {format_frequency(aperture.frequency[index])}, {component} component"
    aspect = np.ptp(y) / np.ptp(x) if np.ptp(x) else np.inf
    if aspect < 0.4:  # A wide aperture's panels go one above the other.
        figure = new_figure(1.6 + 1.7 * WIDTH * max(aspect, 0.1), title)
        panels = figure.subplots(2, 1)
    else:
        figure = new_figure(1.0 + 4.4 * min(aspect, 1.3), title)
        panels = figure.subplots(1, 2)

    raster(panels[0], x, y, level, "amplitude (dB)", colours="viridis", limits=(-_AMPLITUDE_RANGE_DB, 0))
    phase_label = f"phase from {round(np.degrees(mean_phase))}° (°)"
    phase_colours = "twilight_shifted" if phase_limit == 180 else "RdBu_r"
    raster(panels[1], x, y, phase, phase_label, colours=phase_colours, limits=(-phase_limit, phase_limit))
    for panel in panels:
        if not 0.02 < aspect < 50:
            panel.set_aspect("auto")
        _mark_flagged(panel, elements, sizes, point_radius=np.ptp(x) / 60)
    return figure


def _phase_limit(phase: Real) -> int:
    """The smallest round limit of the colour scale that holds nearly all of these phases, in degrees."""
    spread = np.percentile(np.abs(phase), 99)
    return next((limit for limit in (10, 20, 30, 45, 90) if spread < 0.9 * limit), 180)


def _mark_flagged(panel: Axes, elements: list[dict[str, Any]], sizes: Real, point_radius: float) -> None:
    """Outline each flagged element. One that has no area gets a circle of `point_radius`."""
    for element, (width, height) in zip(elements, sizes, strict=True):
        if element["flagged"]:
            corner = element["x_m"] - width / 2, element["y_m"] - height / 2
            mark = Rectangle(corner, width, height) if width * height else Circle(corner, point_radius)
            mark.set(fill=False, edgecolor="magenta", linewidth=1.5)
            panel.add_artist(mark)

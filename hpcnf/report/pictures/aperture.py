"""The pictures of an aperture's field, and of the difference of two."""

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


def difference_figure(
    image: tuple[StoredGroup, int], reference: tuple[StoredGroup, int], factor: complex, names: tuple[str, str]
) -> Figure:
    """Map two apertures, each at its index of frequency, and how the first times a `factor` differs from the second."""
    y, x, first = thinned_group(*image)
    _, _, second = thinned_group(*reference)
    first = factor * first
    levels = [np.linalg.norm(field, axis=0) for field in (first, second, first - second)]
    peak = float(levels[1].max())
    first_db, second_db, difference_db = (in_db(level, peak) for level in levels)
    is_lit = second_db > -_PHASE_RANGE_DB
    phase = np.angle((first * second.conj()).sum(axis=0), deg=True)

    aspect = np.ptp(y) / np.ptp(x) if np.ptp(x) else np.inf
    title = f"Difference of two apertures, {format_frequency(reference[0].frequency[reference[1]])}"
    if aspect < 0.4:
        figure = new_figure(3.0 + 4.2 * WIDTH * max(aspect, 0.1), title)
        panels = list(figure.subplots(5, 1))
    else:
        figure = new_figure(1.6 + 5.6 * min(aspect, 1.3), title)
        panels = [figure.add_subplot(2, 3, place) for place in (1, 2, 3, 4, 5)]

    for panel, level in zip(panels, (first_db, second_db), strict=False):
        raster(panel, x, y, level, "amplitude (dB)", colours="viridis", limits=(-_AMPLITUDE_RANGE_DB, 0))
    top = 5 * np.ceil(max(difference_db.max(), -200) / 5)
    raster(panels[2], x, y, difference_db, "dB of the peak", colours="magma", limits=(top - _AMPLITUDE_RANGE_DB, top))
    for panel, values, unit in ((panels[3], first_db - second_db, "dB"), (panels[4], phase, "degrees")):
        limit = max(float(np.percentile(np.abs(values[is_lit]), 99.5)), 1e-3) if is_lit.any() else 1.0
        raster(panel, x, y, np.where(is_lit, values, np.nan), unit, colours="RdBu_r", limits=(-limit, limit))
    titles = *names, "complex difference", "difference in amplitude", "difference in phase"
    for panel, text in zip(panels, titles, strict=True):
        panel.set_title(text if len(text) <= 40 else f"…{text[-39:]}", fontsize="medium", parse_math=False)
        if not 0.02 < aspect < 50:
            panel.set_aspect("auto")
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
